"""Following a solution through a sequence of parameters, with a fixed number of steps for each."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc.arguments import check_count
from hybrid_mpc_ros.mpcc.events import Event, find_events
from hybrid_mpc_ros.mpcc.point import Point
from hybrid_mpc_ros.mpcc.problem import MPCC
from hybrid_mpc_ros.mpcc.qp import Step
from hybrid_mpc_ros.mpcc.solution import Solution, Status, check_solution
from hybrid_mpc_ros.mpcc.solver import solve
from hybrid_mpc_ros.mpcc.subproblem import solve_qp, solve_qpcc
from hybrid_mpc_ros.utils.arrays import Array


class SolutionPath(list[Solution]):
    """One solution for each parameter."""

    def __init__(self, problem: MPCC, solutions: Sequence[Solution]) -> None:
        super().__init__(solutions)
        self._problem = problem

    @property
    def w(self) -> Array:
        """The solutions' variables, as rows."""
        return np.array([solution.w for solution in self])

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """Where the exact solution along this path kinks, branches or jumps."""
        return find_events(self._problem, self)


def follow_path(
    problem: MPCC,
    w0: ArrayLike | Solution,
    parameters: Iterable[ArrayLike],
    iterations: int = 1,
    *,
    hessian: str = "exact",
) -> SolutionPath:
    """Take `iterations` full SQPCC steps for each parameter, from the result for the one before.

    From a guess `w0`, the problem is solved to convergence for the first parameter. From a
    `Solution`, the steps begin at once. After a failure they go on from the last good point.
    """
    check_count("iterations", iterations)
    if isinstance(parameters, ca.DM):
        parameters = parameters.full()
    if not np.iterable(parameters):
        raise InputError("parameters must be a sequence, with one value of p in each entry")
    last = w0 if isinstance(w0, Solution) else None
    solutions = []
    for p in parameters:
        if last is not None:
            solution = qpcc_predictor(problem, last, p, iterations, hessian=hessian)
        else:
            assert not isinstance(w0, Solution)
            solution = solve(problem, w0, p, method="sqpcc", hessian=hessian)
        solutions.append(solution)
        last = solution if solution.ok else last
    return SolutionPath(problem, solutions)


def qpcc_predictor(
    problem: MPCC, solution: Solution, p: ArrayLike, iterations: int = 1, *, hessian: str = "exact"
) -> Solution:
    """Predict the solution for `p` by `iterations` full SQPCC steps from `solution`.

    Each solves the QPCC at the last point, so it can change the branch. With the exact Hessian, one
    step leaves an error of O(‖p − solution.p‖²) at a regular solution. The result is not tested.
    """
    check_solution(problem, solution)
    check_count("iterations", iterations)
    points, y = [Point.checked(problem, solution.w, p)], solution.multipliers.stacked
    for _ in range(iterations):
        point, step = points[-1], None
        if point.is_finite:
            step = solve_qpcc(point.linearise(y, hessian, point.size), problem.pairs)
        if step is None:
            return _prediction(points, y, "infeasible")
        points.append(_after(point, step))
        y = step.multipliers
    return _prediction(points, y, "predicted")


def qp_predictor(
    problem: MPCC, solution: Solution, p: ArrayLike, *, hessian: str = "exact"
) -> Solution:
    """Predict the solution for `p` by one SQP step on the branch of `solution`, as in smooth MPC.

    It cannot follow a switch: past one, its QP stays on the old branch or is "infeasible".
    """
    check_solution(problem, solution)
    branch = Point.checked(problem, solution.w, solution.p).nearest_branch
    point, y = Point.checked(problem, solution.w, p), solution.multipliers.stacked
    step = None
    if point.is_finite:
        step = solve_qp(point.linearise(y, hessian, point.size).at_lower_bound(branch))
    if step is None:
        return _prediction([point], y, "infeasible")
    return _prediction([point, _after(point, step)], step.multipliers, "predicted")


def _after(point: Point, step: Step) -> Point:
    return Point.at(point.problem, point.w + step.d, point.p)


def _prediction(points: list[Point], y: Array, status: Status) -> Solution:
    point, iterates = points[-1], np.array([point.w for point in points])
    status = status if point.is_finite else "stalled"
    return Solution(point.w, point.p, point.objective, point.problem.unstack(y), status, iterates)
