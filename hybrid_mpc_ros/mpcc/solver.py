"""Solving an MPCC: the two methods, and what keeps them from stopping too early."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mpcc import progress
from hybrid_mpc_ros.mpcc.arguments import check_count
from hybrid_mpc_ros.mpcc.branches import branch_nlp
from hybrid_mpc_ros.mpcc.conditions import Stationarity
from hybrid_mpc_ros.mpcc.effort import Effort
from hybrid_mpc_ros.mpcc.homotopy import Relaxation
from hybrid_mpc_ros.mpcc.large import FINISHING, attempts
from hybrid_mpc_ros.mpcc.point import TOLERANCE, Point
from hybrid_mpc_ros.mpcc.problem import MPCC
from hybrid_mpc_ros.mpcc.second_order import binding_rows, flat_directions
from hybrid_mpc_ros.mpcc.solution import Solution
from hybrid_mpc_ros.mpcc.sqpcc import MAX_ITERATIONS, sqpcc
from hybrid_mpc_ros.mpcc.subproblem import solve_on_any_branch
from hybrid_mpc_ros.utils.arrays import Array

METHODS = ("auto", "sqpcc", "homotopy")
_WARM = 0.02
"""How near a warm start is, as a share of the largest variable."""
_EXACT = {"tol": 1e-10, "bound_relax_factor": 0.0}
"""Ipopt's options for a point that SQPCC is to accept, which must not lie outside a bound."""
_RESTART_DISTANCES = (0.01, 0.3, 3.0)
"""In sizes of the start, how far three further starts lie: beside it, near it and far from it."""


@np.errstate(all="ignore")  # A trial point may overflow. It is then rejected, and needs no warning.
def solve(
    problem: MPCC,
    w0: ArrayLike,
    p: ArrayLike | None = None,
    *,
    method: str = "auto",
    hessian: str = "exact",
    max_iterations: int = MAX_ITERATIONS,
    time_limit: float | None = None,
    verbose: bool = False,
) -> Solution:
    """A local solution on an exact branch, from the guess `w0`.

    "sqpcc" stays near `w0`. "homotopy" lets Ipopt tighten G·H ≤ τ and finishes by SQPCC. "auto"
    is "sqpcc" if `w0` proves to be a warm start, and else the best of both and of a search among
    branches. `hessian` is "exact" or "gauss-newton"; `max_iterations` bounds each SQPCC run.
    After `time_limit` seconds it returns its best point. `verbose` prints each iterate.
    """
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    check_count("max_iterations", max_iterations)
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError("time_limit must be a positive number of seconds, or None")
    clock = progress.Progress(time_limit or math.inf, verbose)
    search = _Search(
        problem, problem.variables(w0), problem.parameters(p), method, hessian, max_iterations
    )
    start = search.point(search.guess)
    start.hessian(0 * start.rows, hessian)  # A wrong choice is refused before any work is done.

    clock.reached(start, "start")
    strategy = _best_of_several if Effort.for_size(len(start.w)).multistart else _first_verified
    with progress.watched(clock), suppress(progress.OutOfTime):
        return strategy(search, start, method)
    return search.best_so_far(clock.best or start)


def _best_of_several(search: "_Search", start: Point, method: str) -> Solution:
    """SQPCC and the homotopy, then restarts, other branches and moves off a saddle."""
    best = search.by_homotopy(start.w) if method == "homotopy" else search.by_sqpcc(start.w)
    search_further = method == "auto" and not (best.ok and _is_warm(start, search.point(best.w)))
    if search_further:
        best = _better(best, search.by_homotopy(start.w))

    best = search.improve(search.restart(best, start), search.downhill)
    if search_further:
        best = search.improve(best, search.other_branch)
    return search.improve(best, search.off_a_saddle)


def _first_verified(search: "_Search", start: Point, method: str) -> Solution:
    """The first of ever more costly attempts that passes the test of stationarity."""
    if method == "sqpcc":
        return search.improve(search.by_sqpcc(start.w), search.downhill)
    if method == "auto" and start.is_feasible(_WARM * start.size):
        found = search.sqpcc(start, FINISHING)
        if found.ok and _is_warm(start, search.point(found.w)):
            return found
    for found in attempts(start, search.guess, search.sqpcc):
        if found.ok or (search.best and search.best.status == "unbounded"):
            break
    return search.best or search.sqpcc(start)


class _Search:
    """Runs on one problem from different starts."""

    def __init__(
        self, problem: MPCC, guess: Array, p: Array, method: str, hessian: str, max_iterations: int
    ) -> None:
        self._problem, self._p, self._may_use_ipopt = problem, p, method != "sqpcc"
        self._hessian, self._most = hessian, max_iterations
        self.best: Solution | None = None
        """The best result of all runs of SQPCC so far."""
        self.guess = guess

    def sqpcc(
        self, start: Point, max_iterations: float = math.inf, multipliers: Array | None = None
    ) -> Solution:
        found = sqpcc(start, self._hessian, int(min(max_iterations, self._most)), multipliers)
        self.best = _better(self.best or found, found)
        return found

    def best_so_far(self, point: Point) -> Solution:
        """A result that has passed the test, or else `point`."""
        if self.best is not None and self.best.ok:
            return self.best
        unknown = self._problem.unstack(np.full(len(point.rows), np.nan))
        untested = Stationarity(
            None, None, point.is_feasible(TOLERANCE), TOLERANCE, is_complete=False
        )
        return Solution(
            point.w, point.p, point.objective, unknown, "time limit", point.w[None], untested
        )

    def point(self, w: Array) -> Point:
        return Point.at(self._problem, np.clip(w, *self._problem.bounds), self._p)

    def by_sqpcc(self, w: Array) -> Solution:
        """SQPCC. If it gets nowhere, Ipopt may: its filter takes long steps on curved branches."""
        best = self.sqpcc(self.point(w))
        if self._may_use_ipopt and best.status in ("iteration limit", "stalled"):
            problem = self._problem
            G_zero = np.flatnonzero(self.point(best.w).nearest_branch == problem.pairs[:, 0])
            found = Relaxation(branch_nlp(problem, G_zero), _EXACT).solve(best.w, self._p)
            if np.isfinite(found.w).all():
                best = _better(best, self.sqpcc(self.point(found.w), max_iterations=10))
        return best

    def by_homotopy(self, w: Array) -> Solution:
        relaxed = Relaxation(self._problem).tighten(w, self._p)
        return self.by_sqpcc(relaxed.w if np.isfinite(relaxed.w).all() else w)

    def restart(self, best: Solution, start: Point) -> Solution:
        """After a failure, try starts around `start`, where gradients may vanish or be NaN."""
        noise = np.random.default_rng(0)
        for distance in _RESTART_DISTANCES:
            if not best.ok and best.status != "unbounded":
                shift = distance * start.size * noise.standard_normal(len(start.w))
                # Positive entries are the likeliest to be in the domain of every function.
                w = start.w + (shift if start.is_finite else np.abs(shift))
                best = _better(best, self.by_sqpcc(w))
        return best

    def improve(self, best: Solution, starts: Callable[[Solution], Iterator[Array]]) -> Solution:
        """Solve again from the `starts` that a result suggests, for as long as one is better."""
        for _ in range(len(best.w) + 10):
            runs = map(self.by_sqpcc, starts(best))
            better = next((run for run in runs if _better(best, run) is run), None)
            if better is None:
                break
            best = replace(better, iterates=np.vstack([best.iterates, better.iterates]))
        return best

    def downhill(self, solution: Solution) -> Iterator[Array]:
        """A move along a descent direction that the test of stationarity found and SQPCC missed."""
        descent = solution.stationarity.descent if solution.stationarity else None
        if solution.status == "stalled" and descent is not None:
            yield solution.w + 1e-3 * descent

    def other_branch(self, solution: Solution) -> Iterator[Array]:
        """Where the QPCC at a solution promises a lower objective, on whatever branch."""
        if not solution.ok:
            return
        point, multipliers = self.point(solution.w), solution.multipliers.stacked
        qp = point.linearise(multipliers, "exact", 1e3 * point.size)
        step = solve_on_any_branch(qp, self._problem.pairs)
        if step is not None and np.abs(step.d).max() > TOLERANCE:
            yield point.w + step.d

    def off_a_saddle(self, solution: Solution) -> Iterator[Array]:
        """Short moves in the directions along which second derivatives prove no minimum."""
        if not solution.ok:
            return
        point, multipliers = self.point(solution.w), solution.multipliers.stacked
        hessian = point.hessian(multipliers)
        fixed = binding_rows(point, multipliers, TOLERANCE)
        # Newton's method nears an inflection slowly, and stops where it still curves a little.
        flat = flat_directions(point, hessian, fixed, 1e-3 * point.gradient_scales.min())
        if len(flat) > 1:  # A mixture also leaves saddles such as that of w₁w₂w₃.
            flat = np.vstack([flat[:3], flat.sum(axis=0) / np.sqrt(len(flat))])
        for direction in flat:
            for sign in (1, -1):
                yield point.w + sign * 0.01 * point.size * direction


def _is_warm(start: Point, end: Point) -> bool:
    """Whether the start was close to the solution, or feasible and on the same pieces."""
    close = np.abs(start.w - end.w).max() <= _WARM * end.size
    pairs = start.problem.pairs
    before, after = (point.active(TOLERANCE)[0][pairs] for point in (start, end))
    return bool(close or (start.is_feasible(TOLERANCE) and (before == after).all()))


def _better(old: Solution, new: Solution) -> Solution:
    """The one with the firmer status, or the clearly lower objective. A tie keeps `old`."""

    def rank(solution: Solution) -> tuple[bool, bool, bool, bool]:
        feasible = solution.stationarity is not None and solution.stationarity.is_feasible
        status = solution.status
        return status == "unbounded", solution.ok, feasible, status == "infeasible"

    if rank(new) != rank(old):
        return max(old, new, key=rank)
    if not (old.stationarity and old.stationarity.is_feasible):
        return old  # Outside the feasible set, a lower objective means nothing.
    return new if new.objective < old.objective - 1e-9 * (1 + abs(old.objective)) else old
