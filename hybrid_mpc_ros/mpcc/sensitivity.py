"""How a solution and its objective change with the parameter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog

from hybrid_mpc_ros.errors import InputError, RunError
from hybrid_mpc_ros.mpcc.conditions import classify, tangent_bounds
from hybrid_mpc_ros.mpcc.linalg import are_independent, from_casadi, null_part
from hybrid_mpc_ros.mpcc.point import TOLERANCE, Point
from hybrid_mpc_ros.mpcc.problem import MPCC, Multipliers
from hybrid_mpc_ros.mpcc.qp import QP
from hybrid_mpc_ros.mpcc.second_order import binding_rows
from hybrid_mpc_ros.mpcc.solution import Solution, check_solution
from hybrid_mpc_ros.mpcc.subproblem import solve_qpcc
from hybrid_mpc_ros.utils.arrays import Array


@dataclass(frozen=True, eq=False)
class Derivative:
    """One-sided derivatives of a solution's parts along a direction of the parameter."""

    w: Array
    multipliers: Multipliers
    objective: float


def directional_derivative(problem: MPCC, solution: Solution, direction: ArrayLike) -> Derivative:
    """The limit of (z(p + τ direction) − z(p)) / τ as τ falls to 0, from one QPCC.

    z is the primal-dual solution, which must be S-stationary, and `direction` has the shape of p.
    Raises RunError where the solution jumps or ends, or MPCC-SSOSC fails.
    Where the solution branches, this is the derivative of one of the branches.
    """
    point, y, within = _strongly_stationary(problem, solution)
    v = problem.parameters(direction, "direction")
    length = np.linalg.norm(v) or 1.0
    drift = from_casadi(problem.parameter_derivatives(point.w, point.p, y)[2]) @ v / length
    y = _most_affected_multipliers(point, y, drift, within)
    cost, mixed, _ = (
        from_casadi(e) @ v for e in problem.parameter_derivatives(point.w, point.p, y)
    )

    lower, upper = tangent_bounds(point, within)
    binding = binding_rows(point, y, within)
    lower[binding] = upper[binding] = 0.0
    qp = QP(
        point.hessian(y),
        mixed / length,
        point.jacobian,
        lower - drift,
        upper - drift,
        scales=point.row_scales,
        held=np.zeros_like(binding),
        reach=1e4,
    )
    step = solve_qpcc(qp, problem.pairs[~binding[problem.pairs].any(axis=1)])
    if step is None:
        raise RunError("the solution has no derivative in this direction: it jumps or ends")
    terms = np.array([qp.gradient, qp.hessian @ step.d, qp.jacobian.T @ step.multipliers])
    if np.abs(terms.sum(axis=0)).max() > TOLERANCE * np.abs(terms).max() + 1e-12:
        raise RunError("no derivative was found: MPCC-SSOSC does not hold at the solution")
    return Derivative(length * step.d, problem.unstack(length * step.multipliers), cost.item())


def value_gradient(problem: MPCC, solution: Solution) -> Array:
    """The gradient of the optimal objective in p, with the shape of p: ∇ₚL at the solution.

    `solution` must be S-stationary. Raises RunError if its multipliers are not unique and give
    different gradients.
    """
    point, y, within = _strongly_stationary(problem, solution)
    gradient, _, in_p = problem.parameter_derivatives(point.w, point.p, y)
    mixtures = np.random.default_rng(0).standard_normal((len(point.p), 2))
    drift = from_casadi(in_p) @ mixtures
    active = np.logical_or(*point.active(within))
    # Multipliers that are not unique do harm only if they give different gradients.
    spread = null_part(point.jacobian[active].T.tocsr(), drift[active])
    if np.abs(spread).max(initial=0.0) > TOLERANCE * (1 + np.abs(drift).max(initial=0.0)):
        raise RunError("the multipliers are not unique: use directional_derivative(...).objective")
    return gradient.full().ravel()


def _strongly_stationary(problem: MPCC, solution: Solution) -> tuple[Point, Array, float]:
    """The point, its multipliers, and how close to a bound counts as active there."""
    if not problem.p.numel():
        raise InputError("the problem has no parameter to differentiate by")
    check_solution(problem, solution)
    point = Point.checked(problem, solution.w, solution.p)
    found = classify(point, TOLERANCE)
    if found.kind != "S" or found.multipliers is None:
        raise InputError("derivatives need an S-stationary solution, and this one is not")
    return point, found.multipliers.stacked, found.active_within


def _most_affected_multipliers(point: Point, y: Array, drift: Array, within: float) -> Array:
    """Without MPCC-LICQ, the multipliers that the solution continues from (Ralph and Dempe)."""
    lower, upper = tangent_bounds(point, within)
    active = (lower == 0) | (upper == 0)
    if are_independent(point.jacobian[active]):
        return y
    signs = np.column_stack([np.where(lower == 0, -np.inf, 0), np.where(upper == 0, np.inf, 0)])
    best = linprog(-drift, A_eq=point.jacobian.T, b_eq=point.jacobian.T @ y, bounds=signs)
    return best.x if best.success else y
