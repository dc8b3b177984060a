"""The problem's functions at the iterate, and how far that is from a solution."""

import math

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.compiled.simd import LANES, filled, get, load, put, store
from hybrid_mpc_ros.riccati.barrier import blocks, row_residual
from hybrid_mpc_ros.riccati.dense import larger
from hybrid_mpc_ros.riccati.structure import Sizes, Structure
from hybrid_mpc_ros.riccati.workspace import Workspace
from hybrid_mpc_ros.utils.arrays import Array


@kernel
def multiply(
    s: Structure, work: Workspace, first: int, last: int, z: Array, constant: float, out: Array
) -> None:
    """Rows times `z`, plus `constant` times their offsets.

    Where `out` is not padded, a row's last vector spills into the rows that are written next.
    """
    for r in range(first, last):
        for chunk in range(z.shape[1] // LANES):
            k = chunk * LANES
            total = filled(constant) * load(work.offset, r, k)
            for e in range(s.start[r], s.start[r + 1]):
                total += load(work.entry, e, k) * load(z, s.column[e], k)
            store(out, r - first, k, total)


@kernel
def evaluate(n: Sizes, s: Structure, work: Workspace) -> None:
    """Fill in the cost's gradient Q z + q and the dynamics' defects."""
    z, gradient, last = work.z, work.cost_gradient, len(work.step) - 1
    for i in range(z.size // LANES):
        put(gradient, i, get(work.gradient, i))
    for chunk in range(z.shape[1] // LANES):
        k = chunk * LANES
        for e in range(len(work.hessian)):
            i, j, entry = s.hessian_at[0, e], s.hessian_at[1, e], load(work.hessian, e, k)
            store(gradient, i, k, load(gradient, i, k) + entry * load(z, j, k))
            if i != j:
                store(gradient, j, k, load(gradient, j, k) + entry * load(z, i, k))
    multiply(s, work, n.rows, n.rows + n.states, z, 1.0, work.defect)
    for i in range(n.states):
        for k in range(last):
            work.defect[i, k] -= z[n.free + i, k + 1]
        work.defect[i, last] = 0.0


@kernel
def find_slope(n: Sizes, s: Structure, work: Workspace) -> None:
    """The cost's gradient, less that of each row times its `next_multiplier`."""
    slope = work.slope
    for i in range(slope.size // LANES):
        put(slope, i, get(work.cost_gradient, i))
    for r in range(n.rows):
        for chunk in range(slope.shape[1] // LANES):
            k = chunk * LANES
            multiplier = load(work.next_multiplier, r, k)
            for e in range(s.start[r], s.start[r + 1]):
                j = s.column[e]
                store(slope, j, k, load(slope, j, k) - multiplier * load(work.entry, e, k))


@kernel
def objective(n: Sizes, work: Workspace) -> float:
    """Σ ½ zᵀ Q z + qᵀ z, plus a² / 2c for each violated soft row. `evaluate` comes first."""
    total = 0.0
    for j in range(n.variables):
        for k in range(len(work.step)):
            total += work.z[j, k] * (work.cost_gradient[j, k] + work.gradient[j, k])
    for i in range(n.rows * len(work.step)):
        if work.value.flat[i] < 0.0 < work.compliance.flat[i]:
            total += work.value.flat[i] ** 2 / work.compliance.flat[i]
    return 0.5 * total


@kernel
def primal_residual(n: Sizes, work: Workspace, mu: float) -> float:
    """The norm of the errors in the dynamics and the rows, and of the excess of G·H over μ."""
    G, H, R, pairs = blocks(n, work)
    squares = 0.0  # unlike a maximum, a sum cannot lose a NaN
    for i in range(n.states):
        squares += (work.x0[i] - work.z[n.free + i, 0]) ** 2
        for k in range(len(work.step)):
            squares += work.defect[i, k] ** 2
    for i in range(R):
        squares += row_residual(work, i) ** 2
    for i in range(pairs):
        squares += max(work.slack.flat[G + i] * work.slack.flat[H + i] - mu, 0.0) ** 2
    return math.sqrt(squares)


@kernel
def dual_residual(n: Sizes, s: Structure, work: Workspace) -> float:
    """‖∇L‖∞ / (1 + ‖∇f‖∞), for the Lagrangian L and the cost f."""
    G, H, R, pairs = blocks(n, work)
    net, multiplier, slack = work.next_multiplier.flat, work.multiplier.flat, work.slack.flat
    for i in range(R):
        net[i] = multiplier[i]
    for i in range(pairs):  # A side of a pair also meets π times its partner's slack.
        net[G + i] -= multiplier[R + i] * slack[H + i]
        net[H + i] -= multiplier[R + i] * slack[G + i]
    find_slope(n, s, work)
    slope, stages = work.slope, len(work.step)
    for i in range(n.states):
        for k in range(stages):
            slope[n.free + i, k] -= work.costate[i, k]
        for e in range(s.start[n.rows + i], s.start[n.rows + i + 1]):
            for k in range(stages - 1):
                slope[s.column[e], k] += work.costate[i, k + 1] * work.entry[e, k]
    worst = scale = 0.0
    for j in range(n.variables):
        for k in range(stages):
            worst = larger(worst, abs(slope[j, k]))
            scale = larger(scale, abs(work.cost_gradient[j, k]))
    return worst / (1.0 + scale)


@kernel
def mean_complementarity(work: Workspace) -> float:
    """The mean product of a slack and its multiplier."""
    products = 0.0
    for i in range(work.slack.size):
        products += work.slack.flat[i] * work.multiplier.flat[i]
    return products / max(work.slack.size, 1)
