"""The Newton step: a linear-quadratic problem, solved by a Riccati recursion over the stages."""

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.compiled.simd import LANES, filled, load, put, store, transpose_square
from hybrid_mpc_ros.riccati import sparse
from hybrid_mpc_ros.riccati.dense import TILE, add_row, add_tile, dot, set_row, transpose
from hybrid_mpc_ros.riccati.residuals import multiply
from hybrid_mpc_ros.riccati.structure import Sizes, Structure
from hybrid_mpc_ros.riccati.workspace import Workspace
from hybrid_mpc_ros.utils.arrays import Array

LEAST_PIVOT = 1e-15
"""A pivot that has shrunk to this share, a few machine epsilons, holds only rounding error."""


@kernel
def factorise(n: Sizes, s: Structure, work: Workspace, delta: float, skips_far: bool) -> None:
    """The backward Riccati recursion, which leaves each stage's gains and cost to go.

    Stage k has the matrix M = R + Aᵀ P A, from what the sparse factorisation leaves of its Hessian,
    its dynamics A and the next stage's cost to go P. Eliminating the free variables v leaves its
    own cost to go, M_xx − M_xv M_vv⁻¹ M_vx.
    """
    last = len(work.step) - 1
    for k in range(last, -1, -1):
        if k == last or k % LANES == LANES - 1:
            sparse.reduce(n, s, work, k - k % LANES, delta, skips_far)
        factor = work.factor[k % LANES]
        if k < last:
            add_dynamics(n, s, work, factor, k)
        eliminate(n, work, factor, k)
        keep_cost_to_go(n, factor, work.cost_to_go[k])


@kernel
def add_dynamics(n: Sizes, s: Structure, work: Workspace, factor: Array, k: int) -> None:
    """Add the upper triangle of Aᵀ P A, and beside it the gradient Aᵀ (P defect + p)."""
    cost_to_go, propagated = work.cost_to_go[k + 1], work.propagated
    width, state_width = propagated.shape
    for i in range(propagated.size // LANES):
        put(propagated, i, filled(0.0))
    add_row(propagated, n.dense, 1.0, cost_to_go, n.states, 0, state_width)
    for i in range(n.states):
        add_row(propagated, n.dense, work.defect[i, k], cost_to_go, i, 0, state_width)
        for e in range(s.start[n.rows + i], s.start[n.rows + i + 1]):
            c = s.place[s.column[e]]
            add_row(propagated, c, work.entry[e, k], cost_to_go, i, 0, state_width)
    transpose(work.weighted_dynamics, propagated, width, n.states)
    for i in range(n.states):
        for e in range(s.start[n.rows + i], s.start[n.rows + i + 1]):
            c = s.place[s.column[e]]
            add_row(factor, c, work.entry[e, k], work.weighted_dynamics, i, c, width)


@kernel
def eliminate(n: Sizes, work: Workspace, factor: Array, k: int) -> None:
    """A partial LDLᵀ factorisation of the free variables, `TILE` rows at a time."""
    gain, free, width = work.gain[k], n.dense - n.states, len(work.propagated)
    for j in range(free):
        work.least_pivot[j] = LEAST_PIVOT * abs(factor[j, j])
    for i in range(0, n.dense, TILE):
        for c in range(i & -LANES, width * (i > 0), 2 * LANES):
            add_tile(factor, gain, factor, min(i, free), i, c)
        for j in range(i, min(i + TILE, free)):
            # Take no step along a vanished pivot: a tiny one in its place would give a huge step.
            scale = -1.0 / factor[j, j] if factor[j, j] > work.least_pivot[j] else 0.0
            set_row(gain, j, scale, factor, j, i, width)
            for below in range(j + 1, min(i + TILE, n.dense)):
                add_row(factor, below, scale * factor[j, below], factor, j, i, width)


@kernel
def keep_cost_to_go(n: Sizes, factor: Array, cost_to_go: Array) -> None:
    """Copy the states' corner of the upper triangle, and its mirror image."""
    free = n.dense - n.states
    for i in range(0, n.states, LANES):
        for j in range(i, n.states + 1, LANES):
            transpose_square(cost_to_go, j, i, factor, free + i, free + j)
            for row in range(i, i + LANES):
                store(cost_to_go, row, j, load(factor, free + row, free + j))
        for row in range(i, i + LANES):
            for below in range(row + 1, i + LANES):
                cost_to_go[below, row] = cost_to_go[row, below]


@kernel
def substitute(n: Sizes, s: Structure, work: Workspace) -> None:
    """Sweep forwards: the step of each stage, and the change that it makes in each row."""
    step, free, width = work.step, n.dense - n.states, len(work.propagated)
    for k in range(len(step)):
        for j in range(free):
            step[k, j] = 0.0
        step[k, n.dense] = 1.0
        for i in range(n.states):
            step[k, free + i] = (
                next_state_step(n, s, work, k - 1, i) if k else work.x0[i] - work.z[n.free + i, 0]
            )
        for j in range(free - 1, -1, -1):
            step[k, j] = dot(work.gain[k], j, step, k, j, width)
        for j in range(n.dense):
            work.z_step[s.dense[j], k] = step[k, j]
    for k in range(0, len(step), LANES):
        sparse.substitute(n, s, work, k)
    multiply(s, work, 0, n.rows, work.z_step, 0.0, work.change)


@kernel
def next_state_step(n: Sizes, s: Structure, work: Workspace, k: int, i: int) -> float:
    """Entry i of A Δz + defect at stage k, which is the step of the next stage's state."""
    total = work.defect[i, k]
    for e in range(s.start[n.rows + i], s.start[n.rows + i + 1]):
        total += work.entry[e, k] * work.z_step[s.column[e], k]
    return total


@kernel
def recover_costates(n: Sizes, work: Workspace) -> None:
    """The costates P Δx + p: the gradient of each cost to go at the end of the last step."""
    free = n.dense - n.states
    for k in range(len(work.step)):
        for i in range(n.states):
            slope = 0.0
            for j in range(n.states + 1):
                slope += work.cost_to_go[k, i, j] * work.step[k, free + j]
            work.costate[i, k] = slope
