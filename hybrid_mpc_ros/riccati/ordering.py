"""The order in which a stage's unknowns are eliminated, from its sparsity alone.

The nodes of the graph are the variables, the multipliers of the equalities, and the rows with
barrier weights. Eliminating a node joins all its neighbours. Nodes with nearly the same neighbours
go together, as the supernodes of a sparse Cholesky factorisation do.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.utils.arrays import Indices, Mask

SCATTER, PANEL, OVERHEAD = 2.5, 6.0, 100.0
"""In multiplications: the time to add a sum to its place, to clear, scale and substitute an entry
of a pivot's row, and to begin a supernode."""


class Supernode(NamedTuple):
    """Nodes that are eliminated together, in the order of `pivots`."""

    pivots: Indices
    neighbours: Mask
    """(pivots, nodes): what each is joined to when its turn comes."""

    @property
    def columns(self) -> Indices:
        """The nodes that they leave behind, joined to each other."""
        return np.setdiff1d(np.flatnonzero(self.neighbours.any(axis=0)), self.pivots)


def supernodes(graph: Mask, nodes: Indices) -> Iterator[Supernode]:
    """Eliminate `nodes` from the symmetric `graph`, in place, by the least degree."""
    left = list(nodes)
    while left:
        pivots, rows, columns = list[int](), [], np.zeros(len(graph), dtype=bool)
        while left:
            candidates = graph[left]
            widths = (candidates | columns).sum(axis=1) - columns[left]
            best = int(widths.argmin())
            apart = _work(len(pivots), columns.sum()) + _work(1, candidates[best].sum())
            if pivots and _work(len(pivots) + 1, widths[best]) > apart:
                break
            pivots.append(pivot := left.pop(best))
            rows.append(joined := candidates[best].copy())
            graph[joined] |= joined
            graph[pivot] = graph[:, pivot] = False
            np.fill_diagonal(graph, False)
            columns |= joined
            columns[pivot] = False
        yield Supernode(np.array(pivots), np.array(rows))


def _work(pivots: int, columns: int) -> float:
    update = (pivots + SCATTER) * (columns + 2) ** 2 / 2
    return update + PANEL * pivots * (columns + pivots / 2) + OVERHEAD
