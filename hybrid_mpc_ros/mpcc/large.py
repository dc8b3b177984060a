"""Large MPCCs: Ipopt finds the branch, and SQPCC makes the answer exact on it."""

from collections.abc import Callable, Iterator

import numpy as np

from hybrid_mpc_ros.mpcc import progress
from hybrid_mpc_ros.mpcc.homotopy import Relaxation, Relaxed
from hybrid_mpc_ros.mpcc.point import TOLERANCE, Point
from hybrid_mpc_ros.mpcc.solution import Solution
from hybrid_mpc_ros.utils.arrays import Array

SQPCC = Callable[..., Solution]
FINISHING = 6
"""SQPCC iterations. From so near, more of them do not help."""

_RELAXATIONS, _FURTHER = 10.0 ** -np.arange(9), (1e-10, 1e-12, 1e-14)
_EARLY = 1e-4
"""From this τ on, a clear branch is taken if it costs as little as the relaxation."""
_COLD = (
    ({"mu_strategy": "monotone", "max_iter": 3000}, False),
    ({"mu_strategy": "adaptive", "max_iter": 1000}, True),
)
"""Ipopt's options, and whether it gets bounds as such. Each leads to other minima."""
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
_WARM = {
    "mu_strategy": "monotone",
    "mu_init": 1e-5,
    "bound_mult_init_method": "mu-based",
    "max_iter": 100,
    "tol": 1e-9,
    **dict.fromkeys(_PUSHES, 1e-5),
}
_MOST_BRANCHES = 20


def attempts(start: Point, guess: Array, sqpcc: SQPCC) -> Iterator[Solution]:
    """One result after another, each for more effort."""

    def is_bounded(found: Relaxed) -> bool:
        reached = Point.at(start.problem, found.w, start.p)
        return reached.is_finite and reached.size < 1e9 * start.size

    branches = Relaxation(start.problem, _WARM)
    for options, find_bounds in _COLD:
        relaxation, point = Relaxation(start.problem, options, find_bounds), start
        for tau, found, accepted in relaxation.homotopy(guess, start.p, _RELAXATIONS, is_bounded):
            reached = _shown(start, found, f"with G·H ≤ {tau:g}")
            point = reached if accepted else point
            is_clear = found.ok and point.violations.max() < 0.1 * np.sqrt(tau)
            if is_clear and _RELAXATIONS[-1] < tau <= _EARLY:
                ceiling = point.objective + 2e-3 * abs(point.objective) + 1e-10
                yield from _on_branches(branches, point, sqpcc, ceiling)
        yield from _on_branches(branches, point, sqpcc, np.inf)
        if not found.is_infeasible:
            yield from _beside_the_branch(point, sqpcc)
            yield from _tightened(branches, point, sqpcc)


def _beside_the_branch(point: Point, sqpcc: SQPCC) -> Iterator[Solution]:
    """A sum of non-negative variables that must be zero leaves Ipopt no interior."""
    nearer = {"mu_init": 1e-7, "max_iter": 200, "tol": 1e-8, **dict.fromkeys(_PUSHES, 1e-8)}
    relaxation = Relaxation(point.problem, _WARM | nearer, find_bounds=False)
    yield from _on_branches(relaxation, point, sqpcc, np.inf, width=0.2 * TOLERANCE)


def _tightened(branches: Relaxation, point: Point, sqpcc: SQPCC) -> Iterator[Solution]:
    """A pair with both sides at √τ can lie nearer to a branch that is infeasible."""

    def is_better(found: Relaxed) -> bool:
        return Point.at(point.problem, found.w, point.p).merit < point.merit or found.ok

    relaxation = Relaxation(point.problem, _WARM | {"max_iter": 200, "bound_relax_factor": 1e-12})
    for tau, found, accepted in relaxation.homotopy(point.w, point.p, _FURTHER, is_better):
        reached = _shown(point, found, f"with G·H ≤ {tau:g}")
        if accepted:
            point = reached
            yield from _on_branches(branches, point, sqpcc, np.inf)
            yield sqpcc(point, 0)
    yield sqpcc(point, FINISHING)


def _on_branches(
    relaxation: Relaxation, point: Point, sqpcc: SQPCC, ceiling: float, width: float = 0.0
) -> Iterator[Solution]:
    """On the nearest, and then on each to which the test of stationarity finds a descent."""
    for _ in range(_MOST_BRANCHES):
        widths = width / point.rows[point.problem.pairs].max(axis=1, initial=1.0)
        found = relaxation.solve(point.w, point.p, -np.inf, np.inf, point.nearest_branch, widths)
        reached = _shown(point, found, "on a branch")
        if not (reached.is_feasible(TOLERANCE) and reached.objective <= ceiling):
            return
        multipliers = found.multipliers * np.logical_or(*reached.active(100 * TOLERANCE))
        # On a branch with hardly any interior, only Ipopt's own point may have multipliers.
        for iterations in (0,) if width else (1, 0, FINISHING):
            yield (solution := sqpcc(reached, iterations, multipliers))
            if solution.stationarity and solution.stationarity.kind:
                break
        if solution.stationarity is None or (descent := solution.stationarity.descent) is None:
            return
        before, point = point, Point.at(point.problem, solution.w + 1e-5 * descent, point.p)
        if np.array_equal(before.nearest_branch, point.nearest_branch):
            return


def _shown(start: Point, found: Relaxed, step: str) -> Point:
    point, clock = Point.at(start.problem, found.w, start.p), progress.current()
    clock.reached(point, f"Ipopt {step}: {found.iterations} iterations, {found.status}")
    clock.check()
    return point
