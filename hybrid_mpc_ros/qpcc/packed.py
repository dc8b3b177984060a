"""A QPCC as its nonzeros, which are in the same places in every stage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybrid_mpc_ros.qpcc.problem import QPCC, Affine
from hybrid_mpc_ros.utils.arrays import Array, Indices


@dataclass(frozen=True, kw_only=True, eq=False)
class Pattern:
    """The sizes of a stage, and its sparsity pattern.

    The rows come in the order G, H, inequalities, equalities and dynamics.
    """

    stages: int
    free: int
    states: int
    pairs: int
    inequalities: int
    equalities: int
    plain_pairs: bool
    """Whether G is the first `pairs` variables of each stage."""
    entries: Indices
    """(2, nonzeros): the row and the column of each nonzero of the constraints, row by row."""
    hessian: Indices
    """(2, nonzeros): the same for the upper triangle of the Hessian."""
    lower: Array
    upper: Array
    """(free,): the bounds on the free variables, in every stage."""

    @property
    def variables(self) -> int:
        return self.free + self.states

    @cached_property
    def rows(self) -> list[slice]:
        """Where each kind of row is."""
        return _slices(self.pairs, self.pairs, self.inequalities, self.equalities, self.states)

    @cached_property
    def parts(self) -> list[slice]:
        """Where the entries, the offsets, the Hessian and the gradient are in the data."""
        sizes = self.entries.shape[1], self.rows[-1].stop, self.hessian.shape[1], self.variables
        return _slices(*sizes)


@dataclass(frozen=True, eq=False)
class PackedQPCC:
    """A QPCC as the values of its `pattern`, in the layout that the Riccati solver reads.

    `data` is (values, stages), and may have further columns as padding. `pattern.parts` divides its
    rows. `x0` and `penalty` are those of `QPCC`.
    """

    pattern: Pattern
    data: Array
    x0: Array
    penalty: Array

    @classmethod
    def of(cls, problem: "QPCC | PackedQPCC") -> "PackedQPCC":
        """Pack a QPCC. An entry belongs to the pattern if it is nonzero in any stage."""
        if isinstance(problem, PackedQPCC):
            return problem
        dynamics = Affine(*(np.insert(part, len(part), 0.0, axis=0) for part in problem.dynamics))
        rows = (*problem.sides, problem.inequalities, problem.equalities, dynamics)
        matrix, offset = (np.concatenate(parts, axis=1) for parts in zip(*rows, strict=True))
        used, curved = (matrix != 0).any(axis=0), np.triu((problem.hessian != 0).any(axis=0))
        pattern = Pattern(
            stages=len(matrix),
            free=problem.free,
            states=problem.x0.size,
            pairs=problem.H.size,
            inequalities=problem.inequalities.size,
            equalities=problem.equalities.size,
            plain_pairs=problem.G is None,
            entries=np.array(np.nonzero(used)),
            hessian=np.array(np.nonzero(curved)),
            lower=problem.lower,
            upper=problem.upper,
        )
        data = np.hstack([matrix[:, used], offset, problem.hessian[:, curved], problem.gradient])
        return cls(pattern, data.T, problem.x0, problem.penalty)

    def unpacked(self) -> QPCC:
        """A copy with dense stages."""
        p = self.pattern
        entries, offset, curvature, gradient = (
            self.data[at, : p.stages].T.copy() for at in p.parts
        )
        matrix = np.zeros((*offset.shape, p.variables))
        hessian = np.zeros((p.stages, p.variables, p.variables))
        matrix[:, p.entries[0], p.entries[1]] = entries
        hessian[:, p.hessian[0], p.hessian[1]] = hessian[:, p.hessian[1], p.hessian[0]] = curvature
        G, H, inequalities, equalities, last = (Affine(matrix[:, r], offset[:, r]) for r in p.rows)
        return QPCC(
            hessian=hessian,
            gradient=gradient,
            x0=self.x0.copy(),
            dynamics=Affine(last.matrix[:-1], last.offset[:-1]),
            G=None if p.plain_pairs else G,
            H=H,
            equalities=equalities,
            inequalities=inequalities,
            penalty=self.penalty,
            lower=p.lower,
            upper=p.upper,
        )


def _slices(*sizes: int) -> list[slice]:
    edges = np.cumsum([0, *sizes]).tolist()
    return list(map(slice, edges, edges[1:]))
