"""Large MPCCs: Ipopt finds the branch, and SQPCC makes the answer exact on it."""

from collections.abc import Callable, Iterator

import numpy as np

from hybrid_mpc_ros.mpcc import progress
from hybrid_mpc_ros.mpcc.homotopy import Relaxation, Relaxed
from hybrid_mpc_ros.mpcc.point import TOLERANCE, Point
from hybrid_mpc_ros.mpcc.problem import MPCC
from hybrid_mpc_ros.mpcc.solution import Solution
from hybrid_mpc_ros.utils.arrays import Array

_STEPS = tuple(10.0 ** -np.arange(9))
_FURTHER = ((), (1e-10,), (1e-12,))
"""A pair with both sides at √τ can lie nearer to the wrong branch. A smaller τ then decides it."""
_BARRIERS = ({"mu_strategy": "monotone"}, {"mu_strategy": "adaptive"})
_MOST_BRANCHES = 20


def attempts(problem: MPCC, w: Array, p: Array, finish: Callable[..., Solution]) -> Iterator[Solution]:
    """One result after another, each for more effort. `finish` is SQPCC."""

    def show(step: str, found: Relaxed) -> Point:
        point = Point.at(problem, np.clip(found.w, *problem.bounds), p)
        how = f"Ipopt {step}, {found.iterations} iterations, {found.status}"
        progress.current().reached(point, how)
        progress.current().check()
        return point

    def on_relaxation(tau: float, found: Relaxed) -> None:
        show(f"with G·H ≤ {tau:g}", found)

    def on_branches(relaxation: Relaxation, point: Point) -> Iterator[Solution]:
        """On the nearest, and then on each to which the test of stationarity finds a descent."""
        for _ in range(_MOST_BRANCHES):
            found = relaxation.solve(point.w, p, at_most=np.inf, zero=point.nearest_branch)
            reached = show("on a branch", found)
            if reached.is_finite and (found.ok or reached.is_feasible(TOLERANCE)):
                margin = np.logical_or(*reached.active(10 * TOLERANCE))
                yield (solution := finish(reached, multipliers=found.multipliers * margin))
            else:
                yield (solution := finish(point))
            if solution.stationarity is None or solution.stationarity.descent is None:
                return
            before, point = point, Point.at(problem, solution.w + 1e-5 * solution.stationarity.descent, p)
            if np.array_equal(before.nearest_branch, point.nearest_branch):
                return

    for barrier in _BARRIERS:
        relaxation = Relaxation(problem, barrier | K.get("ip", {}))
        found = relaxation.tighten(w, p, K.get("st",_STEPS), on_relaxation)
        for further in _FURTHER:
            if further:
                found = relaxation.tighten(found.w, p, further, on_relaxation)
            if found.is_infeasible or not np.isfinite(found.w).all():
                break
            yield from on_branches(relaxation, Point.at(problem, found.w, p))
