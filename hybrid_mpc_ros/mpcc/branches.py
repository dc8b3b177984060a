"""The index sets of a feasible point, and the ordinary programs that an MPCC is made of."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc.point import TOLERANCE, Point
from hybrid_mpc_ros.mpcc.problem import MPCC


@dataclass(frozen=True)
class IndexSets:
    """The pairs of a feasible point by the side that is zero, and the active entries of g."""

    G_zero: tuple[int, ...]
    """G = 0 < H, the set I₀₊."""
    H_zero: tuple[int, ...]
    """H = 0 < G, the set I₊₀."""
    degenerate: tuple[int, ...]
    """G = H = 0, the set I₀₀."""
    active: tuple[int, ...]
    """The entries of g that are at a bound."""

    def branches(self) -> Iterator[tuple[int, ...]]:
        """Every branch through the point, as the pairs on which it sets G = 0."""
        for count in range(len(self.degenerate) + 1):
            for chosen in combinations(self.degenerate, count):
                yield tuple(sorted(self.G_zero + chosen))


def index_sets(
    problem: MPCC, w: ArrayLike, p: ArrayLike | None = None, *, tolerance: float = TOLERANCE
) -> IndexSets:
    """Sort the pairs of the feasible point `w` (n,) into I₀₊, I₊₀ and I₀₀.

    A side counts as zero within `tolerance`, relative to its slope. Raises InputError if `w` is
    not feasible.
    """
    point = Point.checked(problem, w, p)
    if not point.is_feasible(tolerance):
        raise InputError("index sets are defined at a feasible point only")
    at_lower, at_upper = point.active(tolerance)
    G, H = at_lower[problem.pairs.T]
    active = (at_lower | at_upper)[problem.h.numel() :][: problem.g.numel()]
    masks = (G & ~H, H & ~G, G & H, active)
    return IndexSets(*(tuple(np.flatnonzero(mask).tolist()) for mask in masks))


def branch_nlp(problem: MPCC, G_zero: Iterable[int]) -> MPCC:
    """The branch NLP: G = 0 ≤ H on the pairs whose indices are in `G_zero`, and else H = 0 ≤ G.

    It is an `MPCC` without pairs, with the zero sides appended to h and the others to g.
    """
    chosen, pairs = set(G_zero), set(range(problem.G.numel()))
    if not chosen <= pairs:
        raise InputError(f"a branch names pairs by their index, which is below {len(pairs)}")
    return _without_pairs(problem, sorted(chosen), sorted(pairs - chosen))


def relaxed_nlp(
    problem: MPCC, w: ArrayLike, p: ArrayLike | None = None, *, tolerance: float = TOLERANCE
) -> MPCC:
    """The relaxed NLP at the feasible point `w`, as an `MPCC` without pairs.

    It has G = 0 ≤ H on I₀₊, H = 0 ≤ G on I₊₀, and only G ≥ 0 and H ≥ 0 on the degenerate pairs.
    """
    sets = index_sets(problem, w, p, tolerance=tolerance)
    return _without_pairs(problem, sets.G_zero, sets.H_zero)


def _without_pairs(problem: MPCC, G_zero: Iterable[int], H_zero: Iterable[int]) -> MPCC:
    zero = [problem.pairs[i, 0] for i in G_zero] + [problem.pairs[i, 1] for i in H_zero]
    positive = np.setdiff1d(problem.pairs, zero)
    h = ca.vertcat(problem.h, *(problem.rows[row] for row in zero))
    g = ca.vertcat(problem.g, *(-problem.rows[row] for row in positive))
    lbg, ubg = np.hstack([problem.g_bounds, np.tile([[-np.inf], [0.0]], len(positive))])
    return replace(problem, h=h, g=g, lbg=lbg, ubg=ubg, G=None, H=None)
