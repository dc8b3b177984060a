"""The Newton step: a linear-quadratic problem, solved by a Riccati recursion over the stages."""

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.compiled.simd import LANES
from hybrid_mpc_ros.riccati.dense import TILE, add_row, add_tile, dot, set_row
from hybrid_mpc_ros.riccati.residuals import multiply
from hybrid_mpc_ros.riccati.workspace import Sizes, Workspace

LEAST_PIVOT = 1e-15
"""A pivot that has shrunk to this share, a few machine epsilons, holds only rounding error."""


@kernel
def factorise(n: Sizes, work: Workspace) -> None:
    """The backward Riccati recursion, which leaves each stage's gains and cost to go.

    Stage k has the matrix M = Q + Cᵀ W C + Aᵀ P A, from its Hessian Q, its rows C with the
    weights W, its dynamics A and the next stage's cost to go P. Eliminating the free variables v
    leaves its own cost to go, M_xx − M_xv M_vv⁻¹ M_vx.
    """
    for k in range(len(work.step) - 1, -1, -1):
        weight_rows(n, work, k)
        weight_dynamics(n, work, k)
        condense(n, work)
        add_sparse_terms(n, work, k)
        eliminate(n, work, k)


@kernel
def weight_rows(n: Sizes, work: Workspace, k: int) -> None:
    """Write the long rows C of stage k to `matrix`, and W C with its gradient to `weighted`."""
    for place in range(len(work.long)):
        r = work.long[place]
        for e in range(work.start[r], work.start[r + 1]):
            work.matrix[r, work.column[e]] = work.entry[e, k]
    for place in range(len(work.long)):
        r = work.long[place]
        set_row(work.weighted, r, work.weight[r, k], work.matrix, r, 0, n.width)
        if n.bounds <= r < n.bounds + 2 * n.pairs:
            partner = r + n.pairs if r < n.bounds + n.pairs else r - n.pairs
            add_row(work.weighted, r, work.coupling[r, k], work.matrix, partner, 0, n.width)
        work.weighted[r, n.variables] = -work.next_multiplier[r, k]


@kernel
def weight_dynamics(n: Sizes, work: Workspace, k: int) -> None:
    """The same for the dynamics A, whose weight is the next stage's cost to go P."""
    cost_to_go, propagated = work.cost_to_go[k + 1], work.propagated
    for place in range(len(work.dynamics_columns)):
        set_row(propagated, work.dynamics_columns[place], 0.0, work.zeros, 0, 0, n.state_width)
    add_row(propagated, n.variables, 1.0, cost_to_go, n.states, 0, n.state_width)
    for i in range(n.states):
        add_row(propagated, n.variables, work.defect[i, k], cost_to_go, i, 0, n.state_width)
        for e in range(work.start[n.rows + i], work.start[n.rows + i + 1]):
            work.matrix[n.rows + i, work.column[e]] = work.entry[e, k]
            add_row(propagated, work.column[e], work.entry[e, k], cost_to_go, i, 0, n.state_width)
    for place in range(len(work.dynamics_columns)):
        c = work.dynamics_columns[place]
        for i in range(n.states):
            work.weighted[n.rows + i, c] = propagated[c, i]


@kernel
def condense(n: Sizes, work: Workspace) -> None:
    """The upper triangle of matrixᵀ weighted = Cᵀ W C + Aᵀ P A, beside its gradient."""
    for tile in range((n.variables + TILE - 1) // TILE):
        i, rows = tile * TILE, work.tile_rows[work.tile_start[tile] : work.tile_start[tile + 1]]
        for chunk in range(i // LANES, n.width // LANES):
            add_tile(work.factor, work.zeros, work.matrix, work.weighted, rows, i, chunk * LANES)


@kernel
def add_sparse_terms(n: Sizes, work: Workspace, k: int) -> None:
    """Add the cost's Hessian and gradient, and the short rows' share of Cᵀ W C, to `factor`."""
    factor = work.factor
    for e in range(len(work.hessian)):
        factor[work.hessian_at[0, e], work.hessian_at[1, e]] += work.hessian[e, k]
    for j in range(n.variables):
        factor[j, n.variables] += work.cost_gradient[j, k]
    for place in range(len(work.short)):
        r = work.short[place]
        for e in range(work.start[r], work.start[r + 1]):
            i, entry = work.column[e], work.entry[e, k]
            factor[i, n.variables] -= work.next_multiplier[r, k] * entry
            for f in range(e, work.start[r + 1]):
                factor[i, work.column[f]] += work.weight[r, k] * entry * work.entry[f, k]


@kernel
def eliminate(n: Sizes, work: Workspace, k: int) -> None:
    """A partial LDLᵀ factorisation of the free variables, which leaves the cost to go."""
    factor, gain = work.factor, work.gain[k]
    for j in range(n.free):
        work.least_pivot[j] = LEAST_PIVOT * abs(factor[j, j])
    for tile in range((n.variables + TILE - 1) // TILE):
        i = tile * TILE
        done = work.tile_rows[: min(i, n.free)]
        for chunk in range(i // LANES, n.width // LANES):
            add_tile(factor, factor, gain, factor, done, i, chunk * LANES)
        for j in range(i, min(i + TILE, n.free)):
            # Take no step along a vanished pivot: a tiny one in its place would give a huge step.
            scale = -1.0 / factor[j, j] if factor[j, j] > work.least_pivot[j] else 0.0
            set_row(gain, j, scale, factor, j, i, n.width)
            for below in range(j + 1, i + TILE):
                add_row(factor, below, scale * factor[j, below], factor, j, i, n.width)
    for i in range(n.states):
        for j in range(i, n.states + 1):
            work.cost_to_go[k, i, j] = work.cost_to_go[k, j, i] = factor[n.free + i, n.free + j]


@kernel
def substitute(n: Sizes, work: Workspace) -> None:
    """Sweep forwards: the step of each stage, and the change that it makes in each row."""
    step = work.step
    for k in range(len(step)):
        set_row(step, k, 0.0, work.zeros, 0, 0, n.width)
        step[k, n.variables] = 1.0
        for i in range(n.states):
            step[k, n.free + i] = (
                next_state_step(n, work, k - 1, i) if k else work.x0[i] - work.z[n.free + i, 0]
            )
        for j in range(n.free - 1, -1, -1):
            step[k, j] = dot(work.gain[k], j, step, k, j, n.width)
        for j in range(n.variables):
            work.z_step[j, k] = step[k, j]
    multiply(work, 0, n.rows, work.z_step, 0.0, work.change)


@kernel
def next_state_step(n: Sizes, work: Workspace, k: int, i: int) -> float:
    """Entry i of A Δz + defect at stage k, which is the step of the next stage's state."""
    total = work.defect[i, k]
    for e in range(work.start[n.rows + i], work.start[n.rows + i + 1]):
        total += work.entry[e, k] * work.step[k, work.column[e]]
    return total


@kernel
def recover_costates(n: Sizes, work: Workspace) -> None:
    """The costates P Δx + p: the gradient of each cost to go at the end of the last step."""
    for k in range(len(work.step)):
        for i in range(n.states):
            slope = 0.0
            for j in range(n.states + 1):
                slope += work.cost_to_go[k, i, j] * work.step[k, n.free + j]
            work.costate[k, i] = slope
