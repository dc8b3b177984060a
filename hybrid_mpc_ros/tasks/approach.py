"""Bring a robot that is activated elsewhere to the posture from which its task begins."""

from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.tasks.cost import USUAL_COST
from hybrid_mpc_ros.tasks.pace import Pace
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import Array

ELSEWHERE = 0.5
"""Nondimensional: how far a joint must be from its start. A task's own motions are mostly less."""
SETTLING = 0.5
"""Nondimensional: the time that is left to catch up with the path, after an obstacle."""
_SHARES = np.linspace(0, 1, 9)


class Approach(NamedTuple):
    """The `task` to plan for `until` some time, in s."""

    task: Task
    until: float


def approach(task: Task, pace: Pace, t: float, x: Array) -> Approach | None:
    """A straight line in the joints from the state `x` at the time `t`, if the task needs one.

    A task on an object does, since it only works from the side that its scenario starts on. The
    objects should stay where they are, and the terms that protect the robot keep their weights.
    """
    step, goal = task.cost.step, task.goal
    mechanism, names = step.mechanism, step.coordinates.names
    motors, scales = mechanism.motors, mechanism.scales
    move, size = mechanism.home[motors] - x[motors], scales.position[motors]
    is_elsewhere = (np.abs(move) > ELSEWHERE * size).any()
    if mechanism.base is not None or not (is_elsewhere and goal.weights[goal.of_objects].any()):
        return None
    # Half a cosine starts and ends at rest, and is π/2 times as fast in its middle as on average.
    speeds = np.where(mechanism.prismatic[motors], pace.linear, pace.angular)
    times = t + np.pi / 2 * np.abs(move / speeds).max() * _SHARES
    path = x[motors] + np.outer((1 - np.cos(np.pi * _SHARES)) / 2, move)
    values = step.coordinates.at(x)
    targets = {names[i]: values[i] for i in np.flatnonzero(goal.of_objects)}
    terms = (residual.term for residual in task.cost.residuals.values())
    weights = {m.name: 0.0 for m in terms if not (m.is_protective or m.subject in targets)}
    weights |= zip(mechanism.actuated, USUAL_COST * task.scale / scales.time / size**2, strict=True)
    for joint, positions in zip(mechanism.actuated, path.T, strict=True):
        targets[joint] = np.column_stack([times, positions])
    along = task.overridden(weights).with_reference(task.reference.replace(targets))
    return Approach(along, float(times[-1]) + SETTLING * scales.time)
