"""Poses that come in the frame of a link, or are of one, against closed forms."""

import numpy as np
import pytest
from urdfs import X, Z, body, inertial, link, load, robot

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.free_bodies import from_coordinates
from hybrid_mpc_ros.safety import Instant, StateAssembler
from hybrid_mpc_ros.safety.goals import goal_axes, goal_trajectory

BALL = {"ball": {"shape": {"sphere": 0.01}, "mass": 1, "pose": {"xyz": [0, 0, 3]}}}
FRAMES = {
    "lens": {"parent": "camera", "xyz": [0.1, 0, 0]},
    "camera": {"parent": "arm", "xyz": [0.4, 0, 0]},
    "imu": {"parent": "trunk", "xyz": [0.2, 0, 0], "rpy": [0, 0, np.pi / 2]},
}


def pose(x=0.0, y=0.0, z=0.0, roll=0.0, pitch=0.0, yaw=0.0):
    return from_coordinates(np.array([x, y, z, roll, pitch, yaw], float))


def rover(folder, base="floating", frames=FRAMES):
    urdf = robot(link("trunk", inertial()), body("arm", "trunk", "continuous", Z, inertial()))
    return load(folder, urdf, ["arm_joint"], robot={"base": base}, objects=BALL, frames=frames)


def assembler(scenario):
    return StateAssembler(scenario.robot, scenario.settings.safety, scenario.initial_state)


def test_a_late_pose_from_a_turning_camera_is_placed_as_the_arm_was(tmp_path):
    scenario = rover(tmp_path, "fixed")
    states = assembler(scenario)
    for t in np.linspace(0, 0.1, 51):
        states.add(["arm_joint"], [20 * t**2], [40 * t], Instant(t))
    states.add_pose("ball", pose(x=0.5), Instant(0.1), 0.05, frame="lens")
    seen = scenario.mechanism.free_bodies[0].pose(states.state(0.1)[0])
    assert seen == pytest.approx(pose(np.cos(0.05), np.sin(0.05), yaw=0.05))


def test_odometry_of_an_imu_is_moved_to_the_base_with_its_twist(tmp_path):
    scenario = rover(tmp_path)
    states, base = assembler(scenario), scenario.mechanism.base
    states.add(["arm_joint"], [0], [0], Instant(0))
    states.add_pose("ball", pose(x=1), Instant(0), frame="imu")
    assert "ball" in states.stale(0)  # Nobody knows yet where its frame is.
    states.add_pose(
        "trunk", pose(1.2, yaw=np.pi / 2), Instant(0), 0, [0, 0.6, 0, 0, 0, 3], child="imu"
    )
    states.add_pose("ball", pose(x=1), Instant(0.001), 0.001, frame="imu")
    q, v = scenario.mechanism.split(states.state(0)[0])
    assert base.pose(q) == pytest.approx(pose(1))
    assert base.twist(q, v) == pytest.approx([0, 0, 0, 0, 0, 3], abs=1e-5)
    assert scenario.mechanism.link_poses(q)["ball"][:3, 3] == pytest.approx([1.2, 1, 0])


@pytest.mark.parametrize(
    ("links", "fault"),
    [
        ({"frame": "lens"}, "moves with trunk"),
        ({"child": "ball"}, "does not move"),
        ({"frame": "lense"}, "lens"),
    ],
)
def test_a_pose_that_places_nothing_is_refused(tmp_path, links, fault):
    with pytest.raises(InputError, match=fault):
        assembler(rover(tmp_path)).add_pose("trunk", pose(), Instant(0), **links)


@pytest.mark.parametrize(
    ("frames", "fault"),
    [
        ({"a": {"parent": "b"}, "b": {"parent": "a"}}, "each other"),
        ({"a": {"parent": "trunc"}}, "frames.a: parent.*trunk"),
        ({"arm": {}}, "frames.arm: there already is"),
    ],
)
def test_a_bad_frame_is_refused(tmp_path, frames, fault):
    with pytest.raises(InputError, match=fault):
        rover(tmp_path, frames=frames)


@pytest.mark.parametrize(
    ("name", "given", "frame", "count"),
    [
        ("trunk", pose(1, z=1e-9, roll=1e-7, yaw=2), "world", 3),
        ("trunk", pose(1, pitch=0.1), "world", 3),
        ("trunk", pose(1), "imu", 3),
        ("ball", pose(1, z=-3e-17, pitch=2e-16), "world", 3),
        ("ball", pose(1, pitch=0.1), "world", 6),
        ("trunk", pose(1, z=0.2), "world", 6),
    ],
)
def test_a_goal_from_a_2d_tool_is_known_despite_rounding(tmp_path, name, given, frame, count):
    in_world = given if frame == "world" else pose(1, z=0.3)
    assert len(goal_axes(rover(tmp_path).mechanism, name, given, frame, in_world)) == count


@pytest.mark.parametrize("pitch", [1.5708, np.pi / 2, 2.0])
def test_a_goal_on_its_side_is_written_like_the_present_targets(pitch):
    axes = "roll", "pitch", "yaw"
    present = {"box.roll": 0.0, "box.pitch": pitch, "box.yaw": 6.0}
    goal = goal_trajectory("box", pose(z=1, pitch=pitch, yaw=6.5), axes, present, None, 0.0)
    assert goal.positions[0] == pytest.approx([0, pitch, 6.5], abs=1e-5)


def test_a_frame_can_be_tracked_like_a_link(tmp_path):
    urdf = robot(link("world"), body("tip", "world", "prismatic", X, inertial()))
    frames = {"tool": {"parent": "tip", "xyz": [0.3, 0, 0]}}
    scenario = load(tmp_path, urdf, ["tip_joint"], frames=frames, reference={"tool.x": "start"})
    assert scenario.coordinates(scenario.state({"tip_joint": 0.1})) == pytest.approx([0.1, 0.4])
