"""The solver's memory: a QPCC laid out for the kernel, the iterate, and scratch space.

A stage's rows come in the order bounds, G, H, inequalities, equalities, dynamics. The problem and
the iterate have a column for each stage, so that one vector instruction serves several stages. The
sweep takes one stage at a time. In its matrices, the column after the last variable holds the
constant term of the Newton step, so that one operation serves both Hessian and gradient.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.compiled.simd import aligned, padded
from hybrid_mpc_ros.qpcc import Multipliers
from hybrid_mpc_ros.qpcc.packed import PackedQPCC, Pattern
from hybrid_mpc_ros.riccati.dense import TILE
from hybrid_mpc_ros.utils.arrays import Array, Mask

Places = NDArray[np.uint32]
SHORT = 3
"""A row with at most this many nonzeros, such as a joint limit, is added entry by entry."""
SOFT_BARRIER = 100
"""A row with a compliance above its inverse gets less barrier, which would outweigh its penalty."""


class Sizes(NamedTuple):
    """The sizes of one stage. They are constants in a specialised kernel."""

    free: int
    states: int
    variables: int
    width: int
    """The variables and the constant column, padded."""
    state_width: int
    bounds: int
    pairs: int
    rows: int
    """All but the dynamics."""

    @classmethod
    def of(cls, p: Pattern) -> "Sizes":
        bounds = int(np.isfinite(p.lower).sum() + np.isfinite(p.upper).sum())
        widths = padded(p.variables + 1), padded(p.states + 1)
        rows = bounds + p.rows[-1].start
        return cls(p.free, p.states, p.variables, *widths, bounds, p.pairs, rows)


class Workspace(NamedTuple):
    """All arrays of one solver. Those with a column for each stage may be padded to whole lanes."""

    # The problem. Row r has the entries start[r] to start[r + 1].
    x0: Array
    start: Places
    column: Places
    entry: Array
    offset: Array
    hessian_at: Places
    hessian: Array
    gradient: Array
    compliance: Array
    """How far a row gives way for each unit of its multiplier: zero for a hard one."""
    barrier_share: Array
    """The factor on μ in a row's s λ = μ: 1 for a hard row, and less for a soft one."""
    fixed: Mask
    """Whether a row is an equality."""
    short: Places
    long: Places
    """The other rows, without the dynamics."""
    dynamics_columns: Places
    """The columns that the dynamics depend on, and the constant one."""
    tile_start: Places
    tile_rows: Places
    """The numbers of the free variables, and then for each tile of columns the rows that use it."""
    # The iterate. After the rows' slacks and multipliers come those of the relaxations of G·H.
    z: Array
    slack: Array
    multiplier: Array
    costate: Array
    cost_gradient: Array
    """Q z + q, as (variables, stages)."""
    defect: Array
    """dynamics(z[k]) − x[k + 1], as (states, stages)."""
    value: Array
    """Each row's a(z), as (rows, stages)."""
    # The Newton step: λ + Δλ = next_multiplier − weight · change − coupling · partner's change.
    weight: Array
    own_weight: Array
    coupling: Array
    next_multiplier: Array
    z_step: Array
    change: Array
    slack_step: Array
    multiplier_step: Array
    # The sweep, stage by stage.
    gain: Array
    """Each free variable's step, from those after it."""
    cost_to_go: Array
    """The Hessian and the gradient of the cost to go."""
    step: Array
    # Scratch for one stage.
    matrix: Array
    weighted: Array
    propagated: Array
    factor: Array
    zeros: Array
    least_pivot: Array

    @classmethod
    def allocate(cls, n: Sizes, pattern: Pattern) -> "Workspace":
        """Zeroed memory for problems of these sizes, arranged for `pattern`."""
        stages, lanes, height = pattern.stages, padded(pattern.stages), n.rows + n.states
        shapes = {
            "x0": (n.states,),
            "defect": (n.states, lanes),
            "costate": (stages, n.states),
            "gain": (stages, n.free, n.width),
            "cost_to_go": (stages + 1, n.states + 1, n.state_width),
            "step": (stages, n.width),
            "propagated": (n.variables + 1, n.state_width),
            "least_pivot": (n.free,),
        }
        shapes |= dict.fromkeys(("gradient", "z", "cost_gradient", "z_step"), (n.variables, lanes))
        shapes |= dict.fromkeys(("factor", "zeros"), (n.width, n.width))
        shapes |= dict.fromkeys(("matrix", "weighted"), (height, n.width))
        by_row = n.rows + n.pairs, stages
        arrays = {name: aligned(*shapes.get(name, by_row)) for name in cls._fields}
        work = cls(**arrays)._replace(fixed=np.zeros(by_row, dtype=bool))  # type: ignore[arg-type]
        return work.arranged(n, pattern)

    def arranged(self, n: Sizes, pattern: Pattern) -> "Workspace":
        """With the same iterate, and room for a problem of this pattern."""
        lanes, height = self.z.shape[1], n.rows + n.states
        limits = np.concatenate([pattern.lower, pattern.upper])
        side, bounded = np.divmod(np.flatnonzero(np.isfinite(limits)), n.free)
        row = np.concatenate([np.arange(n.bounds), n.bounds + pattern.entries[0]])
        column = np.concatenate([bounded, pattern.entries[1]])
        counts = np.bincount(row, minlength=height)
        short = counts <= SHORT
        short[n.bounds : n.bounds + 2 * n.pairs] = short[n.rows :] = False
        tiles = range(-(-n.variables // TILE))
        lists = [np.unique(row[~short[row] & (column // TILE == tile)]) for tile in tiles]
        places = {
            "start": np.cumsum([0, *counts]),
            "column": column,
            "hessian_at": pattern.hessian,
            "short": np.flatnonzero(short),
            "long": np.flatnonzero(~short[: n.rows]),
            "dynamics_columns": np.append(np.unique(column[row >= n.rows]), n.variables),
            "tile_start": np.cumsum([n.free, *map(len, lists)]),
            "tile_rows": np.concatenate([np.arange(n.free), *lists]),
        }
        work = self._replace(
            entry=aligned(len(row), lanes),
            offset=aligned(height, lanes),
            hessian=aligned(pattern.hessian.shape[1], lanes),
            **{name: np.ascontiguousarray(at, dtype=np.uint32) for name, at in places.items()},  # type: ignore[arg-type]
        )
        # A narrow range is stretched to a width of two, where the first slacks fit inside it.
        span = (pattern.upper - pattern.lower)[bounded]
        slope = (1 - 2 * side) * 2 / np.where(span > 0, np.minimum(span, 2.0), 2.0)
        work.entry[: n.bounds] = slope[:, None]
        work.offset[: n.bounds] = (-slope * limits[np.isfinite(limits)])[:, None]
        work.matrix[:] = work.weighted[:] = work.fixed[:] = 0
        work.fixed[n.rows - pattern.equalities : n.rows] = True
        return work

    def load(self, n: Sizes, problem: PackedQPCC) -> None:
        """Copy the problem in. The iterate stays."""
        data, (entries, offsets, hessian, gradient) = problem.data, problem.pattern.parts
        given = slice(data.shape[1])
        self.x0[:] = problem.x0
        self.entry[n.bounds :, given], self.offset[n.bounds :, given] = data[entries], data[offsets]
        self.hessian[:, given], self.gradient[:, given] = data[hessian], data[gradient]

    def soften(self, n: Sizes, penalty: Array) -> None:
        """Set each inequality's compliance c = 1 / (2 penalty), from (stages, inequalities)."""
        first = n.bounds + 2 * n.pairs
        self.compliance[:] = 0.0
        self.compliance[first : first + penalty.shape[1]] = 0.5 / penalty.T
        self.barrier_share[:] = 1 / (1 + SOFT_BARRIER * self.compliance)

    def fix_branch(self, n: Sizes, branch: Mask | None) -> None:
        """Turn one side of each pair into an equality, or with None, neither."""
        G, H = n.bounds, n.bounds + n.pairs
        self.fixed[G:H] = False if branch is None else branch.T
        self.fixed[H : H + n.pairs] = False if branch is None else ~branch.T

    def multipliers(self, n: Sizes, pattern: Pattern) -> Multipliers:
        """The QPCC's multipliers. That of G is λ_G − π s_H, and likewise that of H."""
        G, H, inequalities, equalities, _ = pattern.rows
        multiplier, slack = self.multiplier[n.bounds :].T.copy(), self.slack[n.bounds :].T
        relaxation = multiplier[:, n.rows - n.bounds :]
        bounds = np.eye(n.free)[self.column[: n.bounds]] * self.entry[: n.bounds, :1]
        return Multipliers(
            costates=self.costate.copy(),
            G=multiplier[:, G] - relaxation * slack[:, H],
            H=multiplier[:, H] - relaxation * slack[:, G],
            equalities=multiplier[:, equalities],
            inequalities=multiplier[:, inequalities],
            bounds=self.multiplier[: n.bounds].T @ bounds,
        )
