"""From a task to its control problem: with fixed numbers, or with numbers that can change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.collision.avoidance import Avoidance
from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.ocp import Constraint, ControlProblem, Grid, HybridSystem
from hybrid_mpc_ros.tasks.defects import trust_of
from hybrid_mpc_ros.tasks.pace import Pace, acceleration_shares, force_shares
from hybrid_mpc_ros.tasks.task import CAUTION, NORMALISER, Task
from hybrid_mpc_ros.utils.arrays import Array

FIRM = 1e3
"""The weight of a bound, as a multiple of the cost's scale. With it, a task that pulls as hard as
a typical one passes the bound by a few percent of a scale."""
GENTLE = 10.0
"""The same for a careful force. Twice that force then costs as much as 10% over a joint's limit."""
SMOOTH = 0.3
"""The weight on a careful servo's accelerations, as shares of their bounds. Without it, an arm at
the end of its reach jerks for the least gain. From 1 on, it overshoots its targets."""


class Bound(NamedTuple):
    """The soft constraint `expression` ≤ 0. Without a `weight` it is `FIRM`, whatever the cost."""

    expression: ca.SX
    weight: float | None = None
    room: float = 0.0
    """By how much the governor tightens it on the way to a far target."""


@dataclass(frozen=True, eq=False)
class Frame:
    """All of a control problem but its cost."""

    grid: Grid
    bounds: Sequence[Bound]
    effort_limit: Array
    """For each actuated joint, in N m or N."""
    pace: Pace
    checks_plans: bool
    stated_contacts: Sequence[tuple[str, str]]
    """The links of each contact whose force has a target or a limit, and so no careful one."""


def fixed_problem(task: Task, frame: Frame) -> ControlProblem:
    """The task as it begins, on the URDF's model, without the terms on the efforts' rates."""
    cost, step = task.cost, task.cost.step
    numbers = dict(zip(task.tuning.names, task.tuning.at(0.0).tolist(), strict=True))
    return ControlProblem(
        system=step.mechanism.system,
        grid=frame.grid,
        residual=cost.numeric(terminal=False, without=step.last_u, numbers=numbers),
        terminal_residual=cost.numeric(terminal=True, without=step.last_u, numbers=numbers),
        p=step.coordinates.targets,
        reference=task.reference,
        u_min=-frame.effort_limit,
        u_max=frame.effort_limit,
        constraints=[Constraint(b.expression, b.weight or FIRM * task.scale) for b in frame.bounds],
        cost_scale=task.scale,
        _pools=step.mechanism.pools,
    )


def tunable_problem(
    task: Task,
    frame: Frame,
    system: HybridSystem,
    drive: Drive,
    avoidance: Avoidance | None,
) -> ControlProblem:
    """The problem whose reference is `task.signals`, or that of the task with any other numbers.

    Its cost is already divided by the task's scale, which changes with the weights. If a term or
    a limit is about the efforts' rates, the last efforts follow the mechanism's state.
    """
    cost, step, symbols = task.cost, task.cost.step, task.symbols
    normaliser = symbols[NORMALISER]
    running = normaliser * cost.symbolic(terminal=False)
    effort_rate_limit, acceleration_limit = (
        np.broadcast_to(limit, len(frame.effort_limit))
        for limit in (drive.robot.effort_rate_limit, drive.robot.acceleration_limit)
    )
    rate_bounds = [
        Constraint(side * step.effort_rates[i] / effort_rate_limit[i] - 1)
        for i in np.flatnonzero(effort_rate_limit < np.inf).tolist()
        for side in (-1, 1)
    ]
    if rate_bounds or ca.depends_on(running, step.last_u):
        system = _carrying(system, step.last_u)
    bounds = [
        Constraint(row + room * symbols[CAUTION], weight * normaliser**2 if weight else FIRM)
        for row, weight, room in frame.bounds
    ]
    shares = list(force_shares(step, but=frame.stated_contacts))
    bounds += [Constraint(symbols[CAUTION] * share - 1, GENTLE) for share in shares]
    if drive.is_servo:
        shares = list(acceleration_shares(step, frame.pace, acceleration_limit, symbols[CAUTION]))
        bounds += [Constraint(side * share - 1, GENTLE) for share in shares for side in (1, -1)]
        smooth = (SMOOTH**0.5 * symbols[CAUTION] * share for share in shares)
        running = ca.vertcat(running, *smooth)
    return ControlProblem(
        system=system,
        grid=frame.grid,
        residual=ca.vertcat(running, avoidance.residual) if avoidance else running,
        terminal_residual=normaliser * cost.symbolic(terminal=True),
        p=ca.vertcat(*symbols.values()),
        reference=task.signals,
        u_min=-frame.effort_limit,
        u_max=frame.effort_limit,
        constraints=[*bounds, *rate_bounds, *([avoidance.constraint] if avoidance else ())],
        _plan_parameters=avoidance,
        _trust=trust_of(step.mechanism, system, frame.pace) if frame.checks_plans else None,
        _pools=step.mechanism.pools,
    )


def _carrying(system: HybridSystem, last_u: ca.SX) -> HybridSystem:
    """The system with the control of the step before at the end of its state."""
    following = ca.SX.sym("last_u_next", last_u.numel())
    return replace(
        system,
        x=ca.vertcat(system.x, last_u),
        x_next=ca.vertcat(system.x_next, following),
        dynamics=ca.vertcat(system.dynamics, following - system.u),
    )
