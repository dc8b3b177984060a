"""The noise estimator, and the state filter that uses it."""

import numpy as np
import pytest

from hybrid_mpc_ros.estimation.noise import NoiseEstimator
from hybrid_mpc_ros.estimation.state_filter import state_filter

REST, NO_OUTLIER = np.zeros(6), np.zeros(3)


@pytest.fixture(scope="module")
def blend(benchmark_scenario):
    return state_filter(benchmark_scenario.mechanism, 0.01)


def test_the_variance_is_that_of_the_noise_and_an_outlier_adds_little():
    noise = NoiseEstimator(floor=np.full(100, 1e-12))
    for innovation in np.random.default_rng(0).normal(0, 0.1, (300, 100)):
        noise.update(innovation**2)
    assert noise.variance.mean() == pytest.approx(0.01, rel=0.05)
    noise.update(np.full(100, 1e6))
    assert noise.variance.mean() < 0.014


def test_exact_states_pass_as_they_are(blend):
    x = np.linspace(0.1, 0.6, 6)
    assert blend(x, REST, np.full(3, 1e-12), NO_OUTLIER)[0] == pytest.approx(x)


def test_noise_is_reduced_and_a_kick_passes_at_once(blend):
    states = np.random.default_rng(0).normal(0, 0.05, (300, 6)) * np.repeat([0, 1], 3)
    variance = np.full(3, 0.05**2)
    blended = np.array([blend(x, REST, variance, NO_OUTLIER)[0].copy() for x in states])
    assert blended.std() < 0.75 * states.std()
    kicked = np.array([0, 0, 1, 0, 0, 3.0])
    assert blend(kicked, REST, variance, NO_OUTLIER)[0] == pytest.approx(kicked, abs=0.01)


def test_a_velocity_beyond_any_impact_passes_only_when_it_is_seen_twice(blend):
    x, variance = np.array([0, 0, 1.5, 0, 0, 300]), np.full(3, 1e-12)
    state, outlier = blend(x, REST, variance, NO_OUTLIER)
    assert state == pytest.approx([0, 0, 1.5, 0, 0, 0])
    assert blend(x, REST, variance, outlier)[0] == pytest.approx(x)
