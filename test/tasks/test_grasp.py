"""A pinch holds whatever a camera says of the gaps, and a limit holds against a jam."""

import numpy as np
import pytest
from task_worlds import WALL, gantry, lifter
from urdfs import collision

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.estimation.grasp import GraspFilter
from hybrid_mpc_ros.experiments import Conditions, simulate

CAMERA = {"rate": 30, "latency": 0.04, "position_noise": 0.001, "orientation_noise": 0.01}
PINCH = [0, 1, 2, 3]


@pytest.fixture(scope="module")
def gripper(tmp_path_factory):
    """Two flat pads on a lift, each 8 mm from a cube of 10 cm."""
    pad = collision('<box size="0.04 0.01 0.03"/>')
    return lifter(tmp_path_factory.mktemp("grasp"), pad, 0.063, 0.2, simulation={"duration": 3})


@pytest.fixture(scope="module")
def controller(gripper):
    return make_controller(gripper)


def held(gripper, lift, cube, closed=0.008):
    """The pads touch and rise at 0.3 m/s, and the cube is seen at rest."""
    positions = {"lift_joint": lift, "left_pad_joint": -closed, "right_pad_joint": closed}
    return gripper.state(positions, {"lift_joint": 0.3}, poses={"cube": [0, 0, cube, 0, 0, 0, 1]})


def heights(gripper, states, pressed):
    """The cube's estimated height and its rate, after those states."""
    grasp, (cube,) = GraspFilter(gripper.mechanism, 0.02), gripper.mechanism.floating
    grasp.filtered(held(gripper, 0, 0), [])
    q, v = gripper.mechanism.split([grasp.filtered(x, pressed) for x in states][-1])
    return cube.pose(q)[2], cube.twist(q, v)[2]


def test_a_pinched_object_rises_with_the_fingers_before_its_pose_does(gripper):
    late = [held(gripper, lift, 0) for lift in (0.004, 0.008)]
    assert heights(gripper, late, PINCH) == pytest.approx((0.008, 0.3), abs=1e-3)
    assert heights(gripper, late, PINCH[:2]) == (0, 0)


def test_a_slip_is_followed_and_a_drop_is_believed_once_the_fingers_close(gripper):
    slipped = heights(gripper, [held(gripper, 0, -0.01)] * 100, PINCH)
    assert slipped[0] == pytest.approx(-0.01, abs=1e-4)
    assert heights(gripper, [held(gripper, 0.01, 0, closed=0.018)], PINCH) == (0, 0)


def test_the_grip_is_steady_under_a_cameras_noise_and_a_second_run_repeats_it(gripper, controller):
    world = gripper.with_settings({"simulation": {"camera": CAMERA}})
    log, again = (simulate(world, controller=controller) for _ in range(2))
    lifting = [status.stage != "grasp" for status in log.statuses]
    assert log.statuses[-1].state == "succeeded"
    assert 50 * log.impulses[lifting, :2] == pytest.approx(8, rel=0.15)
    assert np.array_equal(log.x, again.x)


def test_which_contacts_are_closed_is_no_parameter_of_the_model(gripper, controller):
    size = gripper.mechanism.corrected_system.parameters.numel()
    controller.parameters = np.zeros(size)
    assert controller.parameters.shape == (size,)


def test_a_limit_bounds_the_force_on_an_object_that_is_stuck(tmp_path):
    block = {**WALL, "shape": {"box": [0.1] * 3}, "motion": "planar", "mass": 0.05}
    believed = gantry(
        tmp_path,
        objects={"wall": block},
        initial_position={"pusher_x": 0.085},
        terms={"go": {"position": "wall", "axes": "x", "target": 0.3, "speed": 0.5}},
        constraints=[{"force": ["pusher", "wall"], "max": 2}],
        estimation={"efforts": False},
        simulation={"duration": 0.3, "start_noise": 0},
    )
    world = believed.with_settings({"objects": {"wall": {"mass": 1000}}})
    forces = 50 * simulate(world, controller=make_controller(believed)).impulses[:, 0]
    assert 1 < forces.max() < 3


def test_a_rough_arm_does_not_hunt_round_its_target_by_millimetres():
    stages = [{"name": "approach", "until": {"hook": 0.004}}]
    changes = {"stages": stages, "simulation": {"duration": 3}}
    scenario = load_scenario("panda_drawer").with_settings(changes)
    log = simulate(scenario, seed=215, conditions=Conditions(rough=True))
    poses = map(scenario.mechanism.link_poses, log.x[-50:, :8])
    assert np.ptp([pose["panda_hand"][:3, 3] for pose in poses], axis=0).max() < 0.004


def test_an_object_that_is_larger_than_believed_is_gripped(gripper, controller):
    world = gripper.with_settings({"objects": {"cube": {"shape": {"box": [0.1, 0.11, 0.1]}}}})
    log = simulate(world, controller=controller)
    assert log.statuses[-1].state == "succeeded"
    assert 50 * log.impulses[-1, :2] == pytest.approx(8, rel=0.1)
