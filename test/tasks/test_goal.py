"""What a task's goal is about, and when it is reached."""

import numpy as np
import pytest
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments import simulate, summarise

FINGER = {"position": {"wheel_joint": 0}, "terminal_position": {"wheel_joint": 0}}


def names(scenario):
    return np.array(scenario.problem.reference.names)[scenario._task.goal.weights > 0].tolist()


def test_it_is_about_objects_or_else_what_has_no_motor_or_else_the_joints(paper_scenario):
    assert names(paper_scenario) == ["wheel_joint"]
    assert names(load_scenario("hopper")) == ["height", "foot.x"]
    assert names(paper_scenario.with_settings({"cost": FINGER})) == list(paper_scenario.actuated)


@pytest.mark.parametrize(
    ("pose", "twist", "reached"),
    [
        ((0.11, 0.11, 2.09), (0.01, 0, 0.05), True),
        ((0.115, 0.115, 2), (0, 0, 0), False),  # Each is within 2 cm, and the distance is not.
        ((0.1, 0.1, 2 + 2 * np.pi), (0, 0, 0), True),
        ((0.1, 0.1, 2.11), (0, 0, 0), False),
        ((0.1, 0.1, 2), (0.03, 0, 0), False),
    ],
)
def test_it_is_reached_at_rest_within_the_tolerance(pose, twist, reached):
    scenario, (x, y, yaw) = load_scenario("push_t"), pose
    state = scenario.state(
        velocities={"pusher_x": 1},
        poses={"block": [x, y, 0.02, 0, 0, np.sin(yaw / 2), np.cos(yaw / 2)]},
        twists={"block": [*twist[:2], 0, 0, 0, twist[2]]},
    )
    targets = scenario.problem.reference.at(0)
    assert scenario._task.goal.error(state, targets).is_reached() is reached


@pytest.mark.parametrize(
    ("duration", "weight", "succeeded"), [(3, 50, True), (0.2, 50, False), (0.2, 0, None)]
)
def test_a_run_without_objects_has_a_goal_too(paper_scenario, duration, weight, succeeded):
    changes = {
        "cost": {"position": 0, "terminal_position": 0},
        "reference": {"finger_joint_1": -0.7, "wheel_joint": 0},
        "simulation": {"duration": duration},
    }
    scenario = paper_scenario.with_settings(ANY_SIZE | changes)
    scenario = scenario.with_settings({"cost": {"position": {"finger_joint_1": weight}}})
    summary = summarise(scenario, simulate(scenario))
    assert summary.succeeded is succeeded
    assert (summary.reached_at is not None) is bool(succeeded)
