"""The interior-point loop: Newton steps along a falling barrier parameter μ."""

import math
from typing import NamedTuple

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.riccati import barrier, residuals, sweep
from hybrid_mpc_ros.riccati.structure import Sizes, Structure
from hybrid_mpc_ros.riccati.workspace import Workspace

RUNNING, SOLVED, DIVERGED = range(3)
RECENTRE = -1
"""In place of a count of steps: first put the slacks and multipliers on the central path."""
MOST_STEPS_AT_MU = 8
"""μ falls after this many steps even far from the central path, as full steps can cycle there."""
DIVERGENCE = 1e20
"""A primal residual that counts as infinite. It is Ipopt's bound on diverging iterates."""
LINEAR_DECREASE, SUPERLINEAR_DECREASE = 0.4, 10.0
"""μ ← min(0.4 μ, 10 μ^1.5): Fiacco and McCormick's monotone rule, superlinear below 1.6e-3."""
REGULARISATION, LEAST_REGULARISATION, MOST_REGULARISATION = 1e-2, 1e-7, 1e-3
"""δ = μ / 100, within bounds. The weight 1 / δ of an equality costs at most 7 of 16 digits."""


class Settings(NamedTuple):
    """The tolerances and the step rule of one solve."""

    tolerance: float
    """On `residuals.primal_residual`."""
    dual_tolerance: float
    """On `residuals.dual_residual`."""
    final_barrier: float
    """The last value of μ."""
    relaxed: bool
    """Whether G·H is relaxed. Otherwise one side of each pair is an equality."""
    fraction_to_boundary: bool = False
    """Shorten each step to stay in the interior: slower, but it does not cycle."""
    skips_far: bool = False
    """Leave far contacts and limits out of the matrix: faster, but the odd solve diverges."""


def iterate(
    n: Sizes,
    s: Structure,
    work: Workspace,
    settings: Settings,
    mu: float,
    steps_at_mu: int,
    budget: int,
) -> tuple[int, float, int, int, float, float]:
    """Take at most `budget` Newton steps on the iterate in `work`, from the barrier `mu`.

    `steps_at_mu` counts those already taken at this μ, or is RECENTRE. Returns the outcome, μ,
    `steps_at_mu`, the steps taken, the primal residual and the objective. A call with the returned
    μ and count goes on where this one ended.
    """
    steps = 0
    residuals.multiply(s, work, 0, n.rows, work.z, 1.0, work.value)
    while True:
        residuals.evaluate(n, s, work)
        if steps_at_mu == RECENTRE:
            barrier.centre(n, work, mu, settings.relaxed)
            steps_at_mu = 0
        primal = residuals.primal_residual(n, work, mu)
        outcome = RUNNING if primal < DIVERGENCE else DIVERGED
        last = mu <= settings.final_barrier
        feasible = steps_at_mu > 0 and primal <= settings.tolerance
        if last and feasible and is_stationary(n, s, work, settings):
            outcome = SOLVED
        if outcome != RUNNING or steps == budget:
            return outcome, mu, steps_at_mu, steps, primal, residuals.objective(n, work)
        overdue = steps_at_mu >= MOST_STEPS_AT_MU
        if not last and steps_at_mu > 0 and (overdue or is_centred(work, settings, mu, primal)):
            factor = min(LINEAR_DECREASE, SUPERLINEAR_DECREASE * math.sqrt(mu))
            mu, steps_at_mu = max(mu * factor, settings.final_barrier), 0
        newton_step(n, s, work, settings, mu)
        steps, steps_at_mu = steps + 1, steps_at_mu + 1


@kernel
def newton_step(n: Sizes, s: Structure, work: Workspace, settings: Settings, mu: float) -> None:
    """One step on the KKT conditions at `mu`: condense, factorise, substitute, expand and move."""
    delta = min(max(REGULARISATION * mu, LEAST_REGULARISATION), MOST_REGULARISATION)
    # On a branch the inequalities may have no interior, so they are damped like the equalities.
    damping = 0.0 if settings.relaxed else delta
    barrier.condense_rows(n, work, mu, delta, damping)
    if settings.relaxed:
        barrier.condense_pairs(n, work, mu)
    residuals.find_slope(n, s, work)
    sweep.factorise(n, s, work, delta, settings.skips_far)
    sweep.substitute(n, s, work)
    barrier.expand_rows(n, work, damping)
    barrier.expand_pairs(n, work, mu, settings.relaxed)
    length = barrier.step_to_boundary(work) if settings.fraction_to_boundary else 1.0
    barrier.take_step(n, work, length)


@kernel
def is_centred(work: Workspace, settings: Settings, mu: float, primal: float) -> bool:
    """Whether the iterate is near enough to the central path for μ to fall.

    Shortened steps use the usual neighbourhood of 10 μ. Full steps use one in √μ, which is the size
    of both sides of a degenerate pair.
    """
    if settings.fraction_to_boundary:
        return primal <= 10.0 * mu and residuals.mean_complementarity(work) <= 2.0 * mu
    return primal <= 5.0 * math.sqrt(mu)


@kernel
def is_stationary(n: Sizes, s: Structure, work: Workspace, settings: Settings) -> bool:
    """Whether the mean of s λ is within ten final barriers, and the dual residual is small."""
    if not residuals.mean_complementarity(work) <= 10.0 * settings.final_barrier:
        return False
    sweep.recover_costates(n, work)
    return residuals.dual_residual(n, s, work) <= settings.dual_tolerance
