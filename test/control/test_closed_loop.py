"""Whole runs against PyBullet, in worlds that differ from the model."""

import numpy as np
import pytest

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.experiments import Conditions, simulate, summarise
from hybrid_mpc_ros.plants import Mismatch


def cost(scenario, algorithm=None, seed=0, **conditions):
    return summarise(scenario, simulate(scenario, algorithm, seed, Conditions(**conditions))).cost


@pytest.fixture(scope="module")
def first_turn(benchmark_scenario):
    return benchmark_scenario.with_settings({"simulation": {"duration": 2.5}})


@pytest.mark.parametrize("seed", [6, 17])
def test_the_advanced_step_recovers_from_the_kick(paper_scenario, seed):
    assert cost(paper_scenario, "hyasc", seed) < 60


@pytest.mark.parametrize("seed", [0, 3, 4])
@pytest.mark.parametrize("algorithm", ["hyrti", "hyasc", "hyasrti"])
def test_a_slippery_wheel_does_not_make_the_plan_run_away(paper_scenario, algorithm, seed):
    assert cost(paper_scenario, algorithm, seed, mismatch=Mismatch(friction=0.3)) < 300


@pytest.mark.parametrize("delay", [0.004, 0.01, 0.03], ids=["short", "one step", "three steps"])
def test_a_known_delay_costs_little(first_turn, delay):
    # The robot stands idle for the first delay, which no controller can help.
    assert cost(first_turn, delay=delay) < (1.15 + 10 * delay) * cost(first_turn)


def test_an_unknown_delay_costs_more(first_turn):
    assert cost(first_turn, delay=0.03, compensate=False) > 1.3 * cost(first_turn, delay=0.03)


def test_the_plan_begins_with_the_commands_that_are_on_their_way(first_turn):
    scenario = first_turn.with_settings({"controller": {"delay": 0.02}})
    controller, x, sent = make_controller(scenario), scenario.initial_state, []
    controller.reset(x)
    for t in (0.0, 0.01, 0.02):
        controller.prepare(t)
        sent.append(controller.feedback(x).u)
    assert controller.plan.times[:3] == pytest.approx([0.02, 0.03, 0.04])
    assert controller.plan.u[:3] == pytest.approx(np.array(sent), abs=1e-5)


def test_an_old_state_is_advanced_over_its_age(first_turn):
    controller = make_controller(first_turn)
    x = np.array(first_turn.initial_state) + np.eye(6)[5]  # the wheel turns at 1 rad/s
    controller.reset(x)
    controller.prepare(0.0)
    controller.feedback(x, age=0.004)
    assert controller.plan.x[0, 2] - x[2] == pytest.approx(0.004, rel=0.05)
