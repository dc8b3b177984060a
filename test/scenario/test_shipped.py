"""The shipped scenarios do their tasks in PyBullet, and the benchmark that says so can fail."""

import json
import math
from dataclasses import replace
from pathlib import Path

import hand_cases
import leg_cases
import numpy as np
import pytest
from scenario_cases import THRESHOLDS, Case, cases
from scenario_thresholds import Thresholds
from scenario_trials import GOALS, Trial, run_trial
from scenarios import main
from task_cases import ROWS
from true_build import known_build
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments import Conditions, simulate, summarise
from hybrid_mpc_ros.plants import Mismatch
from hybrid_mpc_ros.plants.build import rough_build
from hybrid_mpc_ros.scenario import shipped_scenarios

ROOT = Path(__file__).parents[2]
GOOD = Trial(
    collision_force=0.0,
    seed=1,
    cost=1.0,
    idle_cost=10.0,
    error=0.5,
    reached_at=3.0,
    samples=1000,
    failed_samples=0,
    unconverged_samples=0,
    stopped="",
    variation=1.0,
    sample_ms=1.0,
)


@pytest.mark.parametrize("name", GOALS)
def test_a_shipped_scenario_meets_its_goals_for_a_fifth_of_the_idle_cost(name):
    scenario = load_scenario(name).with_settings(ANY_SIZE)
    assert scenario.settings.controller.rate >= 50
    assert len(scenario.path.read_text().splitlines()) <= 30
    assert not [text for text in scenario.warnings if not text.startswith("panda.urdf")]
    assert max(t for g in GOALS[name] for t in g.times) == scenario.settings.simulation.duration
    trial = run_trial(scenario, Conditions(), told=False, seed=1)
    assert trial.error < 1
    assert trial.cost < 0.2 * trial.idle_cost
    assert trial.failed_samples < 0.02 * trial.samples
    assert not trial.stopped
    assert trial.collision_force == 0


def test_the_arm_brings_the_t_to_its_goal_just_as_it_ships():
    scenario = load_scenario("panda_push_t").with_settings(ANY_SIZE)
    log = simulate(scenario.with_settings({"simulation": {"duration": 12}}))
    summary = summarise(scenario, log)
    assert (summary.succeeded, summary.collisions, summary.warnings) == (True, [], [])


def test_a_hopper_too_weak_to_jump_misses_its_peaks():
    weak = {"robot": {"effort_limit": 5}, "simulation": {"duration": 1.5}}
    scenario = load_scenario("hopper").with_settings(ANY_SIZE | weak)
    trial = run_trial(scenario, Conditions(), told=False, seed=0)
    assert trial.error > 2
    assert not THRESHOLDS["hopper"].passes(trial)


def test_the_status_says_whether_a_row_meets_its_thresholds(tmp_path, capsys):
    words = ["finger_wheel_paper", "--seeds", "1", "--json", str(tmp_path / "rows.json")]
    assert main(cases(tmp_path), words) == 0
    assert "FAILS" not in capsys.readouterr().out
    (run,) = json.loads((tmp_path / "rows.json").read_text())["finger_wheel_paper"]["runs"]
    assert (run["seed"], run["samples"], run["passed"]) == (0, 160, True)
    assert run["cost"] < 0.2 * run["idle_cost"]

    # Without friction the finger moves as it likes, and the wheel stays where it is.
    slippery = Case("finger_wheel_paper", conditions=Conditions(mismatch=Mismatch(friction=0)))
    assert main({"finger_wheel_paper": slippery}, words) == 1
    assert "FAILS: 0% of the runs pass" in capsys.readouterr().out
    row = json.loads((tmp_path / "rows.json").read_text())["finger_wheel_paper"]
    assert not row["runs"][0]["passed"]
    assert any("median cost" in shortfall for shortfall in row["shortfalls"])


@pytest.mark.parametrize(
    ("count", "change", "said"),
    [
        (2, {"error": 1.1}, "80% of the runs pass"),
        (2, {"error": math.nan}, "80% of the runs pass"),
        (2, {"idle_cost": 4.9}, "80% of the runs pass"),
        (2, {"reached_at": None}, "80% of the runs pass"),
        (1, {"seed": 0, "reached_at": None}, "own start"),
        (1, {"collision_force": 10.1}, "10% of the runs have a collision"),
        (1, {"stopped": "at 1 s"}, "stopped"),
        (1, {"failed_samples": 21}, "failed solves"),
        (6, {"cost": 1.2}, "median cost"),
        (1, {"cost": 1.6}, "worst cost"),
        (1, {"cost": math.nan}, "not finite"),
        (6, {"reached_at": 5.1}, "median time"),
    ],
)
def test_each_threshold_fails_a_row_on_its_own(count, change, said):
    thresholds = Thresholds(median_cost=1.1, worst_cost=1.5, median_time=5)
    assert thresholds.shortfalls([GOOD] * 9 + [replace(GOOD, error=2)], as_shipped=True) == []
    trials = [GOOD] * (10 - count) + [replace(GOOD, **change)] * count
    (shortfall,) = thresholds.shortfalls(trials, as_shipped=True)
    assert said in shortfall


def test_every_shipped_scenario_has_a_row_as_it_ships_and_every_row_a_bound(tmp_path):
    known = cases(tmp_path)
    staged = {f"panda_{row.partition('-')[0]}" for row in ROWS} & set(shipped_scenarios())
    by_cost = {case.scenario for case in known.values() if case.as_shipped}
    by_gait = {
        case.scenario
        for case in leg_cases.cases(tmp_path).values()
        if case == leg_cases.Case(case.scenario, duration=None, passing=case.passing)
    }
    by_goal = {case.scenario for case in hand_cases.cases(tmp_path).values() if not case.changes}
    assert by_cost | staged | by_gait | by_goal == set(shipped_scenarios())
    assert known.keys() == THRESHOLDS.keys()
    assert all(min(t.median_cost, t.median_time) < math.inf for t in THRESHOLDS.values())


def test_the_controller_that_is_told_has_the_true_build_as_its_model(benchmark_scenario, tmp_path):
    told, conditions = known_build(benchmark_scenario, 3, tmp_path)
    nominal, x = benchmark_scenario.mechanism, benchmark_scenario.initial_state
    true = rough_build(nominal, 3, Mismatch()).apply(nominal)

    def figures(model):
        gap, friction = model.contact_states(x)[0].gap, model.contacts[0].friction
        return np.r_[gap, friction, model.damping[2], model.mass_matrix(x[:3]).diagonal()]

    assert figures(told.mechanism) == pytest.approx(figures(true), abs=1e-9)
    assert figures(conditions.mismatch.apply(nominal)) == pytest.approx(figures(true), abs=1e-9)
    assert (np.abs(figures(nominal) - figures(true)) > 1e-5).all()


def test_the_manual_states_every_threshold(tmp_path):
    rows = (ROOT / "docs" / "performance.md").read_text("utf-8").splitlines()

    def cell(value, unit=""):
        return f"{value:g}{unit}" if value < math.inf else "–"

    for name, case in cases(tmp_path).items():
        t = THRESHOLDS[name]
        shares = [cell(100 * t.passing, "%"), cell(100 * t.failed_solves, "%")]
        idle = "–" if case.conditions.random_goal else cell(t.of_idle)
        rest = [*map(cell, (t.slack, t.median_cost, t.worst_cost)), cell(t.median_time, " s")]
        row = f"| `{name}` | {' | '.join([*shares, idle, *rest])} |"
        assert row in rows, f"docs/performance.md lacks this row:\n{row}"


def test_the_manual_states_every_tolerance():
    rows = (ROOT / "docs" / "performance.md").read_text("utf-8").splitlines()
    for name, goals in GOALS.items():
        for goal in goals:
            when = f"at {', '.join(f'{t:g}' for t in goal.times)} s" if goal.times else "always"
            what = ", ".join(f"`{coordinate}`" for coordinate in goal.coordinates)
            start = f"| `{name}` | {what} | {when} | {goal.tolerance:g} "
            assert any(row.startswith(start) for row in rows), start
