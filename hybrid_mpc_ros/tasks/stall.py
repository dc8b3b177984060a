"""Notice that a robot gets no nearer to its goal."""

import math
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.tasks.goal import Goal
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import Array, Mask

STALL_TIME = 2.0
"""Seconds without progress: longer than it takes to let go of an object and to touch it again."""
CHECK_PERIOD = 0.2
"""Seconds between two looks at the goal."""
PROGRESS = 0.5
"""The share of its tolerance by which a goal must come nearer. Less is a camera's noise."""
SETBACK = 2.0
"""Tolerances by which it must get farther to count as pushed away, and not as swaying."""


class _Stall(NamedTuple):
    """The state, and the reference's last targets, when the stall was found."""

    x: Array
    final_targets: Array


class StallDetector:
    """`reason` is empty while the robot is at its goal, follows it or gets nearer to it."""

    def __init__(self) -> None:
        self._weights: object = None
        self.restart()

    def restart(self) -> None:
        self.reason = ""
        self._due = self._since = -math.inf
        self._best: list[Array] = []
        self._stall: _Stall | None = None

    def update(self, task: Task, t: float, x: Array, is_far: Mask) -> None:
        """Take in the state `x` at the time `t`, and which coordinates are far from a target."""
        if t < self._due:
            return
        self._due, goal = t + CHECK_PERIOD, task.goal
        if task.weights is not self._weights:
            self._weights, self._stall, self._best = task.weights, None, []
            own = task.position_weights * ~goal.of_objects
            self._parts = [part for part in (goal, goal.weighted(own)) if part]
        targets, last = task.reference.at(t), task.reference.knots[-1]
        if self._stall is not None:
            if not self._has_changed(task, self._stall, x, targets):
                return
            self._stall, self._best = None, []
        is_awaited = goal.error(x, targets).distance > 1 and (t >= last or is_far.any())
        if not (is_awaited and self._best) or self._has_progressed(x, targets):
            self._best, self._since = [x] * len(self._parts), t
        elif t - self._since >= STALL_TIME:
            self._stall = _Stall(x, task.reference.at(last))
        self.reason = "" if self._stall is None else _explained(task, x, targets)

    def _has_progressed(self, x: Array, targets: Array) -> bool:
        """Of the goal, or of the robot's own coordinates while it is on its way to an object."""
        parts = zip(self._parts, self._best, strict=True)
        gains = [_gain(part, best, x, targets) for part, best in parts]
        # After a push from outside, progress counts from where that has left the goal.
        self._best = [x if g < -SETBACK else b for g, b in zip(gains, self._best, strict=True)]
        return max(gains) > PROGRESS

    def _has_changed(self, task: Task, stall: _Stall, x: Array, targets: Array) -> bool:
        """Whether the goal is another, or is reached, or an object of it has been moved."""
        goal, reference = task.goal, task.reference
        change = np.abs(reference.at(reference.knots[-1]) - stall.final_targets)
        if (change > PROGRESS * goal.tolerances).any() or goal.error(x, targets).distance < 1:
            return True
        moved = np.abs(goal.errors(x, targets) - goal.errors(stall.x, targets)) > goal.tolerances
        return bool((moved & goal.of_objects & (goal.weights > 0)).any())


def _gain(goal: Goal, before: Array, now: Array, targets: Array) -> float:
    """By how much the weighted error has fallen, in units of the mean weighted tolerance."""
    unit = np.sqrt(goal.weights).dot(goal.tolerances) / np.count_nonzero(goal.weights)
    first, second = (math.sqrt(goal.error(x, targets).cost) for x in (before, now))
    return float((first - second) / unit)


def _explained(task: Task, x: Array, targets: Array) -> str:
    goal, coordinates = task.goal, task.cost.step.coordinates
    errors = np.abs(goal.errors(x, targets)) * (goal.weights > 0)
    worst = int(np.argmax(errors / goal.tolerances))
    off = f"{errors[worst]:.2g} {'rad' if coordinates.is_angle[worst] else 'm'}"
    return f"stuck: {coordinates.names[worst]} gets no nearer than {off} to its target"
