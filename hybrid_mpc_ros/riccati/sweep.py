"""The Newton step: a linear-quadratic problem, solved by a Riccati recursion over the stages."""

from hybrid_mpc_ros.riccati.dense import TILE, add_row, add_tile, dot
from hybrid_mpc_ros.riccati.jit import kernel
from hybrid_mpc_ros.riccati.simd import LANES, fma, load, store, zero
from hybrid_mpc_ros.riccati.workspace import Sizes, Workspace

LOST = 1e-15  # a pivot that has shrunk by this much holds nothing but rounding error


@kernel
def factorise(n: Sizes, work: Workspace) -> None:
    """Sweep backwards, and leave each stage's cost to go for the one before."""
    for k in range(len(work.z) - 1, -1, -1):
        weigh_rows(n, work, k)
        weigh_dynamics(n, work, k)
        condense(n, work, k)
        eliminate(n, work, k)


@kernel
def weigh_rows(n: Sizes, work: Workspace, k: int) -> None:
    """Each row's share of the Newton matrix is its outer product with its weighted row."""
    matrix = work.matrix[k]
    for r in range(n.rows):
        paired = n.bounds <= r < n.bounds + 2 * n.pairs
        partner = r + n.pairs if r < n.bounds + n.pairs else r - n.pairs
        weight, coupling, force = work.weight[r, k], work.coupling[r, k], work.force[r, k]
        for chunk in range(n.width // LANES):
            c = chunk * LANES
            row = fma(-force, load(matrix, n.rows + n.states, c), zero())
            if paired:
                row = fma(coupling, load(matrix, partner, c), row)
            store(work.weighted, r, c, fma(weight, load(matrix, r, c), row))


@kernel
def weigh_dynamics(n: Sizes, work: Workspace, k: int) -> None:
    """The weight of the dynamics is the cost to go of the next stage."""
    if k + 1 == len(work.z):
        work.future[:] = 0.0
    else:
        for i in range(n.states):
            for j in range(i, n.states + 1):
                entry = work.factor[k + 1, n.free + i, n.free + j]
                work.future[i, j] = work.future[j, i] = entry
    out, dynamics = work.weighted[n.rows :], work.matrix[k, n.rows :]
    for tile in range((n.states + TILE - 1) // TILE):
        for chunk in range(n.width // LANES):
            i, c = tile * TILE, chunk * LANES
            add_tile(out, work.nothing, work.future, dynamics, 0, n.states + 1, i, c)


@kernel
def condense(n: Sizes, work: Workspace, k: int) -> None:
    """The upper triangle of the stage's Newton matrix, beside its gradient."""
    factor, cost, matrix = work.factor[k], work.cost[k], work.matrix[k]
    for tile in range((n.variables + TILE - 1) // TILE):
        for chunk in range(tile * TILE // LANES, n.width // LANES):
            i, c = tile * TILE, chunk * LANES
            add_tile(factor, cost, matrix, work.weighted, n.simple, n.rows + n.states, i, c)
    for r in range(n.simple):
        i = work.column[r]
        add_row(factor, i, matrix[r, i], work.weighted, r, i, n.width)


@kernel
def eliminate(n: Sizes, work: Workspace, k: int) -> None:
    """A partial LDLᵀ factorisation of the free variables, which leaves the cost to go."""
    factor, inverse = work.factor[k], work.inverse_pivot[k]
    for j in range(n.free):
        inverse[j] = LOST * abs(factor[j, j])
    for j in range(n.free):
        # Take no step along a lost pivot: a tiny one in its place would give a huge step.
        inverse[j] = 1.0 / factor[j, j] if factor[j, j] > inverse[j] else 0.0
        scale = -inverse[j]
        for i in range(j + 1, n.variables):
            add_row(factor, i, scale * factor[j, i], factor, j, i, n.width)


@kernel
def substitute(n: Sizes, work: Workspace) -> None:
    """Sweep forwards: the step of each stage, and the change that it makes in each row."""
    step = work.z_step
    for i in range(n.states):
        step[0, n.free + i] = work.x0[i] - work.z[0, n.free + i]
    for k in range(len(step)):
        factor, matrix = work.factor[k], work.matrix[k]
        for back in range(n.free):
            j = n.free - 1 - back
            slope = factor[j, n.variables]
            for i in range(j + 1, n.variables):
                slope += factor[j, i] * step[k, i]
            step[k, j] = -slope * work.inverse_pivot[k, j]
        if k + 1 < len(step):
            for i in range(n.states):
                step[k + 1, n.free + i] = dot(matrix, n.rows + i, step, k, n.width)
        for r in range(n.simple):
            work.change[r, k] = matrix[r, work.column[r]] * step[k, work.column[r]]
        for r in range(n.simple, n.rows):
            work.change[r, k] = dot(matrix, r, step, k, n.width)


@kernel
def recover_costates(n: Sizes, work: Workspace) -> None:
    """The slope of the cost to go, at the end of the last step."""
    for k in range(len(work.z)):
        for i in range(n.free, n.variables):
            slope = 0.0
            for j in range(n.free, n.variables + 1):
                slope += work.factor[k, min(i, j), max(i, j)] * work.z_step[k, j]
            work.costate[k, i - n.free] = slope
