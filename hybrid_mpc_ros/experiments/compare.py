"""The paper's experiment: each algorithm on the same runs, and `full` beside an Ipopt homotopy."""

import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.errors import RunError
from hybrid_mpc_ros.experiments.lockstep import Conditions, simulate
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.experiments.summary import Spread, Summary, combine, summarise
from hybrid_mpc_ros.mpcc.homotopy import RELAXATIONS, Relaxation
from hybrid_mpc_ros.mpcc.point import Point
from hybrid_mpc_ros.ocp import Plan
from hybrid_mpc_ros.ocp.transcription import Transcription
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array

MOST_HOMOTOPIES = 80
SAME_OBJECTIVE = 0.01
"""Two objectives count as the same if they differ by less than this share."""

Progress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Runs:
    """One algorithm's runs, seed by seed, and the plans that it made in the first."""

    logs: list[RunLog] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)
    plans: list[Plan] = field(default_factory=list)

    @property
    def median(self) -> Summary:
        return combine(self.summaries, statistics.median)

    @property
    def worst(self) -> Summary:
        return combine(self.summaries, max)


@dataclass(frozen=True, kw_only=True)
class HomotopyComparison:
    """The Ipopt homotopy on problems that `full` met, from the same guess and to its tolerance."""

    solves: int
    failed: int
    solve_ms: Spread
    full_ms: Spread
    speedup: float
    """The ratio of the two medians."""
    full_better: int
    full_worse: int
    full_violation: float
    """How far, at most, a plan that `full` called converged breaks the nonlinear constraints."""


def run_algorithm(
    scenario: Scenario, algorithm: str, seeds: range, plant: str, progress: Progress
) -> Runs:
    """Run the seeds one after the other, so that none slows another. Progress is in seconds."""
    runs, duration = Runs(), scenario.settings.simulation.duration

    def keep_plan(t: float, x: Array, controller: Controller) -> None:
        runs.plans.append(controller.plan)

    for seed in seeds:
        try:
            log = simulate(
                scenario,
                algorithm,
                seed,
                Conditions(plant=plant),
                progress=lambda t: progress(len(runs.logs) * duration + t),
                on_sample=None if runs.logs else keep_plan,
            )
        except RunError as error:
            raise RunError(f"{algorithm}, seed {seed}: {error}") from error
        runs.logs.append(log)
        runs.summaries.append(summarise(scenario, log))
    return runs


def homotopy_samples(full: Runs) -> range:
    """The samples of the first run that the homotopy solves again, evenly spread."""
    count = len(full.plans)
    return range(1, count, math.ceil(count / MOST_HOMOTOPIES))


def compare_homotopy(scenario: Scenario, full: Runs, progress: Progress) -> HomotopyComparison:
    """Solve the problems of the `homotopy_samples` again. Progress is in samples."""
    problem, options, log = scenario.problem, scenario.settings.controller, full.logs[0]
    loosest, tightest = options.solver.initial_barrier, options.solver.tolerance
    relaxations = [loosest, *(tau for tau in RELAXATIONS if tightest < tau < loosest), tightest]
    transcription, samples = Transcription(problem), homotopy_samples(full)
    homotopy = Relaxation(transcription.mpcc, {"tol": tightest})

    seconds, failed, shares, violation = [], 0, [], 0.0
    for k in samples:
        times = log.times[k] + options.delay + problem.grid.times
        references = problem.reference.at(times)
        p = transcription.parameter(full.plans[k].x[0] if log.ok[k] else log.x[k], references)
        guess = transcription.variables(full.plans[k - 1].resampled(times), p)
        started = time.perf_counter()
        result = homotopy.tighten(guess, p, relaxations)
        seconds.append(time.perf_counter() - started)
        failed += not result.ok
        if log.ok[k]:
            ours = Point.at(transcription.mpcc, transcription.variables(full.plans[k], p), p)
            violation = max(violation, _violation(ours))
            if result.ok:
                theirs = Point.at(transcription.mpcc, result.w, p).objective
                shares.append((ours.objective - theirs) / max(theirs, tightest))
        progress(len(seconds))

    theirs_ms, ours_ms = (
        Spread.of(1e3 * np.array(seconds)),
        Spread.of(1e3 * log.feedback_time[samples]),
    )
    return HomotopyComparison(
        solves=len(samples),
        failed=failed,
        solve_ms=theirs_ms,
        full_ms=ours_ms,
        speedup=theirs_ms.median / ours_ms.median,
        full_better=sum(share < -SAME_OBJECTIVE for share in shares),
        full_worse=sum(share > SAME_OBJECTIVE for share in shares),
        full_violation=violation,
    )


def _violation(point: Point) -> float:
    """The largest violation of a constraint, or product G·H."""
    lower, upper = point.problem.row_bounds
    products = point.rows[point.problem.pairs].prod(axis=1)
    return float(np.concatenate([lower - point.rows, point.rows - upper, products]).max())
