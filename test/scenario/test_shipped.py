"""The shipped scenarios do their tasks in PyBullet, as benchmarks/scenarios.py judges them."""

import runpy
from pathlib import Path

import pytest

from hybrid_mpc_ros import load_scenario

ROOT = Path(__file__).parents[2]
BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "scenarios.py"))
GOALS, run_trial = BENCHMARK["GOALS"], BENCHMARK["run_trial"]
ANY_SIZE = {"controller": {"solver": {"specialise": False}}}


@pytest.mark.parametrize("name", GOALS)
def test_a_shipped_scenario_meets_its_goals_for_a_fifth_of_the_idle_cost(name):
    scenario = load_scenario(name)
    assert scenario.settings.controller.rate >= 50
    assert not scenario.warnings
    assert max(max(goal.times) for goal in GOALS[name]) == scenario.settings.simulation.duration
    trial = run_trial(scenario.with_settings(ANY_SIZE), seed=1)
    assert trial.passed, trial


def test_a_hopper_too_weak_to_jump_misses_its_peaks():
    weak = {"robot": {"effort_limit": 5}, "simulation": {"duration": 1.5}}
    scenario = load_scenario("hopper").with_settings(ANY_SIZE | weak)
    trial, peaks = run_trial(scenario, seed=0), GOALS["hopper"][0]
    assert trial.errors[peaks] > 2 * peaks.tolerance
    assert not trial.passed


def test_the_manual_states_every_tolerance():
    rows = (ROOT / "docs" / "performance.md").read_text("utf-8").splitlines()
    for name, goals in GOALS.items():
        for goal in goals:
            times = ", ".join(f"{t:g}" for t in goal.times)
            start = f"| `{name}` | `{goal.joint}` at {times} s | {goal.tolerance:g} "
            assert any(row.startswith(start) for row in rows), start
