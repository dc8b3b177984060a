"""A hold keeps a grip."""

import numpy as np
import pytest
from task_worlds import lifter
from urdfs import ball

from hybrid_mpc_ros.drives.grip import Grips
from hybrid_mpc_ros.experiments import simulate
from hybrid_mpc_ros.safety import Mode


@pytest.fixture(scope="module")
def gripper(tmp_path_factory):
    """Its pads are balls of 2 cm in radius."""
    return lifter(tmp_path_factory.mktemp("grip"), ball(0.02), 0.075, 0.1)


@pytest.mark.parametrize(
    ("inward", "forces", "kept"),
    [
        ((0.005, 0.005), (8, 8), 8),
        ((0.005, 0.005), (10, 6), 8),  # What moves the object is no grip.
        ((0.005, 0.005), (-3, -3), 0),
        ((0.005, -0.1), (8, 8), 0),
    ],
)
def test_only_what_presses_opposed_links_on_an_object_is_a_grip(gripper, inward, forces, kept):
    x = gripper.initial_state.copy()
    x[1:3] = -inward[0], inward[1]
    effort = gripper.robot.static_effort(x) + np.array([5, -forces[0], forces[1]])
    assert Grips(gripper.robot).squeezing(effort, x) == pytest.approx([0, -kept, kept], abs=1e-6)


def test_an_object_whose_pose_is_lost_in_the_air_is_not_dropped(gripper):
    fault = {"time": 2.5, "kind": "silence", "pose": "cube", "duration": 1.5}
    log = simulate(gripper.with_settings({"simulation": {"duration": 5, "faults": [fault]}}))
    held = np.array([mode is Mode.HOLDING for mode in log.modes])
    assert held.sum() > 50
    assert log.impulses[held, :2] * 50 == pytest.approx(8, rel=0.2)
    assert log.x[log.times > 2.5, 5].min() > 0.085
    assert log.modes[-1] is Mode.TRACKING


def test_a_floating_object_has_a_small_cost_on_its_turning_alone(gripper):
    weight = gripper._task.weights["cube.spin"]
    assert not weight[:3].any()
    assert (weight[3:] > 0).all()


@pytest.mark.parametrize(
    ("forces", "least", "firm"),
    [
        ((1, 1), {0: 6, 1: 6}, (6, 6)),
        ((3, -1), {0: 6, 1: 7}, (8, 4)),  # What moves the object stays.
        ((8, 8), {0: 6, 1: 6}, (8, 8)),
        ((1, 1), {0: 6}, (1, 1)),
    ],
)
def test_a_grip_gets_what_a_plan_lacks_of_it(gripper, forces, least, firm):
    x = gripper.initial_state.copy()
    x[1:3] = -0.005, 0.005
    static = gripper.robot.static_effort(x)
    effort = Grips(gripper.robot).firm(static + np.array([5, -forces[0], forces[1]]), x, least)
    assert effort - static == pytest.approx([5, -firm[0], firm[1]], abs=1e-6)
