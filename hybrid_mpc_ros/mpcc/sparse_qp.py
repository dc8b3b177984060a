"""Large QPs: PIQP finds the active set, and a sparse factorisation makes the answer exact on it."""

from dataclasses import replace

import numpy as np
import piqp
from scipy import sparse

from hybrid_mpc_ros.mpcc import linalg
from hybrid_mpc_ros.mpcc.qp import QP, Step
from hybrid_mpc_ros.utils.arrays import Array, Mask

_PENALTIES = (0.0, 1e1, 1e4)
"""Weights on leaving the held rows, for a Hessian of size 1. Larger ones would cost precision."""
_SHIFTS = (0.0, 1e-6, 1e-4, 1e-2, 1e-1, 1.0)
"""Multiples of the identity, up to the Hessian's own size. The least that suffices is taken."""
_EXCHANGES = 6
"""A budget of corrections to PIQP's active set, each of which costs one factorisation."""
_FEASIBLE = 1e-11
"""The violation that an exact step may have, relative to its size: a tenth of PIQP's tolerance."""


def solve_sparse(qp: QP) -> Step | None:
    """The minimiser of `qp`, made convex if need be, or None if none was found.

    The rows are scaled to unit length and the objective to size 1. The result is in the QP's units.
    """
    lengths = linalg.row_lengths(qp.jacobian)
    size = max(linalg.largest(qp.hessian), np.abs(qp.gradient).max() / qp.reach) or 1.0
    rows = linalg.scaled(qp.jacobian, 1 / lengths)
    unit = replace(qp, hessian=qp.hessian / size, gradient=qp.gradient / size, jacobian=rows)
    unit = replace(unit, lower=qp.lower / lengths, upper=qp.upper / lengths)
    nearer_lower = np.abs(unit.lower) <= np.abs(unit.upper)
    held = (qp.held | (qp.lower == qp.upper)) & (np.isfinite(qp.lower) | np.isfinite(qp.upper))
    convex = _convexified(unit, held, np.where(nearer_lower, unit.lower, unit.upper))
    if (approximate := _by_piqp(convex)) is None:
        return None
    d, y, is_solved = approximate
    values = rows @ d
    at_lower, at_upper = -y > values - unit.lower, y > unit.upper - values
    if (exact := _on_active_set(convex, at_lower, at_upper, d, y)) is not None:
        d, y = exact
    elif is_solved:
        y = y * (at_lower | at_upper | (qp.lower == qp.upper))
    else:
        return None
    objective = size * d @ (convex.gradient + convex.hessian @ d / 2)
    return Step(qp, d, size * y / lengths, float(objective))


def _convexified(qp: QP, held: Mask, levels: Array) -> QP:
    """First by a penalty on leaving the held rows, and only then by a shift of the diagonal.

    Near a regular minimiser the penalty is enough, and then the step remains Newton's.
    """
    rows, eye = linalg.uncrowded(qp.jacobian[held]), linalg.identity(len(qp.gradient))
    square, dominant = rows.T @ rows, float(abs(qp.hessian).sum(axis=1).max())
    least = 1e-10 + 1e-9 * np.abs(qp.gradient).max() / qp.reach
    for shift in _SHIFTS:
        for penalty in _PENALTIES[-1 if shift else 0 :]:
            hessian = qp.hessian + penalty * square + (least + shift) * eye
            if linalg.is_positive_definite(hessian):
                gradient = qp.gradient - penalty * (rows.T @ levels[held])
                return replace(qp, hessian=hessian + shift * eye, gradient=gradient)
    return replace(qp, hessian=qp.hessian + (1 + dominant) * eye)


def _by_piqp(qp: QP) -> tuple[Array, Array, bool] | None:
    """The step, the multipliers and whether they have converged. None if it is infeasible."""
    equal = qp.lower == qp.upper
    bounded = ~equal & (np.isfinite(qp.lower) | np.isfinite(qp.upper))
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs, settings.eps_rel, settings.max_iter = 1e-10, 1e-11, 60
    settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = 1e-12, 1e-11
    matrices = (qp.hessian, qp.jacobian[equal], qp.jacobian[bounded])
    P, A, G = map(sparse.csc_matrix, matrices)
    solver.setup(P, qp.gradient, A, qp.lower[equal], G, qp.lower[bounded], qp.upper[bounded])
    status, result = solver.solve(), solver.result
    if status == piqp.PIQP_PRIMAL_INFEASIBLE or not np.isfinite(result.x).all():
        return None
    y = np.zeros(len(equal))
    y[equal], y[bounded] = result.y, result.z_u - result.z_l
    nearly = max(result.info.primal_res, result.info.dual_res) < 1e-8
    return np.array(result.x), y, status == piqp.PIQP_SOLVED or nearly


def _on_active_set(
    qp: QP, at_lower: Mask, at_upper: Mask, d: Array, y: Array
) -> tuple[Array, Array] | None:
    """The exact minimiser, if a few changes of this active set lead to it."""
    equal = qp.lower == qp.upper
    for _ in range(_EXCHANGES):
        active = equal | at_lower | at_upper
        levels = np.where(at_upper, qp.upper, qp.lower)[active]
        try:
            system = linalg.KKT(qp.hessian, qp.jacobian[active], 1e-11)
        except RuntimeError:
            return None
        x, duals = system.solve(-qp.gradient, levels, np.concatenate([d, y[active]]))
        values, multipliers = qp.jacobian @ x, np.zeros(len(y))
        multipliers[active], slack = duals, _FEASIBLE * (1 + np.abs(x).max())
        if not np.abs(values[active] - levels).max(initial=0.0) <= slack:
            return None
        below, above = values < qp.lower - slack, values > qp.upper + slack
        wrong_sign = ~equal & (np.where(at_upper, -multipliers, multipliers) > 1e-12)
        if not (below | above | wrong_sign).any():
            return x, multipliers
        at_lower, at_upper = (at_lower & ~wrong_sign) | below, (at_upper & ~wrong_sign) | above
    return None
