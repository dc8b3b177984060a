"""Sequential quadratic programming with complementarity constraints (SQPCC).

Each iteration solves the QPCC at the current point. A line search on an exact penalty function
makes every step an improvement, so the iteration cannot cycle between branches.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from hybrid_mpc_ros.errors import RunError
from hybrid_mpc_ros.mpcc import progress
from hybrid_mpc_ros.mpcc.conditions import Stationarity, classify
from hybrid_mpc_ros.mpcc.homotopy import Relaxation
from hybrid_mpc_ros.mpcc.linalg import row_maxima
from hybrid_mpc_ros.mpcc.point import TOLERANCE, Point
from hybrid_mpc_ros.mpcc.qp import Step
from hybrid_mpc_ros.mpcc.solution import Solution, Status
from hybrid_mpc_ros.mpcc.subproblem import solve_on_touching_branches, solve_qp, solve_qpcc
from hybrid_mpc_ros.utils.arrays import Array

MAX_ITERATIONS = 200
"""Enough for linear convergence at a rate of 0.88 to reach `_CONVERGED`."""
_CONVERGED = 5e-11
"""The relative residual at which the iteration ends: a few times the error of a QP's solution."""
_MOST_RESTORATIONS = 3
"""A budget of feasibility restorations, each of which costs a homotopy."""
_MOST_REDUCTIONS = 30
"""How often the penalty may fall. Any finite number keeps the iteration from cycling."""
_ARMIJO = 1e-4
"""The share of the predicted decrease that a step must achieve. It is the customary value."""
_PENALTY_MARGIN = 1.5
"""The ℓ1 penalty is exact only above the largest multiplier, so it is kept this far above."""


def sqpcc(
    start: Point,
    hessian: str = "exact",
    max_iterations: int = MAX_ITERATIONS,
    multipliers: Array | None = None,
) -> Solution:
    """Iterate from `start` to a B-stationary point nearby.

    A step is w ← w + α d, where d solves the QPCC at w and α comes from the line search. `hessian`
    is "exact" or "gauss-newton". `multipliers` has a first guess for each of the problem's `rows`.
    """
    points = [start]
    y = np.zeros(len(start.rows)) if multipliers is None else multipliers
    search, restorations = _LineSearch(start), 0
    status: Status = "iteration limit"
    while len(points) <= max_iterations:
        point = points[-1]
        if _is_unbounded(points):
            status = "unbounded"
            break
        following, y = _iterate(point, y, hessian, search)
        if following is point:
            status = "stalled"  # unless the test below confirms that it has converged
            break
        if following is None:
            status = "stalled"
            if point.is_feasible(TOLERANCE) or restorations == _MOST_RESTORATIONS:
                break
            following, is_infeasible = _restore(point)
            if following is None:
                if is_infeasible and not any(p.is_feasible(TOLERANCE) for p in points):
                    status = "infeasible"
                break
            y, search, restorations = 0 * y, _LineSearch(following), restorations + 1
        points.append(following)
        progress.current().reached(following, f"SQPCC {len(points) - 1}")
    return _conclude(points, y, status)


def _iterate(
    point: Point, y: Array, hessian: str, search: "_LineSearch"
) -> tuple[Point | None, Array]:
    """The next point and multipliers: `point` itself if it has converged, None if it is stuck."""
    if point.is_finite:
        qp = point.linearise(y, hessian, search.reach)
        # The way to a distant branch can lead uphill, and then only a step on this one will do.
        for solver in (solve_qpcc, solve_on_touching_branches):
            if (step := solver(qp, point.problem.pairs)) is None:
                continue
            if _has_converged(point, step):
                return point, step.multipliers
            if found := search.along(point, step):
                following, length = found
                return following, y + length * (step.multipliers - y)
    return None, y


def _has_converged(point: Point, step: Step) -> bool:
    """Whether `point` meets the KKT conditions of its branch with the step's multipliers."""
    gradient = point.gradient + point.jacobian.T @ step.multipliers
    rounding = 1e-14 * (abs(point.jacobian).T @ np.abs(step.multipliers))
    to_bound = np.abs(point.jacobian @ step.d) * (step.multipliers != 0)
    return bool(
        point.is_feasible(_CONVERGED)
        and (to_bound <= _CONVERGED * point.row_scales).all()
        and (np.abs(gradient) <= _CONVERGED * point.gradient_scales + rounding).all()
    )


def _is_unbounded(points: list[Point]) -> bool:
    """Whether a feasible objective is below −1e20, or still falls beyond ‖w‖ = 1e12."""
    point, before = points[-1], points[-2:][0]
    falling = point.objective < before.objective - 1e-3 * (1 + abs(before.objective))
    far = point.objective < -1e20 or (point.size > 1e12 and falling)
    return far and point.is_feasible(TOLERANCE)


def _restore(point: Point) -> tuple[Point | None, bool]:
    """A nearly feasible point close by, or else None and whether Ipopt says that there is none."""
    problem = point.problem
    nearest = replace(problem, f=ca.sumsqr(problem.w - point.w), residual=None)
    found = Relaxation(nearest).tighten(point.w, point.p)
    return Point.at(problem, found.w, point.p) if found.ok else None, found.is_infeasible


def _conclude(points: list[Point], y: Array, status: Status) -> Solution:
    """The status is "solved" only where the test of stationarity, on its own, finds no descent."""
    point = points[-1]
    try:
        tested = classify(point, TOLERANCE, y)
    except RunError:
        tested = Stationarity(None, None, True, TOLERANCE, is_complete=False)
    undecided = tested.is_b_stationary is None and tested.kind is not None
    if (tested.is_b_stationary or undecided) and status != "unbounded":
        status = "solved"
    multipliers = tested.multipliers or point.problem.unstack(y)
    iterates = np.array([p.w for p in points])
    return Solution(point.w, point.p, point.objective, multipliers, status, iterates, tested)


class _LineSearch:
    """Backtracking on the objective plus a penalty on the ℓ1 norm of the violations."""

    def __init__(self, start: Point) -> None:
        self.reach = start.size
        self._weights = 1 / np.fmax(row_maxima(start.jacobian), 1.0)
        self._penalty = 0.0
        self._short_steps = self._reductions = 0

    def along(self, point: Point, step: Step) -> tuple[Point, float] | None:
        """A better point along `step` and the step length in (0, 1] that reaches it, or None."""
        violation, slope = float(self._weights @ point.violations), float(point.gradient @ step.d)
        needed = _PENALTY_MARGIN * np.abs(step.multipliers / self._weights).max()
        if needed > 1e9 * point.gradient_scales.max() and not point.is_feasible(TOLERANCE):
            return None  # The linearised constraints all but contradict each other.
        if not point.is_feasible(_CONVERGED):
            needed = max(needed, 2 * slope / violation, 1e-6 * point.gradient_scales.max())
        # One large multiplier should not slow all later steps, but an unsteady penalty could cycle.
        if self._penalty > 4 * needed and self._reductions < _MOST_REDUCTIONS:
            self._penalty, self._reductions = self._penalty / 4, self._reductions + 1
        self._penalty = max(self._penalty, needed)
        slope = min(slope - self._penalty * violation, 0.0)
        magnitude = abs(point.objective) + self._penalty * self._weights @ point.row_scales
        ceiling = self._merit(point) + 1e-14 * magnitude

        for length in 0.5 ** np.arange(30 if self._short_steps < 8 else 10):
            trial = _moved(point, length * step.d)
            enough = ceiling + _ARMIJO * length * slope
            if length == 1 and trial.is_finite and self._merit(trial) > enough:
                trial = _second_order_correction(point, step, trial)
            if np.array_equal(trial.w, point.w):
                break
            if trial.is_finite and self._merit(trial) <= enough:
                self._short_steps = self._short_steps + 1 if length < 1e-3 else 0
                reach = 4 * self.reach if length == 1 else length * np.abs(step.d).max()
                self.reach = float(np.clip(reach, 1e-6 * trial.size, 1e3 * trial.size))
                return trial, length
        return None

    def _merit(self, point: Point) -> float:
        return float(point.objective + self._penalty * self._weights @ point.violations)


def _second_order_correction(point: Point, step: Step, trial: Point) -> Point:
    """The full step, corrected for the constraints' curvature, against the Maratos effect."""
    error = trial.rows - point.rows - point.jacobian @ step.d
    better = solve_qp(replace(step.qp, lower=step.qp.lower - error, upper=step.qp.upper - error))
    return trial if better is None else _moved(point, better.d)


def _moved(point: Point, d: Array) -> Point:
    return Point.at(point.problem, np.clip(point.w + d, *point.problem.bounds), point.p)
