"""The interior-point loop: Newton steps along a falling barrier parameter μ."""

import math
from typing import NamedTuple

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.riccati import barrier, residuals, sweep
from hybrid_mpc_ros.riccati.workspace import Sizes, Workspace

RUNNING, SOLVED, DIVERGED = range(3)
AFRESH = -1
PATIENCE = 8  # the most steps at one μ, but for the last
HUGE = 1e20


class Goal(NamedTuple):
    """What is solved, how, and when it is done."""

    tolerance: float
    dual_tolerance: float
    final_barrier: float
    relaxed: bool
    """Whether G·H is relaxed. Otherwise one side of each pair is an equality."""
    cautious: bool = False
    """Shorten each step to stay in the interior: slower, but it does not cycle."""


def iterate(
    n: Sizes, work: Workspace, goal: Goal, mu: float, waited: int, budget: int
) -> tuple[int, float, int, int, float, float]:
    """Take at most `budget` steps. `waited` counts those at this μ, or is AFRESH.

    Returns the outcome, μ, `waited`, the steps taken, the primal residual and the objective.
    """
    steps = 0
    while True:
        residuals.evaluate(n, work)
        if waited == AFRESH:
            barrier.centre(n, work, mu, goal.relaxed)
            waited = 0
        primal = residuals.primal_residual(n, work, mu)
        outcome = RUNNING if primal < HUGE else DIVERGED
        last = mu <= goal.final_barrier
        if last and waited > 0 and primal <= goal.tolerance and is_stationary(n, work, goal):
            outcome = SOLVED
        if outcome != RUNNING or steps == budget:
            return outcome, mu, waited, steps, primal, residuals.objective(n, work)
        if not last and waited > 0 and (waited >= PATIENCE or is_near(work, goal, mu, primal)):
            mu, waited = max(mu * min(0.4, 10.0 * math.sqrt(mu)), goal.final_barrier), 0
        newton_step(n, work, goal, mu)
        steps, waited = steps + 1, waited + 1


@kernel
def newton_step(n: Sizes, work: Workspace, goal: Goal, mu: float) -> None:
    delta = min(max(1e-2 * mu, 1e-7), 1e-3)
    # On a branch the inequalities may have no interior, so they are damped like the equalities.
    damping = 0.0 if goal.relaxed else delta
    barrier.condense_rows(n, work, mu, delta, damping)
    if goal.relaxed:
        barrier.condense_pairs(n, work, mu)
    sweep.factorise(n, work)
    sweep.substitute(n, work)
    barrier.expand_rows(n, work, damping)
    barrier.expand_pairs(n, work, mu, goal.relaxed)
    barrier.take_step(n, work, barrier.safe_length(work) if goal.cautious else 1.0)


@kernel
def is_near(work: Workspace, goal: Goal, mu: float, primal: float) -> bool:
    """Whether the iterate is near enough to the central path for μ to fall."""
    if goal.cautious:
        return primal <= 10.0 * mu and residuals.barrier_gap(work) <= 2.0 * mu
    return primal <= 5.0 * math.sqrt(mu)


@kernel
def is_stationary(n: Sizes, work: Workspace, goal: Goal) -> bool:
    if not residuals.barrier_gap(work) <= 10.0 * goal.final_barrier:
        return False
    sweep.recover_costates(n, work)
    return residuals.dual_residual(n, work) <= goal.dual_tolerance
