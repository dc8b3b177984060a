"""A robot whose states and commands come late."""

import numpy as np
import pytest

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.experiments import simulate
from hybrid_mpc_ros.pipeline.latency import LatencyPredictor
from hybrid_mpc_ros.plants import make_plant
from hybrid_mpc_ros.safety import Instant, StateAssembler
from hybrid_mpc_ros.tasks.detuning import Detuner


@pytest.fixture(scope="module")
def quadruped():
    network = {"kind": "network", "joints": "*", "pose": "*", "commands": True}
    faults = [network | {"delay": [0.005, 0.025], "loss": 0.05}]
    return load_scenario("quadruped").with_settings(
        {"simulation": {"duration": 1, "faults": faults}}
    )


def test_the_predicted_state_is_pybullets(quadruped):
    """One knee lets go 10 ms after it is told to, and the other legs carry on."""
    robot = quadruped.robot
    actuator = Actuator(drive_of(robot), 0.02, 0.0)
    with make_plant(quadruped) as plant:
        standing = actuator.send(robot.static_effort(plant.state), 0.0, None)
        plant.advance(standing, 0.1)
        x, lifting = plant.state, standing.copy()
        lifting[2] = -2.0
        plant.advance(standing, 0.11)
        plant.advance(actuator.send(lifting, 0.1, None), 0.13)
        true = plant.state[robot.motor_speeds]
    predicted = LatencyPredictor(actuator).advanced(x, 0.12, 0.02, 0.01)[robot.motor_speeds]
    assert abs(true[2]) > 3
    assert predicted == pytest.approx(true, abs=0.15 * abs(true[2]))


def test_a_foot_that_is_dragged_is_predicted_on_the_floor(quadruped):
    robot, mechanism = quadruped.robot, quadruped.mechanism
    actuator = Actuator(drive_of(robot), 0.02, 0.0)
    x = mechanism.layout.at_rest(robot.legs.on_floor(mechanism.home))
    actuator.send(robot.static_effort(x), 0.0, None)
    mechanism.layout.v(x)[mechanism.velocities.index("trunk.x")] = 2.0
    predicted = LatencyPredictor(actuator).advanced(x, 0.01, 0.01, 0.0)
    assert robot.legs.geometry(mechanism.layout.q(predicted))[0].max() < 0.002


def test_the_gains_are_lower_only_while_the_states_are_late(quadruped):
    controller = make_controller(quadruped)
    written, pipeline = controller.weights, controller._pipeline
    log = simulate(quadruped, controller=controller)
    assert np.abs(log.x[:, quadruped.robot.motor_speeds]).max() < 5
    lowered = pipeline._detuner.suited(pipeline.task, pipeline._latency.has_late_legs, 0.0).weights
    assert lowered["FR_hip_joint.effort"] == pytest.approx(2 * written["FR_hip_joint.effort"])
    assert lowered["latency.damping"] == pytest.approx([5, 5, 25, 1.2, 1.2, 1])
    assert lowered["FR_hip_joint.terminal_position"] == pytest.approx(1.5 * 2)
    assert controller.weights["FR_hip_joint.effort"] == written["FR_hip_joint.effort"]
    for _ in range(30):
        pipeline._latency.observe(0.001)
    assert (
        pipeline._detuner.suited(pipeline.task, pipeline._latency.has_late_legs, 0.0)
        is pipeline.task
    )


def test_a_finger_whose_messages_are_samples_late_does_not_swing_between_its_effort_limits():
    network = {"kind": "network", "joints": "*", "commands": True, "delay": [0.005, 0.025]}
    finger = load_scenario("finger_wheel")
    log = simulate(finger.with_settings({"simulation": {"duration": 3, "faults": [network]}}))
    assert np.abs(np.diff(log.u[100:], axis=0)).sum() / 2 < 200  # Swinging gives over 1000 N m/s.
    assert log.x[-1, 2] == pytest.approx(-1.5, abs=0.2)


def test_states_that_are_late_by_under_a_sample_are_left_to_the_plan():
    latency = LatencyPredictor(Actuator(drive_of(load_scenario("pusher").robot), 0.02, 0.0))
    found = []
    for age in 0.004, 0.015, 0.025, 0.018, 0.004:
        for _ in range(100):
            latency.observe(age)
        found.append((latency.is_needed, round(latency.unpredicted_age, 3)))
    assert found == [(False, 0), (False, 0.015), (True, 0), (True, 0), (False, 0)]


def test_the_efforts_change_more_slowly_while_the_drives_lag():
    task, detuner = load_scenario("finger_wheel")._task, Detuner(0.01)
    weights = [
        detuner.suited(task, False, lag).weights["finger_joint_1.effort_rate"][0]
        for lag in (0.005, 0.007, 0.009, 0.011, 0.009, 0.005, 0.003)
    ]
    assert weights == pytest.approx([5e-7, 2e-6, 2e-6, 8e-6, 8e-6, 2e-6, 5e-7])


@pytest.mark.parametrize(("interval", "wait"), [(0.002, 0.06), (0.04, 0.1)])
def test_odometry_that_pauses_is_given_up_by_its_own_rate(quadruped, interval, wait):
    robot, x = quadruped.robot, quadruped.initial_state
    states = StateAssembler(robot, quadruped.settings.safety, x)
    for t in interval * np.arange(-5, 1):
        states.add_pose("trunk", robot.mechanism.base.pose(x), Instant(t), twist=np.zeros(6))

    def is_whole(t, partial):
        states.add(robot.joints, x[:12], np.zeros(12), Instant(t))
        return np.isfinite(states.state(t, partial)[0]).all()

    assert is_whole(0.9 * wait, partial=True)
    assert not is_whole(1.1 * wait, partial=True)
    assert "no state of trunk" in states.describe_gap(1.1 * wait)
    assert is_whole(1.2 * wait, partial=False)
