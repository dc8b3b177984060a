"""Small QPs, to rounding, where a sparse solver leaves degenerate ones a little inexact.

The equalities are eliminated, whether they are independent or not. What is left is made convex
and solved as a least-distance problem, for which SciPy's non-negative least squares is exact.
"""

import numpy as np
from scipy.optimize import nnls

from hybrid_mpc_ros.mpcc.qp import QP, Step
from hybrid_mpc_ros.utils.arrays import Array, Mask

_DEPENDENT = 1e-10
"""A singular value of unit rows that counts as zero. Inverting it would leave six digits."""
_ROUNDING = 1e-13
"""Relative to the Hessian, the error of an eigenvalue: a few hundred machine epsilons."""
_SLACK = 1e-12
"""Each bound is loosened by this, so that rounding cannot make a QP with no interior infeasible."""


def solve_dense(qp: QP) -> Step | None:
    """The minimiser of `qp`, made convex if need be, or None if it is infeasible.

    It takes O(n³) for n variables, and is exact to rounding also where active rows are dependent.
    """
    hessian, rows = qp.hessian.toarray(), qp.jacobian.toarray()
    lengths = _lengths(rows)
    rows /= lengths[:, None]
    lower, upper, slack = qp.lower / lengths, qp.upper / lengths, _SLACK * qp.scales / lengths
    equal = qp.lower == qp.upper
    inverse, free = _inverse_and_null_space(rows[equal])
    start = inverse @ lower[equal]

    # With d = start + free x, each bound that x can still affect is normal·x ≥ level.
    reduced, offsets = rows @ free, rows @ start
    movable = ~equal & (np.linalg.norm(reduced, axis=1) > _DEPENDENT)
    below, above = (np.flatnonzero(movable & np.isfinite(bound)) for bound in (lower, upper))
    index, sign = np.concatenate([below, above]), np.repeat([1, -1], [len(below), len(above)])
    normals = sign[:, None] * reduced[index]
    levels = sign * (np.concatenate([lower[below], upper[above]]) - offsets[index])

    gradient = free.T @ (qp.gradient + hessian @ start)
    root = _inverse_root(qp, hessian, free, reduced[qp.held & movable], gradient)
    active = _active_rows(-root.T @ gradient, normals @ root, levels - slack[index])
    if active is None:
        return None
    factor = np.asarray(np.linalg.inv(root), dtype=float)
    x, duals = _minimise_on(factor, gradient, normals[active], levels[active])
    d = start + free @ x
    excess = np.maximum(lower - rows @ d, rows @ d - upper)
    if not (excess <= 10 * slack + 1e-12 * np.abs(d).max()).all():
        return None

    multipliers = np.zeros(len(rows))
    np.subtract.at(multipliers, index[active], sign[active] * np.maximum(duals, 0.0))
    multipliers[equal] = -inverse.T @ (qp.gradient + hessian @ d + rows.T @ multipliers)
    at_start = start @ (qp.gradient + hessian @ start / 2)
    objective = at_start + gradient @ x + np.sum((factor @ x) ** 2) / 2
    return Step(qp, d, multipliers / lengths, float(objective))


def _lengths(matrix: Array) -> Array:
    """The length of each row, and 1 for a row of zeros."""
    lengths = np.linalg.norm(matrix, axis=1)
    return np.where(lengths > 0, lengths, 1.0)


def null_space(rows: Array) -> Array:
    """An orthonormal basis of the directions that leave all rows unchanged."""
    return _inverse_and_null_space(rows / _lengths(rows)[:, None])[1]


def _inverse_and_null_space(rows: Array) -> tuple[Array, Array]:
    """The pseudo-inverse (n, m) of unit `rows` (m, n), and a basis of their null space."""
    left, values, right = np.linalg.svd(rows)
    rank = int((values > _DEPENDENT).sum())
    return right[:rank].T / values[:rank] @ left[:, :rank].T, right[rank:].T


def _inverse_root(qp: QP, whole: Array, free: Array, held: Array, gradient: Array) -> Array:
    """R, such that the inverse of R Rᵀ is a positive definite version of the reduced Hessian.

    The block that leaves the held rows alone is corrected first, and the Schur complement after it.
    Near a regular minimiser the first needs no change, so the step remains Newton's.
    """
    hessian = free.T @ whole @ free
    noise = _ROUNDING * np.abs(whole).max()
    least_slope = 1e-6 * (np.abs(qp.gradient).max() + np.abs(whole).max()) or 1.0

    def root_on(basis: Array) -> Array:
        curvatures, axes = np.linalg.eigh(basis.T @ hessian @ basis)
        slopes = np.abs(gradient @ basis @ axes)
        flat = curvatures <= np.maximum(noise, 1e-4 * slopes / qp.reach)
        floor = slopes[flat].max(initial=least_slope) / qp.reach
        return basis @ axes / np.sqrt(np.maximum(np.abs(curvatures), floor * flat))

    along = null_space(held)
    across = null_space(along.T)
    root = root_on(along)
    return np.hstack([root, root_on(across - root @ root.T @ hessian @ across)])


def _active_rows(centre: Array, normals: Array, levels: Array) -> Mask | None:
    """The active rows at the point with normals x ≥ levels that is nearest to `centre`."""
    lengths = _lengths(normals)
    distances = (levels - normals @ centre) / lengths - 1e-15 * np.linalg.norm(centre)
    if distances.max(initial=0.0) <= 0:
        return np.zeros(len(levels), dtype=bool)
    columns = np.vstack([normals.T / lengths, distances / distances.max()])
    target = np.append(np.zeros(len(centre)), 1.0)
    try:
        return nnls(columns / _lengths(columns.T), target, maxiter=30 * len(levels))[0] > 0
    except RuntimeError:  # It cycled, which takes rows that are dependent up to rounding.
        return None


def _minimise_on(
    factor: Array, gradient: Array, normals: Array, levels: Array
) -> tuple[Array, Array]:
    """The minimiser of gradient·x + ½ ‖factor x‖² with normals x = levels, and its multipliers."""
    inverse, free = _inverse_and_null_space(normals)
    x = inverse @ levels
    _, triangle = np.linalg.qr(factor @ free)
    slope = free.T @ (gradient + factor.T @ (factor @ x))
    x -= free @ np.linalg.solve(triangle, np.linalg.solve(triangle.T, slope))
    return x, inverse.T @ (gradient + factor.T @ (factor @ x))
