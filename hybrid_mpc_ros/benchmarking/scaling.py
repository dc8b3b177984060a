"""How the solver's time and memory grow with the horizon, the robot and its contact points."""

import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hybrid_mpc_ros.benchmarking import results
from hybrid_mpc_ros.benchmarking.baselines import IPOPT
from hybrid_mpc_ros.benchmarking.generated_robots import chain_scenario
from hybrid_mpc_ros.benchmarking.replay import Sample, replay, spaced
from hybrid_mpc_ros.benchmarking.results import SolverResult
from hybrid_mpc_ros.control import ControllerOptions
from hybrid_mpc_ros.experiments.lockstep import simulate
from hybrid_mpc_ros.ocp import ControlProblem, Grid
from hybrid_mpc_ros.qpcc import SolverOptions
from hybrid_mpc_ros.riccati import RiccatiSolver
from hybrid_mpc_ros.scenario import make_controller
from hybrid_mpc_ros.utils.arrays import Array

HORIZON_FACTORS = (1, 3, 10)
ROBOTS = ((3, 1), (6, 2), (9, 4), (12, 8))  # joints and contacts
JOINTS, CHAINS, CONTACT_POINTS = 17, 4, (4, 8, 16, 32)
"""One robot, of about a quadruped's size, with more and more pads."""
BASELINE_SOLVES = 5


@dataclass(frozen=True)
class Scaling:
    """The figures at one size."""

    steps: int
    variables: int
    pairs: int
    iteration_us: float
    memory_kb: float
    """What the solver holds for the problem."""
    preparation_ms: float
    feedback: SolverResult
    ipopt: SolverResult

    @classmethod
    def of(cls, samples: list[Sample], options: SolverOptions, time_limit: float) -> "Scaling":
        qpcc = samples[0].qpcc
        return cls(
            steps=len(qpcc.gradient) - 1,
            variables=qpcc.gradient.size,
            pairs=qpcc.H.offset.size,
            iteration_us=results.iteration_us(results.unprepared(samples, options)),
            memory_kb=_held_bytes(samples[0], options) / 1e3,
            preparation_ms=1e3 * statistics.median(s.preparation_seconds for s in samples),
            feedback=results.of_feedback(samples),
            ipopt=results.of_baseline(
                IPOPT, spaced(samples, BASELINE_SOLVES), options.tolerance, time_limit
            ),
        )


def at_horizon(
    factor: int,
    problem: ControlProblem,
    states: Array,
    options: ControllerOptions,
    time_limit: float,
) -> Scaling:
    """With the grid laid end to end `factor` times."""
    longer = replace(problem, grid=Grid(problem.grid.intervals * factor))
    return Scaling.of(replay(longer, states, options), options.solver, factor * time_limit)


def at_robot(size: Sequence[int], time_limit: float) -> tuple[Scaling, float]:
    """For a generated robot of these joints and contacts. Also the seconds until it was ready."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        scenario = chain_scenario(size[0], size[1], Path(folder))
        controller = make_controller(scenario)
        ready = time.perf_counter() - began
        states = simulate(scenario, controller=controller).x
    samples = replay(controller.problem, states, controller.options)
    return Scaling.of(samples, controller.options.solver, size[1] * time_limit), ready


def iteration_us_with(points: int) -> float:
    """The microseconds of an iteration, for the one generated robot with this many pads."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = chain_scenario(JOINTS, points, Path(folder), CHAINS)
        scenario = scenario.with_settings({"simulation": {"duration": 1}})
        states, options = simulate(scenario).x, scenario.settings.controller
    samples = replay(scenario.problem, states, options)
    return results.iteration_us(results.unprepared(samples, options.solver))


def _held_bytes(sample: Sample, options: SolverOptions) -> int:
    tracemalloc.start()
    try:
        solver = RiccatiSolver(options)
        solver.load(sample.qpcc, sample.guess)
        arrays = tracemalloc.DomainFilter(inclusive=False, domain=0)  # 0 is Python's own objects
        return sum(t.size for t in tracemalloc.take_snapshot().filter_traces([arrays]).traces)
    finally:
        tracemalloc.stop()
