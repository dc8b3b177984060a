"""A far goal for objects, as a series of near ones."""

import math

import numpy as np

from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import Array

NEAREST, FARTHEST = 0.5, 1.5
"""Strides. Between these distances a waypoint stays, so that a choice of side can pay off."""


class Waypoints:
    """For `explore`, which compares whole plans, and so needs a goal that stands still.

    A stride is `stride` m, or half a turn. A goal counts `ahead` s before its time.
    """

    def __init__(self, stride: float, ahead: float) -> None:
        self._stride, self._ahead = stride, ahead
        self.restart()

    def restart(self) -> None:
        self._last: tuple[Task, Array, Task] | None = None

    def nearer(self, task: Task, t: float, x: Array) -> Task:
        """`task`, with a waypoint for each of its objects' coordinates that is far at `x`."""
        goal, targets = task.goal, task.reference.at(t + self._ahead)
        errors = goal.errors(x, targets)
        strides = self._strides(task, errors)
        if not (is_far := strides > FARTHEST).any():
            self._last = None
            return task
        if self._last is not None and self._last[0] is task:
            _, aimed_at, near = self._last
            left = self._strides(task, goal.errors(x, near.reference.at(t)))[is_far].max()
            if (
                NEAREST < left < FARTHEST
                and self._strides(task, targets - aimed_at).max() < NEAREST
            ):
                return near
        names = np.array(task.reference.names)[is_far].tolist()
        points = targets[is_far] + errors[is_far] * (1 - 1 / strides[is_far])
        near = task.with_reference(task.reference.replace(dict(zip(names, points, strict=True))))
        self._last = task, targets, near
        return near

    def _strides(self, task: Task, errors: Array) -> Array:
        """For each tracked coordinate. All lengths count as one vector, so objects go straight."""
        goal, is_angle = task.goal, task.cost.step.coordinates.is_angle
        counted = goal.of_objects & (goal.weights > 0)
        distance = np.linalg.norm(errors[counted & ~is_angle]) / self._stride
        return counted * np.where(is_angle, np.abs(errors) / math.pi, distance)
