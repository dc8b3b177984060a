"""Lower a legged robot's gains, for when its states and commands are late by a varying time."""

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.tasks.terms.effort import Effort
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.tasks.terms.twist import Twist
from hybrid_mpc_ros.tasks.terms.velocity import Velocity

BASE_DAMPING = "latency.damping"
RESPONSE_TIME = 0.1
"""Seconds in which the base closes in on its target: three times the latency of a poor network."""
FACTORS = {Effort: 8.0, Velocity: 4.0}
"""On the weights of these kinds. With half of them, an A1's legs fly off when a command is lost."""


def detuning_terms(mechanism: Mechanism) -> list[CostTerm]:
    """The term that `detuned` needs in a task. It has no weight until then."""
    return [Twist(BASE_DAMPING, mechanism.base.link, 0.0)] if mechanism.base else []


def detuned(task: Task) -> Task:
    """The task with its base damped by weight · `RESPONSE_TIME`², and with gentler motors."""
    base = task.cost.step.mechanism.base
    terms = (residual.term for residual in task.cost.residuals.values())
    weights = {m.name: FACTORS[type(m)] * task.weights[m.name] for m in terms if type(m) in FACTORS}
    if base is not None:
        stiffness = [task.weights.get(f"{base.link}.{axis}", [0.0])[0] for axis in base.axes]
        weights[BASE_DAMPING] = RESPONSE_TIME**2 * np.array(stiffness)
    return task.overridden(weights)
