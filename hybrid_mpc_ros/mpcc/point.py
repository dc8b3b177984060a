"""An MPCC evaluated at one point, and what "zero" means there."""

import math
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mpcc.arguments import check_tolerance
from hybrid_mpc_ros.mpcc.linalg import Sparse, from_casadi, row_maxima, scaled
from hybrid_mpc_ros.mpcc.problem import MPCC
from hybrid_mpc_ros.mpcc.qp import QP
from hybrid_mpc_ros.utils.arrays import Array, Mask

TOLERANCE = 1e-6
"""The default for when a constraint is active or satisfied, and when a gradient vanishes.

It is a hundred times Ipopt's default tolerance, so that a point from there can pass.
"""
HESSIANS = ("exact", "gauss-newton")


@dataclass(frozen=True, eq=False)
class Point:
    """The objective and the constraint rows of `problem` at (w, p), with first derivatives.

    For n variables and m `rows`, `gradient` is (n,) and `jacobian` is a sparse (m, n).
    """

    problem: MPCC
    w: Array
    p: Array
    objective: float
    gradient: Array
    rows: Array
    jacobian: Sparse

    @classmethod
    def at(cls, problem: MPCC, w: Array, p: Array) -> "Point":
        *dense, sparse = problem.first_order(w, p)
        (objective, gradient, rows), jacobian = (e.full() for e in dense), from_casadi(sparse)
        # A gradient that is zero but for rounding would block a direction, with a vast multiplier.
        jacobian = scaled(jacobian, np.where(row_maxima(jacobian) < 1e-14, 0.0, 1.0))
        return cls(problem, w, p, objective.item(), gradient.ravel(), rows.ravel(), jacobian)

    @classmethod
    def checked(cls, problem: MPCC, w: ArrayLike, p: ArrayLike | None) -> "Point":
        """The point that a user names."""
        return cls.at(problem, problem.variables(w), problem.parameters(p))

    @cached_property
    def is_finite(self) -> bool:
        """Whether all values and first derivatives are below 1e100, so products stay finite."""
        parts = (self.objective, self.gradient, self.rows, self.jacobian.data)
        return all((np.abs(part) < 1e100).all() for part in parts)

    @cached_property
    def size(self) -> float:
        """1 + ‖w‖∞, which steps and distances are relative to."""
        return 1 + float(np.abs(self.w).max())

    @cached_property
    def row_scales(self) -> Array:
        """What a row's tolerance is relative to: 1, or less where the row is flat."""
        if not self.is_finite:
            return np.full(len(self.rows), 1e-6)
        slopes = abs(self.jacobian)
        return np.clip(row_maxima(slopes), 1e-6, 1.0) + 1e-3 * (slopes @ np.abs(self.w))

    @cached_property
    def gradient_scales(self) -> Array:
        """What the tolerance on each entry of a gradient is relative to."""
        # Curvature counts only if it persists downhill. That of w^1.5 is vast just beside zero.
        downhill = self.w - TOLERANCE * np.sign(self.gradient)
        hessians = (self.problem.exact_hessian(w, self.p, 0) for w in (self.w, downhill))
        curvature = np.fmin(*(ca.sum2(ca.fabs(hessian)).full().ravel() for hessian in hessians))
        scales = np.abs(self.gradient) + np.nan_to_num(curvature, posinf=0.0)
        return scales + (np.clip(scales.max(), 1e-6, 1.0) if scales.any() else 1.0)

    @cached_property
    def violations(self) -> Array:
        """How far each row is outside its bounds. The smaller side of a pair has to be zero."""
        lower, upper = self.problem.row_bounds
        excess = np.maximum(np.maximum(lower - self.rows, self.rows - upper), 0.0)
        excess[self.nearest_branch] = np.abs(self.rows[self.nearest_branch])
        return excess

    @cached_property
    def nearest_branch(self) -> NDArray[np.intp]:
        """For each pair, the row of its smaller side."""
        G, H = self.problem.pairs.T
        sides = self.rows / self.row_scales
        return np.where(sides[G] <= sides[H], G, H)

    @cached_property
    def merit(self) -> tuple[float, float]:
        """Lower is better: first the violation of an infeasible point, then the objective."""
        if not self.is_finite:
            return math.inf, math.inf
        return 0.0 if self.is_feasible(TOLERANCE) else self.violations.max(), self.objective

    def is_feasible(self, tolerance: float) -> bool:
        """Whether each row's violation is at most `tolerance` times its entry of `row_scales`."""
        check_tolerance(tolerance)
        return self.is_finite and bool((self.violations <= tolerance * self.row_scales).all())

    def active(self, tolerance: float) -> tuple[Mask, Mask]:
        """Which rows are at their lower bound, and which at their upper one."""
        lower, upper = self.problem.row_bounds
        margin = tolerance * self.row_scales
        return self.rows - lower <= margin, upper - self.rows <= margin

    def significant(self, multipliers: Array, tolerance: float) -> Mask:
        """Which multipliers are not zero, measured by their share in the Lagrangian's gradient."""
        shares = np.abs(multipliers) * row_maxima(
            scaled(self.jacobian, None, 1 / self.gradient_scales)
        )
        return shares > tolerance

    def hessian(self, multipliers: Array, kind: str = "exact") -> Sparse:
        """The Hessian (n, n) of f + multipliers·rows, or 2 JᵀJ, with 0 where it is not finite."""
        if kind not in HESSIANS:
            raise InputError(unknown("Hessian", kind, HESSIANS))
        problem = self.problem
        function = problem.exact_hessian if kind == "exact" else problem.gauss_newton_hessian
        hessian = from_casadi(function(self.w, self.p, multipliers))
        hessian.data[~np.isfinite(hessian.data)] = 0.0
        return hessian

    def linearise(self, multipliers: Array, hessian: str, reach: float) -> QP:
        """The QP for a step from here, with both sides of each pair merely non-negative."""
        lower, upper = self.problem.row_bounds
        return QP(
            self.hessian(multipliers, hessian),
            self.gradient,
            self.jacobian,
            lower - self.rows,
            upper - self.rows,
            scales=self.row_scales,
            held=multipliers != 0,
            reach=reach,
        )
