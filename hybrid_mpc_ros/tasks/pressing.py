"""Contacts that are known to be closed, whatever the measured poses say of their gaps.

Such a contact's impulse is complementary to the speed at which it opens. Its gap would be off by
the errors of the shapes, of the camera and of the linearisation, and a plan that sees the least gap
asks for no force in its first step.
"""

from dataclasses import replace

import casadi as ca

from hybrid_mpc_ros.ocp import HybridSystem
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.tasks.terms.contact import Force


def force_rows(task: Task) -> list[tuple[Force, int, list[int]]]:
    """Each row of the task's force terms: its term, its number there, and its contact's points."""
    step, terms = task.cost.step, (term for term, _ in task.cost.stated.values())
    return [
        (term, row, step.points(*links))
        for term in terms
        if isinstance(term, Force)
        for row, links in enumerate(term.contacts(step))
    ]


def pressable(system: HybridSystem, task: Task) -> HybridSystem:
    """The mechanism's `system` with a last parameter for each of `force_rows`, 1 if it is closed.

    The nearest of its points then touches. In a pinch all do, since the object turns to lie flat.
    """
    mechanism, rows = task.cost.step.mechanism, force_rows(task)
    is_closed, H = ca.SX.sym("is_closed", len(rows)), ca.SX(system.H)
    v = mechanism.layout.v(system.x_next)
    for i, (_, _, own) in enumerate(rows):
        points, pairs = [mechanism.points[k] for k in own], [mechanism.normal_rows[k] for k in own]
        gaps = system.dt * ca.vertcat(*(ca.dot(p.normal, p.jacobian @ v) for p in points))
        if not points[0].contact._finger:
            before = ca.vertcat(*(p.gap for p in points)) - gaps
            gaps += before - ca.mmin(before)
        H[pairs] += is_closed[i] * (gaps / mechanism.scales.length - H[pairs])
    return replace(system, H=H, parameters=ca.vertcat(system.parameters, is_closed))
