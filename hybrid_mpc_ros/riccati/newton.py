"""The interior-point loop: Newton steps along a falling barrier parameter μ."""

from typing import NamedTuple

from hybrid_mpc_ros.arrays import Array
from hybrid_mpc_ros.riccati import barrier, residuals, sweep
from hybrid_mpc_ros.riccati.jit import kernel
from hybrid_mpc_ros.riccati.workspace import Sizes, Workspace

RUNNING, SOLVED, DIVERGED = range(3)
HUGE = 1e20


class Goal(NamedTuple):
    """When a solve is done."""

    tolerance: float
    dual_tolerance: float
    final_barrier: float
    relaxed: bool
    """Whether G·H is relaxed. Otherwise one side of each pair is an equality."""


def iterate(
    n: Sizes, work: Workspace, goal: Goal, mu: float, waited: int, pause: float, budget: int, T: Array
) -> tuple[int, float, int, int, float]:
    """Take at most `budget` steps, and none once μ is below `pause`.

    `waited` counts the steps at this μ, and is -1 to start afresh from `work.z`.
    Returns the outcome, μ, `waited`, the steps taken and the primal residual.
    """
    for k in range(len(work.z)):  # a NaN left by an earlier solve would survive a product with 0
        work.cost[k, :, n.variables] = work.matrix[k, :-1, n.variables] = 0.0
    steps = 0
    while True:
        residuals.evaluate(n, work)
        if waited < 0:
            barrier.centre(n, work, mu, goal.relaxed)
            waited = 0
        primal = residuals.primal_residual(n, work, goal.relaxed)
        outcome = RUNNING if primal < HUGE else DIVERGED
        settled = mu <= goal.final_barrier and waited > 0
        if settled and primal <= goal.tolerance and is_stationary(n, work, goal):
            outcome = SOLVED
        if outcome != RUNNING or steps == budget or mu < pause:
            return outcome, mu, waited, steps, primal
        length = newton_step(n, work, mu, goal.relaxed, T)
        steps, waited = steps + 1, waited + 1
        if mu > goal.final_barrier and (length >= T[0] or waited >= T[1]):
            shrink = T[2] if mu > T[3] or length < T[5] else T[4]
            mu, waited = max(shrink * mu, goal.final_barrier), 0


@kernel
def newton_step(n: Sizes, work: Workspace, mu: float, relaxed: bool, T: Array) -> float:
    """Try the exact Newton matrix, then a convex one. Returns the length of the step."""
    delta = max(T[6] * mu, T[7])
    for attempt in range(0 if relaxed and n.pairs and T[8] > 0 else 1, 2):
        barrier.condense_rows(n, work, mu, delta, relaxed)
        if relaxed:
            barrier.condense_pairs(n, work, mu, attempt == 1)
        T[15] += 1
        if sweep.factorise(n, work, attempt == 1):
            break
    sweep.substitute(n, work)
    barrier.expand_rows(n, work, mu, delta, relaxed)
    if relaxed:
        barrier.expand_pairs(n, work, mu)
    return barrier.take_step(n, work, mu, relaxed)


@kernel
def is_stationary(n: Sizes, work: Workspace, goal: Goal) -> bool:
    sweep.recover_costates(n, work)
    centred = residuals.barrier_gap(n, work) <= 10.0 * goal.final_barrier
    return centred and residuals.dual_residual(n, work) <= goal.dual_tolerance
