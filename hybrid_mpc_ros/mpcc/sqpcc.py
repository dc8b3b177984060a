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
_CONVERGED = 5e-11
_MOST_RESTORATIONS = 3
_MOST_RELIEFS = 30


def sqpcc(
    start: Point,
    hessian: str = "exact",
    max_iterations: int = MAX_ITERATIONS,
    multipliers: Array | None = None,
) -> Solution:
    """Iterate from `start` to a B-stationary point nearby."""
    points = [start]
    y = np.zeros(len(start.rows)) if multipliers is None else multipliers
    search, restorations = _LineSearch(start), 0
    status: Status = "iteration limit"
    while len(points) <= max_iterations:
        point = points[-1]
        if _has_run_away(points):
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
            following, hopeless = _restore(point)
            if following is None:
                if hopeless and not any(p.is_feasible(TOLERANCE) for p in points):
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
                following, share = found
                return following, y + share * (step.multipliers - y)
    return None, y


def _has_converged(point: Point, step: Step) -> bool:
    gradient = point.gradient + point.jacobian.T @ step.multipliers
    rounding = 1e-14 * (abs(point.jacobian).T @ np.abs(step.multipliers))
    to_bound = np.abs(point.jacobian @ step.d) * (step.multipliers != 0)
    return bool(
        point.is_feasible(_CONVERGED)
        and (to_bound <= _CONVERGED * point.row_scales).all()
        and (np.abs(gradient) <= _CONVERGED * point.gradient_scales + rounding).all()
    )


def _has_run_away(points: list[Point]) -> bool:
    """Whether the objective is beyond all measure, or still falling very far out."""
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
        verdict = classify(point, TOLERANCE, y)
    except RunError:
        verdict = Stationarity(None, None, True, TOLERANCE, is_complete=False)
    undecided = verdict.is_b_stationary is None and verdict.kind is not None
    if (verdict.is_b_stationary or undecided) and status != "unbounded":
        status = "solved"
    multipliers = verdict.multipliers or point.problem.unstack(y)
    iterates = np.array([p.w for p in points])
    return Solution(point.w, point.p, point.objective, multipliers, status, iterates, verdict)


class _LineSearch:
    """Backtracking on the objective plus a penalty on the ℓ1 norm of the violations."""

    def __init__(self, start: Point) -> None:
        self.reach = start.size
        self._weights = 1 / np.fmax(row_maxima(start.jacobian), 1.0)
        self._penalty = 0.0
        self._short_steps = self._reliefs = 0

    def along(self, point: Point, step: Step) -> tuple[Point, float] | None:
        """A better point on the way of `step` and the share of the way that it lies at, or None."""
        violation, slope = float(self._weights @ point.violations), float(point.gradient @ step.d)
        needed = 1.5 * np.abs(step.multipliers / self._weights).max()
        if needed > 1e9 * point.gradient_scales.max() and not point.is_feasible(TOLERANCE):
            return None  # The linearised constraints all but contradict each other.
        if not point.is_feasible(_CONVERGED):
            needed = max(needed, 2 * slope / violation, 1e-6 * point.gradient_scales.max())
        # One wild step should not slow all later ones, but an unsteady penalty could cycle.
        if self._penalty > 4 * needed and self._reliefs < _MOST_RELIEFS:
            self._penalty, self._reliefs = self._penalty / 4, self._reliefs + 1
        self._penalty = max(self._penalty, needed)
        slope = min(slope - self._penalty * violation, 0.0)
        magnitude = abs(point.objective) + self._penalty * self._weights @ point.row_scales
        ceiling = self._merit(point) + 1e-14 * magnitude

        for share in 0.5 ** np.arange(30 if self._short_steps < 8 else 10):
            trial = _moved(point, share * step.d)
            enough = ceiling + 1e-4 * share * slope
            if share == 1 and trial.is_finite and self._merit(trial) > enough:
                trial = _corrected(point, step, trial)
            if np.array_equal(trial.w, point.w):
                break
            if trial.is_finite and self._merit(trial) <= enough:
                self._short_steps = self._short_steps + 1 if share < 1e-3 else 0
                reach = 4 * self.reach if share == 1 else share * np.abs(step.d).max()
                self.reach = float(np.clip(reach, 1e-6 * trial.size, 1e3 * trial.size))
                return trial, share
        return None

    def _merit(self, point: Point) -> float:
        return float(point.objective + self._penalty * self._weights @ point.violations)


def _corrected(point: Point, step: Step, trial: Point) -> Point:
    """The full step, corrected for the constraints' curvature, which the penalty would punish."""
    error = trial.rows - point.rows - point.jacobian @ step.d
    better = solve_qp(replace(step.qp, lower=step.qp.lower - error, upper=step.qp.upper - error))
    return trial if better is None else _moved(point, better.d)


def _moved(point: Point, d: Array) -> Point:
    return Point.at(point.problem, np.clip(point.w + d, *point.problem.bounds), point.p)
