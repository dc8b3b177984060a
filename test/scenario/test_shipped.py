"""The shipped scenarios do their tasks in PyBullet, as benchmarks/scenarios.py judges them."""

import runpy
from pathlib import Path

import pytest
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments import simulate

ROOT = Path(__file__).parents[2]
BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "scenarios.py"))
GOALS, worst_error = BENCHMARK["GOALS"], BENCHMARK["worst_error"]


@pytest.mark.parametrize("name", GOALS)
def test_a_shipped_scenario_meets_its_goals(name):
    scenario = load_scenario(name).with_settings(ANY_SIZE)
    assert scenario.settings.controller.rate >= 50
    assert len(scenario.path.read_text().splitlines()) <= 30
    assert not [text for text in scenario.warnings if not text.startswith("panda.urdf")]
    assert max(t for g in GOALS[name] for t in g.times) == scenario.settings.simulation.duration
    log = simulate(scenario, seed=1)
    assert worst_error(scenario, log) < 1
    assert log.ok.mean() > 0.98
    assert not log.stopped


def test_a_hopper_too_weak_to_jump_misses_its_peaks():
    weak = {"robot": {"effort_limit": 5}, "simulation": {"duration": 1.5}}
    scenario = load_scenario("hopper").with_settings(ANY_SIZE | weak)
    assert worst_error(scenario, simulate(scenario)) > 2


def test_the_manual_states_every_tolerance():
    rows = (ROOT / "docs" / "performance.md").read_text("utf-8").splitlines()
    for name, goals in GOALS.items():
        for goal in goals:
            when = f"at {', '.join(f'{t:g}' for t in goal.times)} s" if goal.times else "always"
            what = ", ".join(f"`{coordinate}`" for coordinate in goal.coordinates)
            start = f"| `{name}` | {what} | {when} | {goal.tolerance:g} "
            assert any(row.startswith(start) for row in rows), start
