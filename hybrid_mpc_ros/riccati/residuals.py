"""The problem's functions at the iterate, and how far that is from a solution."""

from hybrid_mpc_ros.riccati.barrier import mismatch
from hybrid_mpc_ros.riccati.dense import add_row, dot, larger
from hybrid_mpc_ros.riccati.jit import kernel
from hybrid_mpc_ros.riccati.workspace import Sizes, Workspace


@kernel
def evaluate(n: Sizes, work: Workspace) -> None:
    """The cost's gradient, the rows' values and the defect of the dynamics."""
    z = work.z
    for k in range(len(z)):
        cost, matrix = work.cost[k], work.matrix[k]
        for j in range(n.variables):
            cost[j, n.variables] = work.gradient[k, j] + dot(cost, j, z, k, n.width)
        for r in range(n.simple):
            work.value[k, r] = work.offset[k, r] + matrix[r, work.column[r]] * z[k, work.column[r]]
        for r in range(n.simple, n.rows):
            work.value[k, r] = work.offset[k, r] + dot(matrix, r, z, k, n.width)
        if k + 1 < len(z):
            for i in range(n.states):
                arrival = work.offset[k, n.rows + i] + dot(matrix, n.rows + i, z, k, n.width)
                matrix[n.rows + i, n.variables] = arrival - z[k + 1, n.free + i]


@kernel
def primal_residual(n: Sizes, work: Workspace, relaxed: bool) -> float:
    """The largest error in a row or the dynamics, or if relaxed, the largest product G·H."""
    worst = 0.0
    for i in range(n.states):
        worst = larger(worst, abs(work.x0[i] - work.z[0, n.free + i]))
    for k in range(len(work.z)):
        for i in range(n.states):
            worst = larger(worst, abs(work.matrix[k, n.rows + i, n.variables]))
        for r in range(n.rows):
            worst = larger(worst, abs(mismatch(work, k, r)))
        for i in range(n.pairs if relaxed else 0):
            product = work.value[k, n.bounds + i] * work.value[k, n.bounds + n.pairs + i]
            worst = larger(worst, product)
    return worst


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
            add_row(slope, 0, -net_multiplier(n, work, k, r), matrix, r, 0, n.width)
        for i in range(n.states if k + 1 < len(work.z) else 0):
            add_row(slope, 0, work.costate[k + 1, i], matrix, n.rows + i, 0, n.width)
        for j in range(n.variables):
            own = work.costate[k, j - n.free] if j >= n.free else 0.0
            worst = larger(worst, abs(slope[0, j] - own))
    return worst / (1.0 + scale)


@kernel
def net_multiplier(n: Sizes, work: Workspace, k: int, r: int) -> float:
    """A row's multiplier, less the pull of its pair's relaxation."""
    i = r - n.bounds
    if 0 <= i < n.pairs:
        return work.multiplier[k, r] - work.multiplier[k, n.rows + i] * work.slack[k, r + n.pairs]
    if n.pairs <= i < 2 * n.pairs:
        relaxation = work.multiplier[k, n.rows + i - n.pairs]
        return work.multiplier[k, r] - relaxation * work.slack[k, r - n.pairs]
    return work.multiplier[k, r]


@kernel
def barrier_gap(n: Sizes, work: Workspace) -> float:
    """The mean product of a slack and its multiplier."""
    products = 0.0
    for k in range(len(work.z)):
        for r in range(n.rows + n.pairs):
            products += work.slack[k, r] * work.multiplier[k, r]
    return products / max(work.slack.size, 1)
