"""Lower a task's gains, for drives that lag and for a legged robot's late states."""

from collections.abc import Mapping

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.tasks.terms.effort import Effort
from hybrid_mpc_ros.tasks.terms.effort_rate import EffortRate
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.tasks.terms.twist import Twist
from hybrid_mpc_ros.tasks.terms.velocity import Velocity
from hybrid_mpc_ros.utils.arrays import Array

BASE_DAMPING = "latency.damping"
RESPONSE_TIME = 0.1
"""Seconds in which the base closes in on its target: three times the latency of a poor network."""
FACTORS: dict[type[CostTerm], float] = {Effort: 2.0, Velocity: 2.0}
"""On the weights of these kinds while states are late. With three times these an A1 trails its
target, and then falls as it catches up."""
POSTURE_TIME = 1.5
"""Seconds for which the posture at the horizon's end counts. Without it, a plan puts its steps off
until the robot is about to tip, and late states leave no room for the leap that it then needs."""
RATE_FACTOR = 4.0
"""On the weights of the efforts' rates, for each of `LAGS` that the drives' lag has passed. Without
it, a finger that slips can fall into a cycle between its effort limits."""
LAGS, HYSTERESIS = (0.6, 1.0), 0.2
"""In samples. At 1.25 samples, a finger's cost is least with two factors."""


def detuning_terms(mechanism: Mechanism) -> list[CostTerm]:
    """The term that a legged robot's task needs for late states. It has no weight until then."""
    return [Twist(BASE_DAMPING, mechanism.base.link, 0.0)] if mechanism.base else []


class Detuner:
    """For samples of `period` s."""

    def __init__(self, period: float) -> None:
        self._period, self._passed = period, 0
        self._last: tuple[Task, tuple[bool, int], Task] | None = None

    def suited(self, task: Task, is_late: bool, lag: float) -> Task:
        """`task`, with lower gains if the state `is_late` or the commands act `lag` s late."""
        bounds = (each - HYSTERESIS * (i < self._passed) for i, each in enumerate(LAGS))
        self._passed = steps = sum(lag > self._period * bound for bound in bounds)
        if not any(causes := (is_late, steps)):
            return task
        if self._last is None or self._last[0] is not task or self._last[1] != causes:
            weights = _scaled(task, {EffortRate: RATE_FACTOR**steps}) if steps else {}
            weights |= _for_late_states(task) if is_late else {}
            self._last = task, causes, task.overridden(weights) if weights else task
        return self._last[2]


def _for_late_states(task: Task) -> dict[str, Array]:
    """Gentler motors, earlier steps, and a base that is damped by weight · `RESPONSE_TIME`²."""
    weights, mechanism = _scaled(task, FACTORS), task.cost.step.mechanism
    for joint in mechanism.actuated:
        if (last := f"{joint}.terminal_position") in task.weights:
            weights[last] = np.maximum(task.weights[last], POSTURE_TIME * task.weights[joint])
    if (base := mechanism.base) is not None:
        stiffness = [task.weights.get(f"{base.link}.{axis}", [0.0])[0] for axis in base.axes]
        weights[BASE_DAMPING] = RESPONSE_TIME**2 * np.array(stiffness)
    return weights


def _scaled(task: Task, factors: Mapping[type[CostTerm], float]) -> dict[str, Array]:
    terms = (residual.term for residual in task.cost.residuals.values())
    return {m.name: factors[type(m)] * task.weights[m.name] for m in terms if type(m) in factors}
