"""The solver's memory: a QPCC laid out for the kernel, the iterate, and scratch space.

The problem and the iterate have a column for each stage, so that one vector instruction serves
several stages. The Riccati recursion takes one stage at a time. In its matrices, the column after
the last variable holds the constant term, so that one operation serves both Hessian and gradient.
"""

from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.compiled.simd import LANES, aligned, padded
from hybrid_mpc_ros.qpcc import Multipliers
from hybrid_mpc_ros.qpcc.packed import PackedQPCC, Pattern
from hybrid_mpc_ros.riccati.structure import FIRST_SLOT, Sizes, Structure, bounded_variables
from hybrid_mpc_ros.utils.arrays import Array, Mask

SOFT_BARRIER = 100
"""A row with a compliance above its inverse gets less barrier, which would outweigh its penalty."""


class Workspace(NamedTuple):
    """All arrays of one solver. Those with a column for each stage may be padded to whole lanes."""

    # The problem, in the order of its `Structure`.
    x0: Array
    entry: Array
    offset: Array
    hessian: Array
    gradient: Array
    compliance: Array
    """How far a row gives way for each unit of its multiplier: zero for a hard one."""
    barrier_share: Array
    """The factor on μ in a row's s λ = μ: 1 for a hard row, and less for a soft one."""
    fixed: Mask
    """Whether a row is an equality."""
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
    slope: Array
    """The gradient of the cost and of the rows with their multipliers, as (variables, stages)."""
    z_step: Array
    """Of the variables, then minus that of the equalities' multipliers, and then a row of ones."""
    change: Array
    slack_step: Array
    multiplier_step: Array
    # The factors. A gain gives an unknown's step from the steps of those after it.
    sparse_gain: Array
    gain: Array
    cost_to_go: Array
    """The Hessian and the gradient of the cost to go."""
    step: Array
    """Of the dense variables, as (stages, variables)."""
    # Scratch.
    slots: Array
    weighted_rows: Array
    factor: Array
    propagated: Array
    weighted_dynamics: Array
    least_pivot: Array

    @classmethod
    def allocate(cls, n: Sizes, structure: Structure, pattern: Pattern) -> "Workspace":
        """Zeroed memory for problems of this `pattern`, with its bounds as rows."""
        stages, lanes, free = pattern.stages, padded(pattern.stages), n.dense - n.states
        width, state_width = padded(n.dense + 1), padded(n.states + 1)
        of_rows = np.append(structure.blocks[:, FIRST_SLOT], n.dense_slot)[n.row_blocks]
        shapes = {
            "x0": (n.states,),
            "entry": (len(structure.column), lanes),
            "offset": (n.rows + n.states, lanes),
            "hessian": (len(structure.hessian_slot), lanes),
            "defect": (n.states, lanes),
            "costate": (n.states, lanes),
            "z_step": (n.variables + n.equalities + 1, lanes),
            "sparse_gain": (lanes // LANES, n.dense_slot, LANES),
            "gain": (stages, free, width + LANES),
            "cost_to_go": (stages + 1, state_width, state_width),
            "step": (stages, width + LANES),
            "slots": (n.dense_slot + n.dense * width, LANES),
            "weighted_rows": (of_rows, LANES),
            "factor": (LANES, n.dense + LANES - 1, width + LANES),
            "propagated": (width, state_width),
            "weighted_dynamics": (state_width, width),
            "least_pivot": (free,),
        }
        shapes |= dict.fromkeys(("gradient", "z", "cost_gradient", "slope"), (n.variables, lanes))
        by_row = n.rows + n.pairs, stages
        arrays = {name: aligned(*shapes.get(name, by_row)) for name in cls._fields}
        work = cls(**arrays)._replace(fixed=np.zeros(by_row, dtype=bool))  # type: ignore[arg-type]
        work.fixed[n.rows - n.equalities : n.rows], work.z_step[-1] = True, 1.0
        side, bounded = bounded_variables(pattern)
        # A narrow range is stretched to a width of two, where the first slacks fit inside it.
        span = (pattern.upper - pattern.lower)[bounded]
        slope = (1 - 2 * side) * 2 / np.where(span > 0, np.minimum(span, 2.0), 2.0)
        limits = np.array([pattern.lower, pattern.upper])[side, bounded]
        work.entry[: n.bounds], work.offset[: n.bounds] = slope[:, None], -(slope * limits)[:, None]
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
        bounds = np.eye(n.free)[bounded_variables(pattern)[1]] * self.entry[: n.bounds, :1]
        return Multipliers(
            costates=self.costate[:, : pattern.stages].T.copy(),
            G=multiplier[:, G] - relaxation * slack[:, H],
            H=multiplier[:, H] - relaxation * slack[:, G],
            equalities=multiplier[:, equalities],
            inequalities=multiplier[:, inequalities],
            bounds=self.multiplier[: n.bounds].T @ bounds,
        )
