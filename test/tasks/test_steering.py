"""From velocity commands to the reference of a base, for states that are made up."""

import math

import numpy as np
import pytest

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.tasks.steering import Steering, SteeringSettings

PERIOD = 0.02


@pytest.fixture(scope="module")
def quadruped():
    return load_scenario("quadruped")


def steered(scenario, command, **settings):
    steering = Steering(scenario._task, SteeringSettings(**settings), 0.4)
    steering.command(scenario._task, command)
    return steering


def path(scenario, steering, samples, pose=(0, 0, 0), follows=True, first=0):
    """The targets' x, y and yaw, for a robot that follows them exactly or is held."""
    poses = []
    for t in PERIOD * np.arange(first, first + samples):
        x, y, yaw = poses[-1] if follows and poses else pose
        state = scenario.state(poses={"trunk": [x, y, 0.3, 0, 0, np.sin(yaw / 2), np.cos(yaw / 2)]})
        poses.append(steering.reference(t, state).at(t))
    return np.array(poses)


def test_a_command_is_in_the_heading_and_is_reached_with_bounded_acceleration(quadruped):
    steering = steered(quadruped, (0.8, 0.6, 0), max_velocity=(1, 1, 1), max_acceleration=(2, 1))
    velocity = np.diff(path(quadruped, steering, 40, (1, 2, math.pi / 2)), axis=0) / PERIOD
    assert velocity[-1] == pytest.approx([-0.6, 0.8, 0], abs=1e-9)
    assert np.linalg.norm(np.diff(velocity, axis=0), axis=1).max() / PERIOD == pytest.approx(2)


def test_a_command_that_is_too_fast_keeps_its_curve_through_many_turns(quadruped):
    steering = steered(quadruped, (2, 0, 4), max_velocity=(1, 1, 1), max_acceleration=(1e6, 1e6))
    x, y, yaw = path(quadruped, steering, 500).T
    assert np.hypot(x, y - 0.5) == pytest.approx(0.5, abs=0.006)
    assert yaw[-1] == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "asked", "reached"),
    [
        ({}, (9, 0), (2.14, 0)),
        ({}, (-9, 0), (-1.07, 0)),
        ({}, (2.14, 0.8), (1.07, 0.4)),
        ({"max_velocity": (2, 1, 1)}, (-4, 2), (-2, 1)),
    ],
)
def test_the_default_bound_is_lower_backwards_and_in_a_mix(quadruped, settings, asked, reached):
    places = path(quadruped, steered(quadruped, (*asked, 0), **settings), 150)[:, :2]
    assert (places[-1] - places[-2]) / PERIOD == pytest.approx(reached, abs=0.01)


def test_a_robot_that_is_held_back_has_nothing_to_catch_up_on(quadruped):
    steering = steered(quadruped, (1.5, 0, 0))
    assert path(quadruped, steering, 250, follows=False)[:, 0].max() < 0.12
    freed = np.diff(path(quadruped, steering, 10, first=250)[:, 0]) / PERIOD
    assert freed[0] < 0.35
    assert np.diff(freed).max() / PERIOD < 1.001  # The default bound on acceleration.


def test_a_robot_without_a_base_or_without_a_heading_says_what_it_lacks(quadruped):
    with pytest.raises(InputError, match=r"set robot\.base"):
        steered(load_scenario("finger_wheel"), (1, 0, 0))
    free = quadruped._task.with_weights({"trunk.yaw": 0, "trunk.yaw.terminal_position": 0})
    with pytest.raises(InputError, match=r"reference for trunk\.yaw$"):
        Steering(free, SteeringSettings(), 0.4).command(free, (1, 0, 0))
