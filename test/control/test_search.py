"""The wide search on its own thread."""

import numpy as np
import pytest

from hybrid_mpc_ros.control.real_time import SAMPLE_BUDGET
from hybrid_mpc_ros.experiments import simulate, summarise


@pytest.fixture(scope="module")
def short(benchmark_scenario):
    return benchmark_scenario.with_settings({"simulation": {"duration": 3}, "estimation": False})


def test_it_repeats_exactly_and_costs_about_as_much_as_inline(short):
    first, second = simulate(short), simulate(short)
    assert np.array_equal(first.u, second.u)
    inline = simulate(short.with_settings({"controller": {"search": "inline"}}))
    assert summarise(short, first).cost < 1.1 * summarise(short, inline).cost
    assert first.search_time.sum() > inline.search_time.sum() == 0


def test_a_violent_kick_takes_no_more_than_the_budget(short):
    kicks = [{"time": t, "joint": "finger_joint_1", "velocity": 8} for t in (0.5, 1, 1.5)]
    log = simulate(short.with_settings({"simulation": {"disturbances": kicks}}))
    assert 10 < log.iterations.max() <= SAMPLE_BUDGET
    assert log.ok[-50:].all()
