"""The QPCC of one SQPCC step, solved exactly on a branch near the linearisation point.

An interior-point solver may land on any branch. Convergence rates, derivatives and paths all
need the nearby one, so the search begins there and leaves it only where it has to or can descend.
"""

import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.mpcc.qp import QP, Step, solve_qp
from hybrid_mpc_ros.qpcc import QPCC, IpoptSolver
from hybrid_mpc_ros.utils.arrays import Array, Mask

Pairs = NDArray[np.intp]

_ZERO = 1e-10
_MANY_PAIRS = 16
_MOST_QPS = 400


def solve_qpcc(qp: QP, pairs: Pairs) -> Step | None:
    """A B-stationary point of `qp` with one row of each pair at its lower bound, or None."""
    step = _first_step(qp, pairs)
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


def solve_on_touching_branches(qp: QP, pairs: Pairs) -> Step | None:
    """The best step that changes degenerate pairs only. A short part of it always descends."""
    sides = _sides(qp, pairs, np.zeros_like(qp.gradient))
    return _search(qp, pairs, sides, _degenerate(sides))


def solve_on_any_branch(qp: QP, pairs: Pairs) -> Step | None:
    """The best step that a search of bounded length finds among all branches."""
    return _search(qp, pairs, np.zeros(pairs.shape), np.ones(len(pairs), dtype=bool))


def _first_step(qp: QP, pairs: Pairs) -> Step | None:
    """Keep the pairs that clearly have a zero side, and give up ever more while that fails."""
    sides = _sides(qp, pairs, np.zeros_like(qp.gradient))
    larger = sides.max(axis=1)
    unclear = np.abs(sides.min(axis=1)) > 0.1 * larger
    free, extra = unclear | _degenerate(sides), 1
    if unclear.sum() > _MANY_PAIRS and (step := _from_interior(qp, pairs)):
        return step
    while (step := _search(qp, pairs, sides, free)) is None and not free.all():
        if extra == _MANY_PAIRS and (step := _from_interior(qp, pairs)):
            break
        free[np.argsort(np.where(free, np.inf, larger))[:extra]] = True
        extra *= 2
    return step


def _search(
    qp: QP, pairs: Pairs, sides: Array, free: Mask, best: Step | None = None
) -> Step | None:
    """Branch and bound over the `free` pairs. The others keep their smaller side at zero."""
    nodes = [qp.at_lower_bound(_smaller(pairs, sides)[~free])]
    # Once there is an answer, a large problem is not worth as many QPs as a small one.
    affordable = max(20, _MOST_QPS * 30 // max(30, len(qp.gradient)))
    for count in range(_MOST_QPS):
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


def _from_interior(qp: QP, pairs: Pairs) -> Step | None:
    """Let an interior-point solver choose among more branches than a search could try."""
    curvatures, axes = np.linalg.eigh(qp.hessian)
    convex = axes * np.maximum(np.abs(curvatures), 1e-8 * (1 + curvatures.max())) @ axes.T
    equal = qp.lower == qp.upper
    below, above = ~equal & np.isfinite(qp.lower), ~equal & np.isfinite(qp.upper)
    below[pairs] = False
    G, H = ((qp.jacobian[rows], -qp.lower[rows]) for rows in pairs.T)
    qpcc = QPCC.dense(
        convex,
        qp.gradient,
        G=G,
        H=H,
        equalities=(qp.jacobian[equal], -qp.lower[equal]),
        inequalities=(
            np.vstack([qp.jacobian[below], -qp.jacobian[above]]),
            np.concatenate([-qp.lower[below], qp.upper[above]]),
        ),
    )
    guess = IpoptSolver().solve(qpcc)
    if not guess.ok:
        return None
    sides = _sides(qp, pairs, guess.z[0])
    unclear = sides.min(axis=1) > 0.1 * sides.max(axis=1)
    return _search(qp, pairs, sides, unclear | (sides.max(axis=1) < 1e-3))


def _sides(qp: QP, pairs: Pairs, d: Array) -> Array:
    """G and H of each pair after the step `d`."""
    return ((qp.jacobian @ d - qp.lower) / qp.scales)[pairs]


def _smaller(pairs: Pairs, sides: Array) -> Pairs:
    return pairs[np.arange(len(pairs)), sides.argmin(axis=1)]


def _degenerate(sides: Array) -> Mask:
    return sides.max(axis=1) <= _ZERO


def _improves(step: Step, best: Step) -> bool:
    rounding = 1e-13 * (abs(best.objective) + np.abs(best.qp.gradient) @ np.abs(best.d))
    return bool(step.objective < best.objective - rounding)
