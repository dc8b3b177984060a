"""What the barrier makes of each row and each pair.

A row a(z) ≥ 0 with compliance c has a slack s and a multiplier λ, with a + c λ = s and s λ = μ.
A pair is two such rows and the relaxation s_G s_H + t = μ, whose slack t has the multiplier π.
An equality has no slack. Its multiplier moves by a / δ, which also suits dependent rows.
"""

import math

from hybrid_mpc_ros.riccati.jit import kernel
from hybrid_mpc_ros.riccati.workspace import Sizes, Workspace


@kernel
def centre(n: Sizes, work: Workspace, mu: float, relaxed: bool) -> None:
    """Start the slacks and multipliers on the central path, as near to the rows as is safe."""
    push = 0.5 * math.sqrt(mu)
    for k in range(len(work.z)):
        for r in range(n.rows):
            value, compliance = work.value[k, r], work.compliance[k, r]
            slack = max(value, push)
            if compliance > 0.0:
                slack = max(0.5 * (value + math.sqrt(value**2 + 4.0 * compliance * mu)), mu * push)
            work.slack[k, r] = 0.0 if work.fixed[k, r] else slack
            work.multiplier[k, r] = 0.0 if work.fixed[k, r] else mu / slack
        for i in range(n.pairs):
            product = work.slack[k, n.bounds + i] * work.slack[k, n.bounds + n.pairs + i]
            t = max(mu - product, 0.5 * mu)
            work.slack[k, n.rows + i] = t
            work.multiplier[k, n.rows + i] = mu / t if relaxed else 0.0


@kernel
def mismatch(work: Workspace, k: int, r: int) -> float:
    """a + c λ - s"""
    return work.value[k, r] + work.compliance[k, r] * work.multiplier[k, r] - work.slack[k, r]


@kernel
def condense_rows(n: Sizes, work: Workspace, mu: float, delta: float, relaxed: bool) -> None:
    """Eliminate each row's slack and multiplier from the Newton system."""
    # On a branch the inequalities may have no interior, so they are damped like the equalities.
    damping = 0.0 if relaxed else delta
    for k in range(len(work.z)):
        for r in range(n.rows):
            s, multiplier = work.slack[k, r], work.multiplier[k, r]
            if work.fixed[k, r]:
                weight, shift = 1.0 / delta, 0.0
            else:
                inverse = 1.0 / (s + (work.compliance[k, r] + damping) * multiplier)
                weight, shift = multiplier * inverse, (mu - s * multiplier) * inverse
            work.weight[k, r], work.coupling[k, r] = weight, 0.0
            work.force[k, r] = multiplier + shift - weight * mismatch(work, k, r)


@kernel
def condense_pairs(n: Sizes, work: Workspace, mu: float, convex: bool) -> None:
    """Add each relaxation to its two rows, which leaves a 2×2 block of weights."""
    for k in range(len(work.z)):
        for i in range(n.pairs):
            G, H = n.bounds + i, n.bounds + n.pairs + i
            g, h = work.slack[k, G], work.slack[k, H]
            t, pi = work.slack[k, n.rows + i], work.multiplier[k, n.rows + i]
            # The curvature π of the product is what can make the block indefinite.
            curvature = pi
            if convex:
                curvature = min(pi, 0.999 * math.sqrt(work.weight[k, G] * work.weight[k, H]))
            stiffness = pi / t
            off_g, off_h = mismatch(work, k, G), mismatch(work, k, H)
            next_pi = mu / t - stiffness * (mu - g * h - t - h * off_g - g * off_h)
            work.weight[k, G] += stiffness * h * h
            work.weight[k, H] += stiffness * g * g
            work.coupling[k, G] = work.coupling[k, H] = curvature + stiffness * g * h
            work.force[k, G] -= h * next_pi + curvature * off_h
            work.force[k, H] -= g * next_pi + curvature * off_g


@kernel
def expand_rows(n: Sizes, work: Workspace, mu: float, delta: float, relaxed: bool) -> None:
    """The steps of the slacks and multipliers that `condense_rows` eliminated."""
    damping = 0.0 if relaxed else delta
    for k in range(len(work.z)):
        for r in range(n.rows):
            s, multiplier = work.slack[k, r], work.multiplier[k, r]
            move = work.change[k, r] + mismatch(work, k, r)
            if work.fixed[k, r]:
                work.slack_step[k, r], work.multiplier_step[k, r] = 0.0, -move / delta
            else:
                give = work.compliance[k, r] + damping
                step = (mu - multiplier * (s + move)) / (s + give * multiplier)
                work.slack_step[k, r], work.multiplier_step[k, r] = move + give * step, step


@kernel
def expand_pairs(n: Sizes, work: Workspace, mu: float) -> None:
    """The steps of t and π."""
    for k in range(len(work.z)):
        for i in range(n.pairs):
            G, H, T = n.bounds + i, n.bounds + n.pairs + i, n.rows + i
            g, h, t = work.slack[k, G], work.slack[k, H], work.slack[k, T]
            next_t = mu - g * h - h * work.slack_step[k, G] - g * work.slack_step[k, H]
            work.slack_step[k, T] = next_t - t
            work.multiplier_step[k, T] = (mu - work.multiplier[k, T] * next_t) / t


@kernel
def take_step(n: Sizes, work: Workspace, mu: float, relaxed: bool) -> float:
    """Go as far as keeps the slacks positive, and the multipliers. Returns the primal length."""
    keep = max(0.99, 1.0 - mu)
    count = n.rows + n.pairs if relaxed else n.rows
    primal = dual = 1.0
    for k in range(len(work.z)):
        for r in range(count):
            if r < n.rows and work.fixed[k, r]:
                continue
            if keep * work.slack[k, r] + primal * work.slack_step[k, r] < 0.0:
                primal = -keep * work.slack[k, r] / work.slack_step[k, r]
            if keep * work.multiplier[k, r] + dual * work.multiplier_step[k, r] < 0.0:
                dual = -keep * work.multiplier[k, r] / work.multiplier_step[k, r]
    if not relaxed:
        primal = dual = min(primal, dual)
    for k in range(len(work.z)):
        for j in range(n.variables):
            work.z[k, j] += primal * work.z_step[k, j]
        for r in range(count):
            work.slack[k, r] += primal * work.slack_step[k, r]
            work.multiplier[k, r] += dual * work.multiplier_step[k, r]
    return primal
