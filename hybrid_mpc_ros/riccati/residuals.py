"""The problem's functions at the iterate, and how far that is from a solution."""

import math

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.compiled.simd import LANES, fma, load, store, zero
from hybrid_mpc_ros.riccati.barrier import blocks, row_residual
from hybrid_mpc_ros.riccati.dense import larger, set_row
from hybrid_mpc_ros.riccati.workspace import Sizes, Workspace
from hybrid_mpc_ros.utils.arrays import Array


@kernel
def multiply(work: Workspace, first: int, last: int, z: Array, constant: float, out: Array) -> None:
    """Rows times `z`, plus `constant` times their offsets.

    Where `out` is not padded, a row's last vector spills into the rows that are written next.
    """
    for r in range(first, last):
        for chunk in range(z.shape[1] // LANES):
            k = chunk * LANES
            total = fma(constant, load(work.offset, r, k), zero())
            for e in range(work.start[r], work.start[r + 1]):
                total = fma(load(work.entry, e, k), load(z, work.column[e], k), total)
            store(out, r - first, k, total)


@kernel
def evaluate(n: Sizes, work: Workspace) -> None:
    """Fill in the cost's gradient Q z + q, the rows' values a(z) and the dynamics' defects."""
    z, gradient, last = work.z, work.cost_gradient, len(work.step) - 1
    for j in range(n.variables):
        set_row(gradient, j, 1.0, work.gradient, j, 0, z.shape[1])
    for e in range(len(work.hessian)):
        i, j = work.hessian_at[0, e], work.hessian_at[1, e]
        for chunk in range(z.shape[1] // LANES):
            k = chunk * LANES
            entry = load(work.hessian, e, k)
            store(gradient, i, k, fma(entry, load(z, j, k), load(gradient, i, k)))
            if i != j:
                store(gradient, j, k, fma(entry, load(z, i, k), load(gradient, j, k)))
    multiply(work, 0, n.rows, z, 1.0, work.value)
    multiply(work, n.rows, n.rows + n.states, z, 1.0, work.defect)
    for i in range(n.states):
        for k in range(last):
            work.defect[i, k] -= z[n.free + i, k + 1]
        work.defect[i, last] = 0.0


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
def dual_residual(n: Sizes, work: Workspace) -> float:
    """‖∇L‖∞ / (1 + ‖∇f‖∞), for the Lagrangian L and the cost f. It overwrites `z_step`."""
    gradient, stages = work.z_step, len(work.step)  # The last step is no longer needed.
    for j in range(n.variables):
        set_row(gradient, j, 1.0, work.cost_gradient, j, 0, gradient.shape[1])
    for r in range(n.rows + n.states):
        for k in range(stages - (r >= n.rows)):
            y = -net_multiplier(n, work, r, k) if r < n.rows else work.costate[k + 1, r - n.rows]
            for e in range(work.start[r], work.start[r + 1]):
                gradient[work.column[e], k] += y * work.entry[e, k]
    worst = scale = 0.0
    for j in range(n.variables):
        for k in range(stages):
            own = work.costate[k, j - n.free] if j >= n.free else 0.0
            worst = larger(worst, abs(gradient[j, k] - own))
            scale = larger(scale, abs(work.cost_gradient[j, k]))
    return worst / (1.0 + scale)


@kernel
def net_multiplier(n: Sizes, work: Workspace, r: int, k: int) -> float:
    """A row's multiplier, less π times its partner's slack if it is a side of a pair."""
    pair = r - n.bounds
    if 0 <= pair < 2 * n.pairs:
        partner, pair = (r + n.pairs, pair) if pair < n.pairs else (r - n.pairs, pair - n.pairs)
        return work.multiplier[r, k] - work.multiplier[n.rows + pair, k] * work.slack[partner, k]
    return work.multiplier[r, k]


@kernel
def mean_complementarity(work: Workspace) -> float:
    """The mean product of a slack and its multiplier."""
    products = 0.0
    for i in range(work.slack.size):
        products += work.slack.flat[i] * work.multiplier.flat[i]
    return products / max(work.slack.size, 1)
