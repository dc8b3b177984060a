"""That the benchmark counts rightly. How fast anything is, no test asks."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hybrid_mpc_ros.benchmarking import branches, results, scaling
from hybrid_mpc_ros.benchmarking.baselines import BASELINES
from hybrid_mpc_ros.benchmarking.replay import Attempt, replay, spaced
from hybrid_mpc_ros.control import ControllerOptions
from hybrid_mpc_ros.experiments import simulate


@pytest.fixture(scope="module")
def log(paper_scenario):
    return simulate(paper_scenario.with_settings({"simulation": {"duration": 0.5}}))


@pytest.fixture(scope="module")
def samples(paper_scenario, log):
    return replay(paper_scenario.problem, log.x, paper_scenario.settings.controller)


def test_a_replay_meets_the_qpccs_of_the_run(log, samples):
    assert np.array([sample.feedback.z[0, 4:6] for sample in samples]) == pytest.approx(log.u)
    assert spaced(samples, 2) == [samples[1], samples[3]]
    assert spaced(samples, 99) == samples


def test_wins_losses_and_failures_are_counted(samples):
    sample, ours = samples[2], samples[2].feedback
    downhill = ours.z - 0.01 * sample.qpcc.cost_gradient(ours.z)
    attempts = [Attempt(0.002, 7, z) for z in (ours.z, downhill, ours.z + 1, ours.z + 2, None)]
    row = results.SolverResult.of([sample] * 5, attempts)
    assert (row.problems, row.solved, row.better, row.worse) == (5, 4, 1, 2)
    assert (row.ms.median, row.iterations.max) == (2, 7)


@pytest.mark.parametrize("baseline", BASELINES[:4:2], ids=lambda baseline: baseline.name)
def test_a_baseline_stops_at_its_time_limit(samples, baseline):
    assert results.of_baseline(baseline, samples[:1], 1e-6, time_limit=1e-6).solved == 0


@pytest.mark.parametrize("baseline", BASELINES[3:], ids=lambda baseline: baseline.name)
def test_a_baseline_that_raises_has_not_solved_that_problem(samples, baseline):
    broken = replace(samples[0], guess=samples[0].guess * np.nan)
    row = results.of_baseline(baseline, [broken, samples[0]], 1e-6, time_limit=60)
    assert (row.problems, row.solved) == (2, 1)


@pytest.mark.parametrize("back_end", branches.BACK_ENDS)
def test_piqp_finds_our_minimum_of_a_branch_with_an_active_soft_row(paper_scenario, log, back_end):
    bound = {"link": "fingertip", "axis": "x", "max": 0.7, "weight": 5}
    scenario = paper_scenario.with_settings({"constraints": [bound]})
    sample = replay(scenario.problem, log.x[:1], scenario.settings.controller)[0]
    qpcc, branch = sample.qpcc, sample.qpcc.nearest_branch(sample.feedback.z)
    ours = branches.by_riccati(qpcc, branch, sample.guess, scenario.settings.controller.solver).z
    theirs = branches.by_piqp(qpcc, branch, branches.BACK_ENDS[back_end]).z
    assert qpcc.inequalities.at(ours).min() < -0.01
    assert qpcc.objective(theirs) == pytest.approx(qpcc.objective(ours), abs=1e-5)
    assert theirs[:, qpcc.free :] == pytest.approx(ours[:, qpcc.free :], abs=1e-3)


def test_the_command_reports_each_solver_of_a_branch(hybrid_mpc):
    words = ("--part", "branch", "--duration", 0.1, "--problems", 2, "--json")
    rows = json.loads(hybrid_mpc("bench", "finger_wheel", *words).out)["branch"]["finger_wheel"]
    assert [rows[name]["solved"] for name in (branches.OURS, *branches.BACK_ENDS)] == [2, 2, 2]


def test_memory_grows_in_proportion_to_the_horizon(paper_scenario, log):
    short, medium, long = (
        scaling.at_horizon(factor, paper_scenario.problem, log.x[:1], ControllerOptions(), 1e-3)
        for factor in (1, 5, 10)
    )
    assert long.steps == 10 * short.steps
    assert long.memory_kb <= 10 * short.memory_kb
    first, second = medium.memory_kb - short.memory_kb, long.memory_kb - medium.memory_kb
    assert first > short.memory_kb
    assert second / 5 == pytest.approx(first / 4, rel=0.05)


def test_the_command_reports_every_peer(hybrid_mpc, tmp_path):
    words = ("--part", "peers", "--duration", 0.5, "--problems", 1, "--time-limit", 60)
    result = hybrid_mpc("bench", *words, "--json", "--out", "out")
    data = json.loads(result.out)
    assert data == json.loads((tmp_path / "out" / "bench.json").read_text())
    rows = data["peers"]["solvers"]
    assert [rows[baseline.name]["solved"] for baseline in BASELINES] == [1] * len(BASELINES)
    fastest = data["peers"]["speedup"]["unprepared"]
    ours = rows["ours, feedback"]["ms"]["median"]
    assert fastest["median"] == pytest.approx(rows[fastest["peer"]]["ms"]["median"] / ours)


def test_the_whole_sample_takes_longer_than_its_feedback(hybrid_mpc):
    words = ("--part", "sample", "--duration", 0.1, "--problems", 1, "--time-limit", 60, "--json")
    (row,) = json.loads(hybrid_mpc("bench", "finger_wheel", *words).out)["sample"].values()
    assert row["ms"]["median"] > row["feedback_ms"]["median"] > 0
    assert (row["period_ms"], row["ipopt"]["solved"]) == (10, 1)
