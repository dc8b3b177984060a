"""Models and angles as users write them, against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from urdfs import Z, ball, body, coast, collision, inertial, link, load, robot, world

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.angles import nearest_angles
from hybrid_mpc_ros.plants import make_plant

CUBE = {"shape": {"box": [0.1] * 3}, "mass": 1, "motion": "planar"}


def turned(folder, rpy, target, motion="planar"):
    block = CUBE | {"motion": motion, "pose": {"xyz": [1, 0, 0.05], "rpy": rpy}}
    task = {"cost": {"position": {"block.yaw": 1}}, "reference": {"block.yaw": target}}
    return world(folder, {"block": block}, [["block", "floor"]], **task)


@pytest.mark.parametrize("motion", ["planar", "free"])
@pytest.mark.parametrize(
    "rpy",
    [
        [0, 0, 3.1416],
        [0, 0, -3.1416],
        [0, 0, 7],
        [0, 1.5708, 0.4],
        [0.3, -np.pi / 2, 0.4],
        [0, 3, 1],
    ],
)
def test_starting_angles_stay_as_they_were_typed(tmp_path, rpy, motion):
    scenario = turned(tmp_path, rpy, [[0, "start"], [1, rpy[2]]], motion)
    reference, x = scenario.problem.reference, scenario.initial_state
    assert reference.at([0, 1])[:, 1:] == pytest.approx(np.array([rpy, rpy]))
    assert scenario.errors(x, reference.at(1)) == pytest.approx(0, abs=1e-7)
    assert scenario.coordinates(x)[1:] == pytest.approx(rpy, abs=1e-5)


@pytest.mark.parametrize(
    ("pitch", "yaw", "target"), [(0, 3.1416, 3.5), (0, 3.1415, -3.5), (1.5708, 0.4, 0.5)]
)
def test_a_links_start_is_written_like_its_target(tmp_path, pitch, yaw, target):
    urdf = robot(
        link("world"), body("tool", "world", "continuous", Z, inertial(), rpy=[0, pitch, yaw])
    )
    task = {
        "cost": {"position": {"tool.yaw": 1}},
        "reference": {"tool.yaw": [[0, "start"], [1, target]]},
    }
    start = load(tmp_path, urdf, ["tool_joint"], **task).problem.reference.at(0)[1:]
    assert start == pytest.approx([0, pitch, np.copysign(yaw, target)], abs=1e-3)


def test_angles_that_are_rewritten_keep_their_orientation():
    angles, near = np.random.default_rng(0).uniform(-7, 7, (2, 200, 3))
    angles[:50, 1] = np.pi / 2 * np.sign(angles[:50, 1])
    before, after = (Rotation.from_euler("xyz", a) for a in (angles, nearest_angles(angles, near)))
    errors, steepness = (before.inv() * after).magnitude(), np.abs(np.cos(angles[:, 1]))
    assert (errors < 1e-9 + 2 * steepness * (steepness < 2e-3)).all()  # 1.57 is taken for π/2.


@pytest.mark.parametrize("plant", ["stepper", "pybullet"])
def test_friction_acts_at_the_centre_of_mass_of_the_whole_body(tmp_path, plant):
    box = collision('<box size="0.1 0.1 0.04"/>')
    part = body("part", "empty", "fixed", Z, inertial(0.3, [5e-4] * 3), box, xyz="0.07 -0.04 0.02")
    (tmp_path / "object.urdf").write_text(robot(link("empty"), part))
    block = {"urdf": "object.urdf", "motion": "planar", "velocity": {"linear": [1, 0, 0]}}
    pose, _ = coast(world(tmp_path, {"block": block}, [["block", "floor"]]), plant, 0.4)
    assert pose == pytest.approx([1 / (2 * 0.5 * 9.81), 0, 0, 0, 0, 0, 1], abs=2e-3)


@pytest.mark.parametrize("plant", ["stepper", "pybullet"])
def test_no_plant_has_the_limits_of_a_mimic_joint(tmp_path, plant):
    limit = '<limit lower="0" upper="1" effort="5" velocity="5"/>'
    mimic = '<mimic joint="a_joint" multiplier="-1"/>'
    fingers = (
        body(name, "world", "revolute", Z, inertial(), joint=limit + more)
        for name, more in (("a", ""), ("b", mimic))
    )
    scenario = load(tmp_path, robot(link("world"), *fingers), ["a_joint"], cost={"position": 1})
    assert any("b_joint follows a_joint" in warning for warning in scenario.warnings)
    with make_plant(scenario, plant) as running:
        running.advance([0.1], 0.5)
        assert running.state[0] == pytest.approx(0.1 / 0.02 * 0.5**2 / 2, rel=0.01)


@pytest.mark.parametrize(("root", "frame"), [("world", "odom"), ("map", None), ("odom", "odom")])
def test_a_urdf_may_have_its_own_floating_joint(tmp_path, root, frame):
    trunk = body("trunk", root, "floating", Z, inertial(), xyz="0 0 0.2")
    urdf = robot(link(root), trunk, body("leg", "trunk", "prismatic", Z, inertial(), ball()))
    base = {"base": "floating", "frame": frame, "pose": {"xyz": [0, 0, 0.5]}}
    mechanism = load(tmp_path, urdf, ["leg_joint"], robot=base).mechanism
    assert (mechanism.root, mechanism.base.link) == (frame or "world", "trunk")
    assert mechanism.base.pose(mechanism.home)[2] == pytest.approx(0.7)


def above_a_cube(folder, shape):
    tip = body("tip", "world", "prismatic", Z, inertial(), collision(f"<{shape}/>"), xyz="0 0 0.5")
    settings = {"floor": {"height": -1}, "objects": {"cube": CUBE}, "between": ["tip", "cube"]}
    return load(folder, robot(link("world"), tip), ["tip_joint"], **settings)


@pytest.mark.parametrize(
    "shape",
    [
        'box size="0 0 0"',
        'box size="0.05 0.05 0"',
        'box size="0.05 0 0"',
        'cylinder radius="0" length="0"',
        'capsule radius="0" length="0"',
    ],
)
def test_a_shape_without_thickness_has_its_gap(tmp_path, shape):
    scenario = above_a_cube(tmp_path, shape)
    (state,) = scenario.mechanism.contact_states(scenario.initial_state)
    assert state.gap == pytest.approx(0.45, abs=1e-4)


def test_an_absurd_size_is_refused(tmp_path):
    with pytest.raises(InputError, match="<box> size is 1e"):
        above_a_cube(tmp_path, 'box size="1e30 1 1"')


def test_a_visual_is_kept_whatever_its_colour(tmp_path):
    looks = '<visual><geometry><box size="1 2 3"/></geometry>'
    looks += '<material><color rgba="red"/></material></visual>'
    urdf = robot(link("world"), body("tip", "world", "prismatic", Z, inertial(), looks))
    (visual,) = load(tmp_path, urdf, ["tip_joint"]).mechanism.description.links["tip"].visuals
    assert (visual.shape.size.tolist(), visual.rgba) == ([1, 2, 3], None)
