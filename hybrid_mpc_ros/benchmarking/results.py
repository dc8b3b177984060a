"""Each solver's figures on the same QPCCs."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.benchmarking.baselines import Baseline, BaselineSolver
from hybrid_mpc_ros.benchmarking.replay import Attempt, Sample
from hybrid_mpc_ros.experiments.summary import Spread
from hybrid_mpc_ros.qpcc import SolverOptions
from hybrid_mpc_ros.riccati import RiccatiSolver

SAME_OBJECTIVE = 0.01


@dataclass(frozen=True)
class SolverResult:
    """A failed solve counts with the time that it took, and neither wins nor loses."""

    problems: int
    solved: int
    ms: Spread
    iterations: Spread
    better: int
    """On how many its objective is lower than that of our feedback, by over `SAME_OBJECTIVE`."""
    worse: int

    @classmethod
    def of(cls, samples: Sequence[Sample], attempts: Sequence[Attempt]) -> "SolverResult":
        excess = np.array(
            [
                sample.qpcc.objective(attempt.z) - sample.qpcc.objective(sample.feedback.z)
                for sample, attempt in zip(samples, attempts, strict=True)
                if attempt.z is not None and sample.feedback.z is not None
            ]
        )
        return cls(
            problems=len(attempts),
            solved=sum(attempt.z is not None for attempt in attempts),
            ms=Spread.of([1e3 * attempt.seconds for attempt in attempts]),
            iterations=Spread.of([attempt.iterations for attempt in attempts]),
            better=int((excess < -SAME_OBJECTIVE).sum()),
            worse=int((excess > SAME_OBJECTIVE).sum()),
        )


def iteration_us(attempts: Sequence[Attempt]) -> float:
    """The median over the solves of the microseconds that an iteration takes."""
    return 1e6 * float(np.median([each.seconds / max(each.iterations, 1) for each in attempts]))


def of_feedback(samples: Sequence[Sample]) -> SolverResult:
    return SolverResult.of(samples, [sample.feedback for sample in samples])


def of_baseline(
    baseline: Baseline,
    samples: Sequence[Sample],
    tolerance: float,
    time_limit: float,
    on_solve: Callable[[], None] = lambda: None,
) -> SolverResult:
    solver, attempts = BaselineSolver(baseline, samples, tolerance, time_limit), []
    for sample in samples:
        attempts.append(solver.solve(sample))
        on_solve()
    return SolverResult.of(samples, attempts)


def unprepared(samples: Sequence[Sample], options: SolverOptions) -> list[Attempt]:
    """Our solver from the guess, without the head start that the preparation gives it."""
    solver, attempts = RiccatiSolver(options), []
    for sample in samples:
        solver.load(sample.qpcc, sample.guess)
        began = time.perf_counter()
        status = solver.run(sample.qpcc.x0)
        seconds = time.perf_counter() - began
        z = solver.z.copy() if status.usable else None
        attempts.append(Attempt(seconds, solver.iterations, z))
    return attempts
