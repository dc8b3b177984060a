"""The solver's memory: a QPCC laid out for the kernel, the iterate, and scratch space.

A stage's rows come in the order bounds, G, H, inequalities, equalities, dynamics. Every row is
padded to a whole number of lanes, and the column after its last variable holds the constant term
of the Newton step, so that one matrix operation serves both Hessian and gradient.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.qpcc import QPCC, Multipliers
from hybrid_mpc_ros.riccati.dense import TILE
from hybrid_mpc_ros.riccati.simd import LANES
from hybrid_mpc_ros.utils.arrays import Array, Mask


class Sizes(NamedTuple):
    """The sizes of one stage. They are constants in a specialised kernel."""

    free: int
    states: int
    variables: int
    width: int
    bounds: int
    pairs: int
    simple: int
    """The leading rows that have a single nonzero: the bounds, and G if it is the head of v."""
    rows: int
    """All but the dynamics."""

    @classmethod
    def of(cls, problem: QPCC) -> "Sizes":
        variables, pairs = problem.gradient.shape[1], problem.H.size
        bounds = int(np.isfinite(problem.lower).sum() + np.isfinite(problem.upper).sum())
        return cls(
            free=problem.free,
            states=problem.x0.size,
            variables=variables,
            width=-(-(variables + 1) // LANES) * LANES,
            bounds=bounds,
            pairs=pairs,
            simple=bounds + pairs * (problem.G is None),
            rows=bounds + 2 * pairs + problem.inequalities.size + problem.equalities.size,
        )


class Workspace(NamedTuple):
    """Arrays that run over the stages first, unless they say otherwise."""

    # The problem.
    x0: Array
    cost: Array
    """The Hessian, beside the gradient at the iterate."""
    gradient: Array
    matrix: Array
    """All rows, the dynamics beside their defect, and last a row that picks the constant column."""
    offset: Array
    column: NDArray[np.intp]
    """Where each simple row has its nonzero."""
    compliance: Array
    """How far a row gives way for each unit of its multiplier: zero for a hard one."""
    share: Array
    fixed: Mask
    """Whether a row is an equality."""
    # The iterate. After the rows' slacks and multipliers come those of the relaxations of G·H.
    z: Array
    slack: Array
    multiplier: Array
    costate: Array
    # The Newton step: a row's next multiplier is force - weight · change - coupling · partner's.
    value: Array
    weight: Array
    own_weight: Array
    coupling: Array
    force: Array
    factor: Array
    """The eliminated rows of each stage, above the Hessian and gradient of the cost to go."""
    inverse_pivot: Array
    z_step: Array
    change: Array
    slack_step: Array
    multiplier_step: Array
    # Scratch for one stage.
    weighted: Array
    future: Array
    nothing: Array

    @classmethod
    def allocate(cls, n: Sizes, stages: int) -> "Workspace":
        height = n.rows + n.states + 1
        shapes = {
            "x0": (n.states,),
            "cost": (stages, n.width, n.width),
            "factor": (stages, n.width, n.width),
            "matrix": (stages, height, n.width),
            "offset": (stages, height),
            "costate": (stages, n.states),
            "weighted": (height + TILE, n.width),
            "future": (n.states + 1, n.states + TILE),
            "nothing": (n.states + TILE, n.width),
        }
        shapes |= dict.fromkeys(("gradient", "z", "z_step", "inverse_pivot"), (stages, n.width))
        arrays = {
            name: _aligned(shapes.get(name, (n.rows + n.pairs, stages))) for name in cls._fields
        }
        work = cls(**arrays)._replace(  # type: ignore[arg-type]
            column=np.zeros(n.simple, dtype=np.intp),
            fixed=np.zeros(arrays["slack"].shape, dtype=bool),
        )
        work.matrix[:, -1, n.variables] = work.z_step[:, n.variables] = 1.0
        return work

    def load(self, n: Sizes, problem: QPCC) -> None:
        """Copy the problem in. The iterate stays."""
        size = n.variables
        self.x0[:] = problem.x0
        self.cost[:, :size, :size] = problem.hessian
        self.gradient[:, :size] = problem.gradient
        self._load_bounds(n, problem)
        parts = (*problem.sides, problem.inequalities, problem.equalities)
        for rows, part in zip(_row_ranges(n, problem), parts, strict=True):
            self.matrix[:, rows, :size], self.offset[:, rows] = part
        self.matrix[:-1, n.rows : -1, :size], self.offset[:-1, n.rows : -1] = problem.dynamics
        _, _, inequalities, equalities = _row_ranges(n, problem)
        self.compliance[:] = 0.0
        self.compliance[inequalities] = 0.5 / problem.penalty.T
        self.share[:] = 1 / (1 + 100 * self.compliance)
        self.fixed[:] = False
        self.fixed[equalities] = True

    def fix_branch(self, n: Sizes, branch: Mask | None) -> None:
        """Turn one side of each pair into an equality, or with None, neither."""
        G, H = n.bounds, n.bounds + n.pairs
        self.fixed[G:H] = False if branch is None else branch.T
        self.fixed[H : H + n.pairs] = False if branch is None else ~branch.T

    def multipliers(self, n: Sizes, problem: QPCC) -> Multipliers:
        G, H, inequalities, equalities = _row_ranges(n, problem)
        multiplier, slack = self.multiplier.T.copy(), self.slack.T
        relaxation = multiplier[:, n.rows :]
        return Multipliers(
            costates=self.costate.copy(),
            G=multiplier[:, G] - relaxation * slack[:, H],
            H=multiplier[:, H] - relaxation * slack[:, G],
            equalities=multiplier[:, equalities],
            inequalities=multiplier[:, inequalities],
            bounds=multiplier[:, : n.bounds] @ self.matrix[0, : n.bounds, : n.free],
        )

    def _load_bounds(self, n: Sizes, problem: QPCC) -> None:
        limits = np.concatenate([problem.lower, problem.upper])
        side, column = np.divmod(np.flatnonzero(np.isfinite(limits)), n.free)
        # A narrow range is stretched to a width of two, where the first slacks fit inside it.
        span = (problem.upper - problem.lower)[column]
        slope = (1 - 2 * side) * 2 / np.where(span > 0, np.minimum(span, 2.0), 2.0)
        self.matrix[:, : n.bounds] = 0.0
        self.matrix[:, np.arange(n.bounds), column] = slope
        self.offset[:, : n.bounds] = -slope * limits[np.isfinite(limits)]
        self.column[: n.bounds], self.column[n.bounds :] = column, np.arange(n.simple - n.bounds)


def _row_ranges(n: Sizes, problem: QPCC) -> tuple[slice, slice, slice, slice]:
    """Where G, H, the inequalities and the equalities are."""
    G, H, rest = n.bounds, n.bounds + n.pairs, n.bounds + 2 * n.pairs
    last = rest + problem.inequalities.size
    return slice(G, H), slice(H, rest), slice(rest, last), slice(last, n.rows)


def _aligned(shape: tuple[int, ...]) -> Array:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LANES)
    skip = -memory.ctypes.data // 8 % LANES
    return memory[skip : skip + size].reshape(shape)
