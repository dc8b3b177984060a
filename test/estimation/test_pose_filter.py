import numpy as np
import pytest

from hybrid_mpc_ros.estimation.pose_filter import PoseFilter
from hybrid_mpc_ros.mechanics.free_bodies import motion_between, moved

START, TWIST = np.array([0, 0, 0, 0, 0, 0, 1.0]), np.array([0.1, -0.05, 0, 0, 0, 2])


@pytest.fixture
def estimate(benchmark_scenario):
    return PoseFilter(benchmark_scenario.mechanism.scales, longest_gap=0.3)


def test_late_noisy_poses_of_either_sign_with_dropouts_give_the_present_one(estimate):
    random, errors = np.random.default_rng(0), []
    for t in np.arange(150) / 30:
        noise = random.standard_normal(6) * np.repeat([0.001, 0.01], 3)
        seen = moved(moved(START, t * TWIST), noise)
        seen[3:] *= random.choice([-1, 1])
        if random.uniform() > 0.1:
            estimate.update(seen, t)
        errors.append(motion_between(estimate.at(t + 0.04)[0], moved(START, (t + 0.04) * TWIST)))
    rms = np.sqrt(np.mean(np.square(errors[30:]), axis=0))
    assert (rms < np.repeat([0.0025, 0.015], 3)).all()  # Its age alone would make 0.004 and 0.08.


def test_a_pose_out_of_order_is_dropped_and_a_jump_is_no_velocity(estimate):
    for t in np.arange(20) / 30:
        estimate.update(START, t)
    estimate.update(moved(START, TWIST), 0.1)
    assert estimate.at(1.0)[0] == pytest.approx(START)
    for t in np.arange(20, 40) / 30:
        estimate.update(far := moved(START, 30 * TWIST * (1, 1, 1, 0, 0, 0)), t)
        assert not estimate.at(t)[1].any()
    assert estimate.at(2.0)[0] == pytest.approx(far)
