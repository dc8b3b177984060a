"""A legged robot whose states and commands come late."""

import numpy as np
import pytest

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.experiments import simulate
from hybrid_mpc_ros.pipeline.latency import LatencyPredictor
from hybrid_mpc_ros.plants import make_plant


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


def test_the_gains_are_lower_only_while_the_states_are_late(quadruped):
    controller = make_controller(quadruped)
    written, pipeline = controller.weights, controller._pipeline
    log = simulate(quadruped, controller=controller)
    assert np.abs(log.x[:, quadruped.robot.motor_speeds]).max() < 5
    lowered = pipeline._latency.suited(pipeline.task).weights
    assert lowered["FR_hip_joint.effort"] == pytest.approx(8 * 0.001)
    assert lowered["latency.damping"] == pytest.approx([5, 5, 10, 0.5, 0.5, 0.5])
    assert controller.weights["FR_hip_joint.effort"] == written["FR_hip_joint.effort"]
    for _ in range(30):
        pipeline._latency.observe(0.001)
    assert pipeline._latency.suited(pipeline.task) is pipeline.task
