"""The barrier terms of the rows and the pairs, and their elimination from the Newton system.

A row a(z) ≥ 0 with compliance c has a slack s and a multiplier λ, with a + c λ = s and s λ = μ.
A pair is two such rows and the relaxation s_G s_H + t = μ, whose slack t has the multiplier π.
An equality has no slack. Its multiplier moves by −a / δ, which also suits dependent rows. A fixed
side of a pair is eliminated like any row, and the problem's own equalities stay in the system.

Each loop runs over a block of rows in all stages at once, so that it becomes vector instructions.
"""

import math

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.riccati.structure import Sizes
from hybrid_mpc_ros.riccati.workspace import Workspace

PUSH = 0.3
"""No slack starts below this times √μ, which is where s = λ on the central path."""
CONVEXITY = 0.95
"""The share of √(w_G w_H) that a pair's coupling may have. At 1, its 2×2 block is singular."""
FRACTION_TO_BOUNDARY = 0.99
"""The share of the way to zero that a shortened step may go. It is the customary value."""
LEAST_SLACK, LEAST_MULTIPLIER = 0.03, 0.1
"""The shares of its value that a slack and a multiplier keep in a full step, to stay positive."""


@kernel
def blocks(n: Sizes, work: Workspace) -> tuple[int, int, int, int]:
    """In the flattened rows, where G, H and the relaxations begin, and how long each block is."""
    stages = len(work.step)
    return n.bounds * stages, (n.bounds + n.pairs) * stages, n.rows * stages, n.pairs * stages


@kernel
def centre(n: Sizes, work: Workspace, mu: float, relaxed: bool) -> None:
    """Start the slacks and multipliers on the central path.

    s solves a + c λ = s with s λ = μ, so s = (a + √(a² + 4 c μ)) / 2, but is at least PUSH √μ.
    """
    G, H, R, pairs = blocks(n, work)
    slack, multiplier = work.slack.flat, work.multiplier.flat
    for i in range(R):
        value, compliance, own = (
            work.value.flat[i],
            work.compliance.flat[i],
            work.barrier_share.flat[i] * mu,
        )
        s = max(0.5 * (value + math.sqrt(value**2 + 4.0 * compliance * own)), PUSH * own / mu**0.5)
        slack[i], multiplier[i] = (0.0, 0.0) if work.fixed.flat[i] else (s, own / s)
    for i in range(pairs):
        t = max(mu - slack[G + i] * slack[H + i], 0.5 * mu)
        slack[R + i], multiplier[R + i] = (t, mu / t) if relaxed else (0.0, 0.0)


@kernel
def row_residual(work: Workspace, i: int) -> float:
    """a + c λ − s, for entry i of the flattened rows."""
    return (
        work.value.flat[i] + work.compliance.flat[i] * work.multiplier.flat[i] - work.slack.flat[i]
    )


@kernel
def condense_rows(n: Sizes, work: Workspace, mu: float, delta: float, damping: float) -> None:
    """Eliminate each row's slack and multiplier from the Newton system.

    That leaves λ + Δλ = next_multiplier − weight · Δa, with the weight λ / (s + (c + damping) λ),
    or 1 / `delta` for a fixed side.
    """
    equalities = (n.rows - n.equalities) * len(work.step)
    for i in range(equalities, n.rows * len(work.step)):
        work.next_multiplier.flat[i] = work.multiplier.flat[i]
    for i in range(equalities):
        s, multiplier = work.slack.flat[i], work.multiplier.flat[i]
        fixed = work.fixed.flat[i]
        inverse = 1.0 / (delta if fixed else s + (work.compliance.flat[i] + damping) * multiplier)
        weight = inverse if fixed else multiplier * inverse
        shift = 0.0 if fixed else (mu * work.barrier_share.flat[i] - s * multiplier) * inverse
        shift -= weight * row_residual(work, i)
        work.weight.flat[i], work.coupling.flat[i] = weight, 0.0
        work.next_multiplier.flat[i], work.multiplier_step.flat[i] = multiplier + shift, shift
        work.own_weight.flat[i] = weight


@kernel
def condense_pairs(n: Sizes, work: Workspace, mu: float) -> None:
    """Add each relaxation to its two rows, which leaves a 2×2 block of weights."""
    G, H, R, pairs = blocks(n, work)
    slack, weight, following = work.slack.flat, work.weight.flat, work.next_multiplier.flat
    for i in range(pairs):
        g, h, t, pi = slack[G + i], slack[H + i], slack[R + i], work.multiplier.flat[R + i]
        # The product's curvature π would make the block indefinite, so it is clipped short of that.
        curvature = min(pi, CONVEXITY * math.sqrt(weight[G + i] * weight[H + i]))
        stiffness = pi / t
        off_g, off_h = work.value.flat[G + i] - g, work.value.flat[H + i] - h
        next_pi = mu / t - stiffness * (mu - g * h - t - h * off_g - g * off_h)
        weight[G + i] += stiffness * h * h
        weight[H + i] += stiffness * g * g
        work.coupling.flat[G + i] = work.coupling.flat[H + i] = curvature + stiffness * g * h
        following[G + i] -= h * next_pi + curvature * off_h
        following[H + i] -= g * next_pi + curvature * off_g


@kernel
def expand_rows(n: Sizes, work: Workspace, damping: float) -> None:
    """The steps of the slacks and multipliers that `condense_rows` eliminated."""
    first = n.rows - n.equalities
    for i in range(n.equalities):
        for k in range(len(work.step)):
            work.multiplier_step[first + i, k] = -work.z_step[n.variables + i, k]
    for i in range(first * len(work.step)):
        change = work.change.flat[i]
        step = work.multiplier_step.flat[i] - work.own_weight.flat[i] * change
        move = change + row_residual(work, i) + (work.compliance.flat[i] + damping) * step
        work.slack_step.flat[i] = 0.0 if work.fixed.flat[i] else move
        work.multiplier_step.flat[i] = step


@kernel
def expand_pairs(n: Sizes, work: Workspace, mu: float, relaxed: bool) -> None:
    """The steps of t and π, from the linearised s_G s_H + t = μ and t π = μ."""
    G, H, R, pairs = blocks(n, work)
    slack, step = work.slack.flat, work.slack_step.flat
    for i in range(pairs):
        g, h, t, pi = slack[G + i], slack[H + i], slack[R + i], work.multiplier.flat[R + i]
        next_t = mu - g * h - h * step[G + i] - g * step[H + i]
        step[R + i] = next_t - t if relaxed else 0.0
        work.multiplier_step.flat[R + i] = (mu - pi * next_t) / t if relaxed else 0.0


@kernel
def step_to_boundary(work: Workspace) -> float:
    """The fraction-to-boundary rule: the longest step in (0, 1] that keeps s and λ positive."""
    length = 1.0
    for i in range(work.slack.size):
        if not work.fixed.flat[i]:
            room = FRACTION_TO_BOUNDARY * work.slack.flat[i]
            if room + length * work.slack_step.flat[i] < 0.0:
                length = -room / work.slack_step.flat[i]
            room = FRACTION_TO_BOUNDARY * work.multiplier.flat[i]
            if room + length * work.multiplier_step.flat[i] < 0.0:
                length = -room / work.multiplier_step.flat[i]
    return length


@kernel
def take_step(n: Sizes, work: Workspace, length: float) -> None:
    """Move the iterate. A slack or multiplier that would reach zero stops short on its own.

    The usual rule shortens the whole step for it. That takes half as many iterations again, and
    many more from a warm start.
    """
    for i in range(work.z.size):
        work.z.flat[i] += length * work.z_step.flat[i]
    for i in range(n.rows * len(work.step)):
        work.value.flat[i] += length * work.change.flat[i]
    for i in range(work.slack.size):
        s, multiplier = work.slack.flat[i], work.multiplier.flat[i]
        moved = multiplier + length * work.multiplier_step.flat[i]
        work.slack.flat[i] = max(s + length * work.slack_step.flat[i], LEAST_SLACK * s)
        work.multiplier.flat[i] = (
            moved if work.fixed.flat[i] else max(moved, LEAST_MULTIPLIER * multiplier)
        )
