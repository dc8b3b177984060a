"""The problem's functions at the iterate, and how far that is from a solution."""

import math

from hybrid_mpc_ros.riccati.barrier import blocks, mismatch
from hybrid_mpc_ros.riccati.dense import add_row, dot, larger
from hybrid_mpc_ros.riccati.jit import kernel
from hybrid_mpc_ros.riccati.workspace import Sizes, Workspace


@kernel
def clear(n: Sizes, work: Workspace) -> None:
    """Empty the constant columns: a NaN from an earlier solve would survive its product with 0."""
    for k in range(len(work.z)):
        for j in range(n.variables):
            work.cost[k, j, n.variables] = 0.0
        for i in range(n.states):
            work.matrix[k, n.rows + i, n.variables] = 0.0


@kernel
def evaluate(n: Sizes, work: Workspace) -> None:
    """The cost's gradient, the rows' values and the defect of the dynamics."""
    z = work.z
    for k in range(len(z)):
        cost, matrix = work.cost[k], work.matrix[k]
        for j in range(n.variables):
            cost[j, n.variables] = work.gradient[k, j] + dot(cost, j, z, k, n.width)
        for r in range(n.simple):
            work.value[r, k] = work.offset[k, r] + matrix[r, work.column[r]] * z[k, work.column[r]]
        for r in range(n.simple, n.rows):
            work.value[r, k] = work.offset[k, r] + dot(matrix, r, z, k, n.width)
        if k + 1 < len(z):
            for i in range(n.states):
                arrival = work.offset[k, n.rows + i] + dot(matrix, n.rows + i, z, k, n.width)
                matrix[n.rows + i, n.variables] = arrival - z[k + 1, n.free + i]


@kernel
def primal_residual(n: Sizes, work: Workspace, mu: float) -> float:
    """The norm of the errors in the dynamics and the rows, and of the excess of G·H over μ."""
    G, H, R, pairs = blocks(n, work)
    squares = 0.0  # unlike a maximum, a sum cannot lose a NaN
    for i in range(n.states):
        squares += (work.x0[i] - work.z[0, n.free + i]) ** 2
    for k in range(len(work.z)):
        for i in range(n.states):
            squares += work.matrix[k, n.rows + i, n.variables] ** 2
    for i in range(R):
        squares += mismatch(work, i) ** 2
    for i in range(pairs):
        squares += max(work.slack.flat[G + i] * work.slack.flat[H + i] - mu, 0.0) ** 2
    return math.sqrt(squares)


@kernel
def dual_residual(n: Sizes, work: Workspace) -> float:
    """The largest slope of the Lagrangian, relative to 1 + that of the cost."""
    slope = work.weighted
    worst = scale = 0.0
    for k in range(len(work.z)):
        matrix = work.matrix[k]
        for j in range(n.variables):
            slope[0, j] = work.cost[k, j, n.variables]
            scale = larger(scale, abs(slope[0, j]))
        for r in range(n.rows):
            add_row(slope, 0, -net_multiplier(n, work, r, k), matrix, r, 0, n.width)
        for i in range(n.states if k + 1 < len(work.z) else 0):
            add_row(slope, 0, work.costate[k + 1, i], matrix, n.rows + i, 0, n.width)
        for j in range(n.variables):
            own = work.costate[k, j - n.free] if j >= n.free else 0.0
            worst = larger(worst, abs(slope[0, j] - own))
    return worst / (1.0 + scale)


@kernel
def net_multiplier(n: Sizes, work: Workspace, r: int, k: int) -> float:
    """A row's multiplier, less the pull of its pair's relaxation."""
    pair = r - n.bounds
    if 0 <= pair < 2 * n.pairs:
        partner, pair = (r + n.pairs, pair) if pair < n.pairs else (r - n.pairs, pair - n.pairs)
        return work.multiplier[r, k] - work.multiplier[n.rows + pair, k] * work.slack[partner, k]
    return work.multiplier[r, k]


@kernel
def barrier_gap(work: Workspace) -> float:
    """The mean product of a slack and its multiplier."""
    products = 0.0
    for i in range(work.slack.size):
        products += work.slack.flat[i] * work.multiplier.flat[i]
    return products / max(work.slack.size, 1)
