"""A quadruped whose odometry is wrong in height, in PyBullet and behind the supervisor."""

import numpy as np
import pytest
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.drives.prediction import Predictor
from hybrid_mpc_ros.plants import make_plant
from hybrid_mpc_ros.safety import Mode, Supervisor

DRIFT, HEIGHT = "offset trunk.z", 0.28


@pytest.fixture(scope="module")
def quadruped():
    scenario = load_scenario("quadruped").with_settings(ANY_SIZE)
    return scenario, make_controller(scenario), scenario.mechanism.velocities.index("trunk.z")


def run(quadruped, duration, error=lambda t: 0.0, disturb=lambda t, plant: None):
    """The true heights and the estimates of the drift. The robot must keep tracking."""
    scenario, controller, z = quadruped
    supervisor = Supervisor(controller, scenario.robot, scenario.settings.safety)
    up, heights, drifts = np.eye(scenario.robot.states)[z], [], []
    with make_plant(scenario) as plant:
        supervisor.reset(plant.state + error(0) * up)
        for t in np.arange(0, duration, 0.02):
            disturb(t, plant)
            supervisor.prepare(t)
            command = supervisor.feedback(plant.state + error(t) * up)
            assert command.mode in (Mode.TRACKING, Mode.FOLLOWING), command.reason
            heights.append(plant.state[z])
            drifts.append(controller.estimates[DRIFT])
            plant.advance(command.command, t + 0.02)
    return np.array(heights), np.array(drifts)


@pytest.mark.parametrize("rate", [0.04, -0.04])
def test_a_drift_is_estimated_while_it_stands_and_walks(quadruped, rate):
    heights, drifts = run(quadruped, 1.4, lambda t: rate * t)
    assert drifts[-1] == pytest.approx(1.4 * rate, abs=0.008)
    assert heights[25:] == pytest.approx(HEIGHT, abs=0.02)


@pytest.mark.parametrize(("start", "size"), [(0, 0.1), (0, -0.6), (0.3, 0.05)])
def test_a_height_that_starts_wrong_or_jumps_is_found(quadruped, start, size):
    heights, drifts = run(quadruped, 0.6, lambda t: size * (t >= start))
    assert drifts[-1] == pytest.approx(size, abs=0.004)
    assert heights.min() > 0.22


def test_a_jump_leaves_the_estimate_alone(quadruped):
    def throw(t, plant):
        if np.isclose(t, 0.2):
            plant.disturb("trunk.z", velocity=1.5)

    heights, drifts = run(quadruped, 0.8, disturb=throw)
    assert heights.max() > HEIGHT + 0.08
    assert np.abs(drifts).max() < 0.002


def test_a_robot_that_is_lifted_keeps_its_estimate_and_is_not_stopped(quadruped):
    layout, z = quadruped[0].robot.layout, quadruped[2]

    def lift(t, plant):
        q, v = layout.split(plant.state)
        if t > 0.2:  # Gravity takes 0.1 m/s on average from each sample's impulse.
            plant.disturb("trunk.z", velocity=0.1 + min(5 * (0.45 - q[z]), 0.3) - v[z])
            for i, axis in enumerate(["trunk.roll", "trunk.pitch"], z + 1):
                plant.disturb(axis, velocity=-v[i] - 10 * q[i])

    heights, drifts = run(quadruped, 1.4, disturb=lift)
    assert heights[-1] > 0.42
    assert np.abs(drifts).max() < 0.005


def test_the_speed_brake_does_not_take_standing_legs_to_be_in_the_air(quadruped):
    scenario, _, z = quadruped
    robot, x = scenario.robot, scenario.initial_state
    x[z] += 0.05
    predictor = Predictor(Actuator(drive_of(robot), 0.02, 0.0))
    after = predictor.step(x, robot.static_effort(x), 0.02)[0]
    assert np.abs(after[robot.motors]).max() < 0.5
