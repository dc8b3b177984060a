"""The regularity conditions under which a solution depends piecewise smoothly on a parameter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc import linalg
from hybrid_mpc_ros.mpcc.conditions import classify, tangent_bounds
from hybrid_mpc_ros.mpcc.dense_qp import null_space
from hybrid_mpc_ros.mpcc.effort import Effort
from hybrid_mpc_ros.mpcc.linalg import Sparse
from hybrid_mpc_ros.mpcc.point import TOLERANCE, Point
from hybrid_mpc_ros.mpcc.problem import MPCC
from hybrid_mpc_ros.utils.arrays import Array, Mask


@dataclass(frozen=True)
class Regularity:
    """All but `licq` are defined at S-stationary points only, and are False elsewhere.

    Without `licq` they are tested with the multipliers that `stationarity` returns.
    """

    licq: bool
    """MPCC-LICQ: the gradients of the active constraints are linearly independent."""
    ssosc: bool
    """MPCC-SSOSC: the Lagrangian has positive curvature on each branch's strong critical cone."""
    ulsc: bool
    """Both multipliers of every degenerate pair are positive."""
    pulsc: bool
    """At least one multiplier of every degenerate pair is positive."""


def regularity(
    problem: MPCC, w: ArrayLike, p: ArrayLike | None = None, *, tolerance: float = TOLERANCE
) -> Regularity:
    """Test MPCC-LICQ, MPCC-SSOSC, ULSC and PULSC at the feasible point `w` (n,).

    `tolerance` is that of `stationarity`. Raises InputError if `w` is not feasible.
    """
    point = Point.checked(problem, w, p)
    found = classify(point, tolerance)
    if not found.is_feasible:
        raise InputError("regularity is defined at a feasible point only")
    at_lower, at_upper = point.active(found.active_within)
    licq = linalg.are_independent(point.jacobian[at_lower | at_upper])
    if found.kind != "S" or found.multipliers is None:
        return Regularity(licq, False, False, False)
    multipliers = found.multipliers.stacked
    fixed = binding_rows(point, multipliers, found.active_within)
    degenerate = problem.pairs[at_lower[problem.pairs].all(axis=1)]
    undecided = degenerate[~fixed[degenerate].any(axis=1)]
    ssosc = _curves_upwards(point, point.hessian(multipliers), fixed, undecided)
    return Regularity(licq, ssosc, bool(fixed[degenerate].all()), not len(undecided))


def binding_rows(point: Point, multipliers: Array, active_within: float) -> Mask:
    """The rows that stay at their bound near a solution: equalities, and strongly active ones."""
    lower, upper = tangent_bounds(point, active_within)
    return (lower == upper) | point.significant(multipliers, active_within)


def flat_directions(point: Point, hessian: Sparse, fixed: Mask, least: float) -> Array:
    """As rows, the directions that keep `fixed` and curve by `least` at most, the worst first."""
    basis = null_space(point.jacobian[fixed].toarray())
    curvatures, axes = np.linalg.eigh(basis.T @ (hessian @ basis))
    return (basis @ axes).T[curvatures <= least]


def _curves_upwards(
    point: Point, hessian: Sparse, fixed: Mask, undecided: NDArray[np.intp]
) -> bool:
    """Whether no flat direction is left, whichever side of the undecided pairs is fixed."""
    if _is_definite_on(point, hessian, fixed):
        return True
    rows = np.arange(len(fixed))
    return len(undecided) > 0 and all(
        _curves_upwards(point, hessian, fixed | (rows == row), undecided[1:])
        for row in undecided[0]
    )


def _is_definite_on(point: Point, hessian: Sparse, fixed: Mask) -> bool:
    """Whether dᵀ hessian d > 0 for every direction d ≠ 0 that changes none of the `fixed` rows."""
    size = linalg.largest(hessian)
    if Effort.for_size(len(point.w)).eigenvalues:
        return not len(flat_directions(point, hessian, fixed, 1e-10 * size))
    # By Finsler's lemma, it is definite everywhere with enough of a penalty on leaving the rows.
    rows = point.jacobian[fixed]
    rows = linalg.scaled(rows, 1 / linalg.row_lengths(rows))
    square, eye = rows.T @ rows, linalg.identity(len(point.w))
    return any(
        linalg.is_positive_definite(hessian / (size or 1.0) + penalty * square - least * eye)
        for penalty, least in ((1e4, 1e-10), (1e7, 1e-8))
    )
