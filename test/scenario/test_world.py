"""Patterns, starts, frames and orientations in a scenario."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from urdfs import Y, Z, body, inertial, link, load, robot, world

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.errors import InputError

ARM = robot(
    link("base"),
    body("b", "base", "continuous", Z, inertial()),
    body("a", "b", "continuous", Y, inertial(), xyz="1 0 0"),
    body("wheel", "base", "continuous", Y, inertial()),
)


def test_a_pattern_gives_joints_in_the_urdfs_order_and_a_full_name_wins(tmp_path):
    start = {"a_joint": 0.2, "*_joint": 0.5}
    scenario = load(tmp_path, ARM, ["?_joint"], initial_position=start, reference={"*": "start"})
    assert scenario.actuated == ("b_joint", "a_joint")
    wanted = dict(zip(scenario.joints, scenario.problem.reference.at(1.0), strict=True))
    assert wanted == {"a_joint": 0.2, "b_joint": 0.5, "wheel_joint": 0.5}


def test_a_pattern_that_matches_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cost.position.*'leg\*'"):
        load(tmp_path, ARM, ["a_joint"], cost={"position": {"leg*": 1}})


def test_the_world_is_the_root_link_until_the_robot_has_a_pose(tmp_path):
    assert load(tmp_path, ARM, ["a_joint"]).mechanism.root == "base"
    placed = {"pose": {"xyz": [0, 0, 2], "rpy": [0, 0, np.pi / 2]}}
    mechanism = load(tmp_path, ARM, ["a_joint"], robot=placed).mechanism
    assert mechanism.root == "world"
    assert mechanism.link_poses(mechanism.home)["a"][:3, 3] == pytest.approx([0, 1, 2])


@pytest.mark.parametrize("pitch", [0.3, np.pi / 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_orientations_error_is_its_angle_also_at_gimbal_lock(tmp_path, pitch, sign):
    target = {"box.roll": 0.2, "box.pitch": pitch, "box.yaw": 3.1}
    box = {"box": {"shape": {"box": [1, 2, 3]}, "mass": 1}}
    scenario = world(tmp_path, box, reference=target, cost={"position": dict.fromkeys(target, 1)})
    wanted = Rotation.from_euler("xyz", list(target.values()))
    turn = (Rotation.from_rotvec([0.06, 0, 0.08]) * wanted).as_quat()
    x = scenario.state(poses={"box": [0, 0, 0, *(sign * turn)]})
    assert scenario.stage_cost(0, x, np.zeros(1)) == pytest.approx(0.1**2, rel=0.01)


def test_a_saved_scenario_with_objects_opens_from_another_folder(tmp_path):
    scenario = load_scenario("push_t")
    (tmp_path / "copy.yaml").write_text(scenario.to_yaml())
    copy = load_scenario(tmp_path / "copy.yaml")
    assert copy.mechanism.urdf == scenario.mechanism.urdf
    assert copy.settings.objects == scenario.settings.objects
