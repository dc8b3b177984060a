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
"""The SQPCC iterations from a point near a solution. Newton's method needs no more from there."""

_RELAXATIONS, _TIGHTER = 10.0 ** -np.arange(9), (1e-10, 1e-12, 1e-14)
"""The values of τ down to Ipopt's default tolerance, and on to where √τ is below ours."""
_EARLY = 1e-4
"""From this τ on, a clear branch is taken if it costs as little as the relaxation."""
_COLD_STARTS = (
    ({"mu_strategy": "monotone", "max_iter": 3000}, False),
    ({"mu_strategy": "adaptive", "max_iter": 1000}, True),
)
"""Ipopt's options, and whether it gets bounds as such. Each leads to other minima."""
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
_WARM_START = {
    "mu_strategy": "monotone",
    "mu_init": 1e-5,
    "bound_mult_init_method": "mu-based",
    "max_iter": 100,
    "tol": 1e-9,
    **dict.fromkeys(_PUSHES, 1e-5),
}
"""Ipopt's options beside a solution: a small barrier, and no push into the interior to speak of."""
_MOST_BRANCHES = 20
"""A budget of descents to a neighbouring branch, each of which costs one Ipopt solve."""
_UNBOUNDED = 1e9
"""A relaxed solution this many times the size of the start is taken to have diverged."""
_SAME_COST = 2e-3
"""The share by which a branch may cost more than the relaxation, and still end it early."""


def attempts(start: Point, guess: Array, sqpcc: SQPCC) -> Iterator[Solution]:
    """Candidate solutions in the order of their cost. The caller stops at the first good one.

    For each cold start: the homotopy in τ, the branch nearest to its end, a thin layer round that
    branch, and smaller values of τ. `sqpcc(point, iterations, multipliers)` finishes each.
    """

    def is_bounded(found: Relaxed) -> bool:
        reached = Point.at(start.problem, found.w, start.p)
        return reached.is_finite and reached.size < _UNBOUNDED * start.size

    branches = Relaxation(start.problem, _WARM_START)
    for options, find_bounds in _COLD_STARTS:
        relaxation, point = Relaxation(start.problem, options, find_bounds), start
        for tau, found, accepted in relaxation.homotopy(guess, start.p, _RELAXATIONS, is_bounded):
            reached = _reported(start, found, f"with G·H ≤ {tau:g}")
            point = reached if accepted else point
            is_clear = found.ok and point.violations.max() < 0.1 * np.sqrt(tau)
            if is_clear and _RELAXATIONS[-1] < tau <= _EARLY:
                ceiling = point.objective + _SAME_COST * abs(point.objective) + 1e-10
                yield from _on_branches(branches, point, sqpcc, ceiling)
        yield from _on_branches(branches, point, sqpcc, np.inf)
        if not found.is_infeasible:
            yield from _in_a_thin_layer(point, sqpcc)
            yield from _tightened(branches, point, sqpcc)


def _in_a_thin_layer(point: Point, sqpcc: SQPCC) -> Iterator[Solution]:
    """Solve with each zero side merely below a fifth of the tolerance.

    A sum of non-negative variables that must be zero leaves Ipopt no interior on the branch itself.
    """
    nearer = {"mu_init": 1e-7, "max_iter": 200, "tol": 1e-8, **dict.fromkeys(_PUSHES, 1e-8)}
    relaxation = Relaxation(point.problem, _WARM_START | nearer, find_bounds=False)
    yield from _on_branches(relaxation, point, sqpcc, np.inf, width=0.2 * TOLERANCE)


def _tightened(branches: Relaxation, point: Point, sqpcc: SQPCC) -> Iterator[Solution]:
    """Go on to smaller τ: a pair with both sides at √τ can lie nearer to an infeasible branch."""

    def is_better(found: Relaxed) -> bool:
        return Point.at(point.problem, found.w, point.p).merit < point.merit or found.ok

    relaxation = Relaxation(
        point.problem, _WARM_START | {"max_iter": 200, "bound_relax_factor": 1e-12}
    )
    for tau, found, accepted in relaxation.homotopy(point.w, point.p, _TIGHTER, is_better):
        reached = _reported(point, found, f"with G·H ≤ {tau:g}")
        if accepted:
            point = reached
            yield from _on_branches(branches, point, sqpcc, np.inf)
            yield sqpcc(point, 0)
    yield sqpcc(point, FINISHING)


def _on_branches(
    relaxation: Relaxation, point: Point, sqpcc: SQPCC, ceiling: float, width: float = 0.0
) -> Iterator[Solution]:
    """Solve on the nearest branch, and on each to which the stationarity test finds a descent.

    It ends at a branch that is infeasible, or whose objective is above `ceiling`.
    """
    for _ in range(_MOST_BRANCHES):
        widths = width / point.rows[point.problem.pairs].max(axis=1, initial=1.0)
        found = relaxation.solve(point.w, point.p, -np.inf, np.inf, point.nearest_branch, widths)
        reached = _reported(point, found, "on a branch")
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


def _reported(start: Point, found: Relaxed, step: str) -> Point:
    """Ipopt's result as a point, after it has been logged and the time limit checked."""
    point, clock = Point.at(start.problem, found.w, start.p), progress.current()
    clock.reached(point, f"Ipopt {step}: {found.iterations} iterations, {found.status}")
    clock.check()
    return point
