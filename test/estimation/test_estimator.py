"""Estimation in the closed loop, on a PyBullet robot that is not its URDF."""

import numpy as np
import pytest
from urdfs import X, ball, body, inertial, link, load, robot

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.estimation.estimator import Estimator
from hybrid_mpc_ros.experiments import Conditions, simulate, summarise
from hybrid_mpc_ros.plants.build import Build, rough_build

OFFSET = "offset fingertip/wheel"


@pytest.fixture(scope="module")
def short(benchmark_scenario):
    return benchmark_scenario.with_settings({"simulation": {"duration": 3}})


@pytest.fixture(scope="module")
def exact(short):
    return simulate(short)


def on(scenario, **build):
    return simulate(scenario, conditions=Conditions(mismatch=Build(**build)))


def test_a_robot_that_is_its_model_teaches_next_to_nothing(exact):
    assert abs(exact.estimates[OFFSET]) < 2e-4
    assert abs(exact.estimates["bias finger_joint_1"]) < 0.05


@pytest.mark.parametrize("growth", [-0.008, 0.008])
def test_a_tip_of_the_wrong_size_is_learnt_and_costs_little(short, exact, growth):
    log = on(short, growth={"fingertip": growth})
    assert log.estimates[OFFSET] == pytest.approx(growth, abs=5e-4)
    assert summarise(short, log).cost < 1.3 * summarise(short, exact).cost
    unaided = {"estimation": False, "controller": {"check_plans": False}}
    plain = on(short.with_settings(unaided), growth={"fingertip": growth})
    assert summarise(short, plain).cost > 2 * summarise(short, log).cost


def test_an_offset_stays_within_its_bound(short):
    bounded = short.with_settings({"estimation": {"max_offset": 0.002}})
    assert abs(on(bounded, growth={"fingertip": -0.006}).estimates[OFFSET]) <= 0.002


def test_a_kick_leaves_the_estimates_alone(short, exact):
    kick = {"time": 2.5, "joint": "wheel_joint", "position": 1.0, "velocity": 3}
    log = simulate(short.with_settings({"simulation": {"disturbances": [kick]}}))
    assert log.estimates[OFFSET] == pytest.approx(exact.estimates[OFFSET], abs=5e-4)
    assert abs(log.estimates["bias wheel_joint"]) < 0.05


def test_a_reset_forgets(short):
    controller = make_controller(short)
    world = Conditions(mismatch=Build(growth={"fingertip": 0.005}))
    first, second = (simulate(short, conditions=world, controller=controller) for _ in range(2))
    assert np.array_equal(first.u, second.u)
    controller.reset(short.initial_state)
    assert controller.estimates[OFFSET] == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_rough_build_tracks_without_a_false_stop(short, seed):
    log = simulate(short, seed=seed, conditions=Conditions(rough=True))
    assert not log.stopped
    assert summarise(short, log).rms_error["wheel_joint"] < 0.1


def test_rough_builds_differ_by_seed_and_keep_to_their_ranges(short):
    builds = [rough_build(short.mechanism, seed, Build()) for seed in range(20)]
    growth = np.array([build.growth["fingertip"] for build in builds])
    assert np.ptp(growth) > 0.003
    assert np.abs(growth).max() <= 0.003 * short.mechanism.scales.length
    assert all(0.002 <= build.drive_lag <= 0.01 for build in builds)


def test_a_cameras_noise_does_not_lower_a_servos_offset(tmp_path):
    limit = '<limit lower="-1" upper="1" effort="100" velocity="1"/>'
    urdf = robot(
        link("world"), body("tip", "world", "prismatic", X, inertial(), ball(), joint=limit)
    )
    block = {
        "shape": {"box": [0.2] * 3},
        "mass": 1,
        "motion": "planar",
        "pose": {"xyz": [0.15, 0, 0]},
    }
    settings = {"objects": {"block": block}, "drive": {"interface": "position"}}
    scenario = load(tmp_path, urdf, ["tip_joint"], ["tip", "block"], **settings)
    offsets = []
    for overlap in 0, 0.003:
        estimator = Estimator(drive_of(scenario.robot), scenario.settings.estimation, 0.02)
        for k, noise in enumerate(np.random.default_rng(0).normal(0, 0.001, 500)):
            x = scenario.state(poses={"block": [0.15 - overlap + noise, 0, 0, 0, 0, 0, 1]})
            estimator.correct(x, 0.02 * k, None)
        offsets.append(estimator.parameters[0])
    assert offsets == pytest.approx([0, -0.003], abs=0.0003)
