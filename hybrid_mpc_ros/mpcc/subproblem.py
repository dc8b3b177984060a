"""The QPCC of one SQPCC step, solved exactly on a branch near the linearisation point.

An interior-point solver may land on any branch. Convergence rates, derivatives and paths all
need the nearby one, so the search begins there and leaves it only where it has to or can descend.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hybrid_mpc_ros.mpcc import progress
from hybrid_mpc_ros.mpcc.effort import MOST_QPS, Effort
from hybrid_mpc_ros.mpcc.homotopy import Relaxation
from hybrid_mpc_ros.mpcc.linalg import Sparse, identity, is_positive_definite
from hybrid_mpc_ros.mpcc.problem import MPCC
from hybrid_mpc_ros.mpcc.qp import QP, Step
from hybrid_mpc_ros.utils.arrays import Array, Mask

Pairs = NDArray[np.intp]

_ZERO = 1e-10
"""A side or a multiplier that counts as zero: ten times the error of a sparse QP's solution."""
_MANY_PAIRS = 16
"""With more unclear pairs, a search would see under 1% of their branches in `MOST_QPS` nodes."""
_MOST_PIVOTS = 10
"""A budget of QPs for changing sides. The next SQPCC iteration goes on where it ends."""
_UNCLEAR = 0.1
"""A pair's zero side is clear if it is an order of magnitude below the other."""


def solve_qp(qp: QP) -> Step | None:
    """The minimiser of the convexified QP, or None if the QP is infeasible."""
    progress.current().check()
    return _effort(qp).solve_qp(qp)


def solve_qpcc(qp: QP, pairs: Pairs) -> Step | None:
    """A B-stationary point of `qp` with one row of each pair at its lower bound, or None.

    `pairs` is (k, 2): for each pair, the indices of its G and its H among the rows of `qp`.
    """
    method = _by_branch_and_bound if _effort(qp).branch_and_bound else _by_pivoting
    return method(qp, pairs)


def solve_on_touching_branches(qp: QP, pairs: Pairs) -> Step | None:
    """The best step that changes degenerate pairs only. A short part of it always descends."""
    sides = _sides(qp, pairs, np.zeros_like(qp.gradient))
    return _search(qp, pairs, sides, _degenerate(sides) & _effort(qp).branch_and_bound)


def solve_on_any_branch(qp: QP, pairs: Pairs) -> Step | None:
    """The best step that a search of bounded length finds among all branches."""
    return _search(qp, pairs, np.zeros(pairs.shape), np.ones(len(pairs), dtype=bool))


def _by_branch_and_bound(qp: QP, pairs: Pairs) -> Step | None:
    """Search the degenerate pairs of each solution in turn, for as long as that finds a lower."""
    step = _first_by_search(qp, pairs)
    for _ in range(2 * len(pairs)):
        if step is None:
            break
        sides = _sides(qp, pairs, step.d)
        if not _degenerate(sides).any():
            break
        step, before = _search(qp, pairs, sides, _degenerate(sides), step), step
        if step is before:
            break
    return step


def _first_by_search(qp: QP, pairs: Pairs) -> Step | None:
    """Keep the pairs that clearly have a zero side, and give up ever more while that fails."""
    sides = _sides(qp, pairs, np.zeros_like(qp.gradient))
    larger, unclear = sides.max(axis=1), _unclear(sides)
    free, extra = unclear | _degenerate(sides), 1
    if unclear.sum() > _MANY_PAIRS and (step := _from_interior(qp, pairs, _search_unclear)):
        return step
    while (step := _search(qp, pairs, sides, free)) is None and not free.all():
        if extra == _MANY_PAIRS and (step := _from_interior(qp, pairs, _search_unclear)):
            break
        free[np.argsort(np.where(free, np.inf, larger))[:extra]] = True
        extra *= 2
    return step


def _search_unclear(qp: QP, pairs: Pairs, sides: Array) -> Step | None:
    """Branch and bound over the pairs whose zero side a relaxed solution leaves open."""
    unclear = sides.min(axis=1) > _UNCLEAR * sides.max(axis=1)
    return _search(qp, pairs, sides, unclear | (sides.max(axis=1) < 1e-3))


def _first_by_rounding(qp: QP, pairs: Pairs) -> Step | None:
    """Solve on the branch nearest to the present point, or else to a relaxed solution."""
    sides = _sides(qp, pairs, np.zeros_like(qp.gradient))
    unclear = _unclear(sides) & (sides.max(axis=1) > 1e-4)
    near = unclear.sum() <= max(_MANY_PAIRS, len(pairs) // 10)
    step = _on_nearest_branch(qp, pairs, sides) if near else None
    return step or _from_interior(qp, pairs, _on_nearest_branch)


def _on_nearest_branch(qp: QP, pairs: Pairs, sides: Array) -> Step | None:
    """If that is infeasible, the unclear pairs are opened, and closed again a half at a time."""
    if (step := solve_qp(qp.at_lower_bound(_smaller(pairs, sides)))) is not None:
        return step
    free = sides.max(axis=1) < np.maximum(10 * np.abs(sides.min(axis=1)), 1e-3)
    while free.any():
        if (step := solve_qp(qp.at_lower_bound(_smaller(pairs, sides)[~free]))) is None:
            return None
        sides = _sides(qp, pairs, step.d)
        overlap = sides.min(axis=1) / sides.max(axis=1).clip(_ZERO)
        if not (free := free & (sides.min(axis=1) > _ZERO) | (free & _degenerate(sides))).any():
            break
        free &= overlap > np.median(overlap[free])
    return step and solve_qp(qp.at_lower_bound(_smaller(pairs, sides)))


def _by_pivoting(qp: QP, pairs: Pairs) -> Step | None:
    """Change sides at all degenerate pairs whose multiplier shows a descent, while that helps."""
    if (step := _first_by_rounding(qp, pairs)) is None:
        return None
    for _ in range(_MOST_PIVOTS):
        fixed = step.qp.upper[pairs] == step.qp.lower[pairs]
        descends = (fixed & (step.multipliers[pairs] > _ZERO)).any(axis=1)
        if not (turned := descends & _degenerate(_sides(qp, pairs, step.d))).any():
            break
        trial = solve_qp(qp.at_lower_bound(pairs[fixed ^ turned[:, None]]))
        if trial is None or trial.objective > step.objective - 1e-12 * (1 + abs(step.objective)):
            break
        step = trial
    return step


def _search(
    qp: QP, pairs: Pairs, sides: Array, free: Mask, best: Step | None = None
) -> Step | None:
    """Branch and bound over the `free` pairs. The others keep their smaller side at zero."""
    nodes = [qp.at_lower_bound(_smaller(pairs, sides)[~free])]
    affordable = _effort(qp).most_improving_qps
    for count in range(MOST_QPS):
        if not nodes or (best and count >= affordable):
            break
        node = nodes.pop()
        step = solve_qp(node)
        if step is None or (best and not _improves(step, best)):
            continue
        undecided = pairs[(node.upper[pairs] > node.lower[pairs]).all(axis=1)]
        sides = _sides(qp, undecided, step.d)
        overlap = sides.min(axis=1)
        if not len(undecided):
            best = step
        elif overlap.max() <= 1e-3 * _ZERO:
            nodes.append(node.at_lower_bound(_smaller(undecided, sides)))
        else:
            pair = overlap.argmax()
            nodes += [node.at_lower_bound(row) for row in undecided[pair, np.argsort(-sides[pair])]]
    return best


def _from_interior(
    qp: QP, pairs: Pairs, finish: Callable[[QP, Pairs, Array], Step | None]
) -> Step | None:
    """Let an interior-point solver choose among more branches than a search could try."""
    d, rows = ca.SX.sym("d", len(qp.gradient)), _to_casadi(qp.jacobian)
    others = np.setdiff1d(np.flatnonzero(np.isfinite(qp.lower) | np.isfinite(qp.upper)), pairs)
    G, H = (rows[side.tolist(), :] @ d - qp.lower[side] for side in pairs.T)
    # What makes it convex, by Gershgorin's theorem.
    excess = np.ravel(abs(qp.hessian).sum(axis=1)) - 2 * qp.hessian.diagonal()
    is_convex = is_positive_definite(qp.hessian + 1e-8 * identity(len(excess)))
    shift = 1e-8 + (0.0 if is_convex else excess.clip(0))
    cost = ca.dot(d, _to_casadi(qp.hessian) @ d / 2 + shift * d / 2 + qp.gradient)
    g, lbg, ubg = rows[others.tolist(), :] @ d, qp.lower[others], qp.upper[others]
    relaxation = Relaxation(MPCC(w=d, f=cost, G=G, H=H, g=g, lbg=lbg, ubg=ubg))
    if not (guess := relaxation.tighten(np.zeros(d.numel()), np.zeros(0))).ok:
        return None
    return finish(qp, pairs, _sides(qp, pairs, guess.w))


def _effort(qp: QP) -> Effort:
    return Effort.for_size(len(qp.gradient))


def _to_casadi(matrix: Sparse) -> ca.DM:
    return ca.DM(sparse.csc_matrix(matrix).sorted_indices())


def _sides(qp: QP, pairs: Pairs, d: Array) -> Array:
    """G and H of each pair after the step `d`, as (k, 2), relative to their rows' scales."""
    return ((qp.jacobian @ d - qp.lower) / qp.scales)[pairs]


def _smaller(pairs: Pairs, sides: Array) -> Pairs:
    """The row of each pair's smaller side."""
    return pairs[np.arange(len(pairs)), sides.argmin(axis=1)]


def _unclear(sides: Array) -> Mask:
    """The pairs in which neither side is much nearer to zero than the other."""
    return np.abs(sides.min(axis=1)) > _UNCLEAR * sides.max(axis=1)


def _degenerate(sides: Array) -> Mask:
    return sides.max(axis=1) <= _ZERO


def _improves(step: Step, best: Step) -> bool:
    rounding = 1e-13 * (abs(best.objective) + np.abs(best.qp.gradient) @ np.abs(best.d))
    return bool(step.objective < best.objective - rounding)
