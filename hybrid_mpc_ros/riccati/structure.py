"""The symbolic factorisation of a stage: where each number of its Newton system is kept.

The unknowns are the steps of the variables, those of the equalities' multipliers, and a constant 1
whose column holds the gradient. Only the upper triangle is stored, as a list of slots. First come
the slots of each supernode, row by row, and then the dense matrix of the variables that remain:
the states, and whatever else the dynamics depend on.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.compiled.simd import padded
from hybrid_mpc_ros.qpcc.packed import Pattern
from hybrid_mpc_ros.riccati.dense import TILE
from hybrid_mpc_ros.riccati.ordering import Supernode, supernodes
from hybrid_mpc_ros.utils.arrays import Indices, Mask

Places = NDArray[np.uint32]
SHORT = 5
"""A row with at most this many nonzeros, such as a joint limit, is added entry by entry."""
SPARE = 16
"""Slots that take the sums for which there is no place. With one, each would wait for the last."""
COUNT, WIDTH, FIRST_SLOT, FIRST_NODE, FIRST_TARGET = range(5)
"""The columns of `Structure.blocks`."""


class Structure(NamedTuple):
    """Rows come in the order bounds, G, H, inequalities, equalities, dynamics."""

    start: Places
    column: Places
    """Row r has the entries from start[r] to start[r + 1], in these columns."""
    hessian_at: Places
    copied: Places
    """(entries, 2): each entry of a long row or of an equality, and its slot."""
    hessian_slot: Places
    gradient_slot: Places
    """For each variable, and then each equality."""
    products: Places
    """(products, 4): a slot gains a row's weight times two entries. Then come those that gain a
    pair's coupling in place of that weight."""
    blocks: Places
    """For each supernode of rows, then of variables, then of equalities: its number of pivots, the
    width of its rows, and where its slots, its `nodes` and its `targets` begin."""
    nodes: Places
    """A supernode's rows, or else the unknown in each of its columns, the pivots first."""
    targets: Places
    """For each supernode, the square of slots that its elimination adds to."""
    diagonal: Places
    """The slots of the pivots: of the variables, and then of the equalities."""
    is_filled: Mask
    """For each slot of a supernode, whether it can be other than zero."""
    dense: Places
    """The variables that remain, with the states last."""
    place: Places
    """For each variable, its place in `dense`."""


class Sizes(NamedTuple):
    """The sizes of one stage."""

    free: int
    states: int
    variables: int
    bounds: int
    pairs: int
    equalities: int
    rows: int
    """All but the dynamics."""
    dense: int
    """How many variables remain for the Riccati recursion."""
    weighted_products: int
    row_blocks: int
    variable_blocks: int
    """Where these kinds end in `Structure.products` and in `Structure.blocks`."""
    dense_slot: int
    """The first slot of the dense matrix."""


def bounded_variables(pattern: Pattern) -> tuple[Indices, Indices]:
    """For each finite bound, 0 for a lower and 1 for an upper one, and its variable."""
    return np.divmod(np.flatnonzero(np.isfinite([pattern.lower, pattern.upper])), pattern.free or 1)


def analyse(pattern: Pattern) -> tuple[Sizes, Structure]:
    """Find the order of elimination for the stages of `pattern`, and lay out their slots."""
    bounded, n = bounded_variables(pattern)[1], pattern.variables
    bounds, unknowns = len(bounded), n + pattern.equalities
    rows = bounds + pattern.rows[-1].start
    row = np.concatenate([np.arange(bounds), bounds + pattern.entries[0]])
    column = np.concatenate([bounded, pattern.entries[1]])
    start = np.searchsorted(row, np.arange(rows + pattern.states + 1))
    counts = np.diff(start)[: rows - pattern.equalities]  # Of the rows with barrier weights.
    long = np.flatnonzero(counts > SHORT)
    weighted, coupled = _products(start, column, counts, bounds, pattern.pairs)
    products = np.vstack([weighted, coupled])

    node = np.full(rows + pattern.states, -1)
    node[len(counts) : rows], node[long] = range(n, unknowns), unknowns + np.arange(len(long))
    copied = np.flatnonzero(node[row] >= 0)
    edges = [pattern.hessian, column[products[:, 1:].T], np.array([node[row], column])[:, copied]]
    graph = np.zeros((unknowns + len(long),) * 2, dtype=bool)
    graph[tuple(np.hstack(edges))] = True
    graph = (graph | graph.T) & ~np.eye(len(graph), dtype=bool)

    # A variable with a row to itself has a positive pivot, even before the equalities count.
    has_own_row = column[start[: len(counts)][counts == 1]]
    local = np.setdiff1d(has_own_row[has_own_row < pattern.free], column[start[rows] :])
    of_rows, of_variables, of_equalities = (
        list(supernodes(graph, nodes)) for nodes in (node[long], local, np.arange(n, unknowns))
    )
    dense = np.setdiff1d(np.arange(n), local)
    slots = _Slots(len(graph), of_rows, of_variables + of_equalities, dense)
    at, place = slots.between, np.searchsorted(dense, np.arange(n))
    product_slots = at(column[products[:, 1]], column[products[:, 2]])
    tables = {
        "start": start,
        "column": column,
        "hessian_at": pattern.hessian,
        "copied": np.column_stack([copied, at(node[row[copied]], column[copied])]),
        "hessian_slot": at(*pattern.hessian),
        "gradient_slot": at(np.arange(unknowns), slots.constant),
        "products": np.column_stack([product_slots, products]),
        "blocks": np.reshape(slots.blocks, (-1, 5)),
        "nodes": np.r_[np.arange(unknowns), long, unknowns][np.array(slots.nodes, dtype=int)],
        "targets": np.concatenate(
            [[], *(at(c[:, None], c, upper=True).ravel() for c in slots.left)]
        ),
        "diagonal": at(*[np.r_[local, n:unknowns]] * 2),
        "dense": dense,
        "place": place,
    }
    sizes = Sizes(
        *(pattern.free, pattern.states, n, bounds, pattern.pairs, pattern.equalities, rows),
        *(len(dense), len(weighted), len(of_rows), len(of_rows) + len(of_variables), slots.dense),
    )
    places = {name: np.ascontiguousarray(table, np.uint32) for name, table in tables.items()}
    return sizes, Structure(is_filled=np.array(slots.is_filled), **places)


def _products(
    start: Indices, column: Indices, counts: Indices, bounds: int, pairs: int
) -> tuple[Indices, Indices]:
    """Rows of (row, entry, entry): the terms of Cᵀ W C for the short rows, and between G and H."""
    entries = list(map(range, start, start[1:]))
    short = np.flatnonzero(counts <= SHORT)
    weighted = [(r, e, f) for r in short for e in entries[r] for f in entries[r] if e <= f]
    coupled = [
        (r, e, f)
        for r in range(bounds, bounds + pairs)
        for e in entries[r]
        for f in entries[r + pairs]
        for _ in range(1 + (column[e] == column[f]))  # G Hᵀ + H Gᵀ meet on the diagonal.
    ]
    return np.array(weighted, int).reshape(-1, 3), np.array(coupled, int).reshape(-1, 3)


class _Slots:
    """Numbers the slots of supernodes `of_rows`, `of_unknowns`, and of the `dense` variables."""

    def __init__(
        self, nodes: int, of_rows: list[Supernode], of_unknowns: list[Supernode], dense: Indices
    ) -> None:
        self.constant, nothing = nodes, nodes + 1
        every = [*of_rows, *of_unknowns]
        order = np.concatenate([*(each.pivots for each in every), dense, [self.constant, nothing]])
        self._rank = rank = np.argsort(order)
        self._slot = np.add.outer(4 * np.arange(nodes + 2), np.arange(nodes + 2)) % SPARE
        self.blocks, self.nodes, self.left = list[list[int]](), list[int](), list[Indices]()
        self.is_filled, targets = [False] * SPARE, 0
        for i, each in enumerate(every):
            is_row, left = i < len(of_rows), sorted(each.columns, key=rank.__getitem__)
            last = [] if is_row else [self.constant]
            left += [nothing] * (-len(left + last) % TILE) + last
            columns = np.array(left if is_row else [*each.pivots, *left])
            first = len(self.is_filled), len(self.nodes), targets
            self.blocks.append([len(each.pivots), len(columns), *first])
            self._number(each.pivots, columns)
            self.is_filled += np.pad(each.neighbours, ((0, 0), (0, 2)))[:, columns].ravel().tolist()
            self.nodes += (each.pivots if is_row else columns.clip(max=self.constant)).tolist()
            self.left.append(np.array(left))
            targets += len(left) ** 2
        self.dense = len(self.is_filled)
        filler = [nothing] * (padded(len(dense) + 1) - len(dense) - 1)
        self._number(dense, np.array([*dense, self.constant, *filler]))

    def between(self, a: Indices, b: Indices | int, upper: bool = False) -> Indices:
        """The slot of the entry for two nodes. With `upper`, a spare one below the diagonal."""
        is_above = self._rank[a] <= self._rank[b]
        below = (4 * a + b) % SPARE if upper else self._slot[b, a]
        return np.where(is_above, self._slot[a, b], below)

    def _number(self, rows: Indices, columns: Indices) -> None:
        numbers = len(self.is_filled) + np.arange(len(rows) * len(columns))
        self._slot[np.ix_(rows, columns)] = numbers.reshape(len(rows), len(columns))
