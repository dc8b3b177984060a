"""Make a legged robot's task follow the ground: the base's height and tilt, and each swing."""

import math

import numpy as np

from hybrid_mpc_ros.mechanics.ground import Ground
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.tasks.terms.foot_clearance import GROUND, FootClearance
from hybrid_mpc_ros.utils.arrays import LARGEST_NUMBER, Array

AXES = "z", "roll", "pitch"
LEAST_CHANGE = 0.02
"""In length scales or rad: what the errors of a rough build give on a level floor."""


def base_shifts(pose: Array, rise: float, slope: Array) -> Array:
    """What a ground of this height and gradient adds to `AXES`, for a base at the `pose`."""
    i, j, k, w = pose[3:].tolist()
    heading = math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))
    (east, north), cos, sin = slope.tolist(), math.cos(heading), math.sin(heading)
    return np.array(
        [rise, math.atan(cos * north - sin * east), -math.atan(cos * east + sin * north)]
    )


class Footing:
    """For the base and the `foot_clearance` terms of `task`. Call `observe` before the others."""

    def __init__(self, task: Task) -> None:
        mechanism = task.cost.step.mechanism
        self._base, self._layout = mechanism.base, mechanism.layout
        self._names = [f"{self._base.link}.{axis}" for axis in AXES] if self._base else []
        self._least = LEAST_CHANGE * np.array([mechanism.scales.length, 1, 1])
        terms = [r.term for r in task.cost.residuals.values() if isinstance(r.term, FootClearance)]
        self._columns = task.columns(name for term in terms for name in term.inputs)
        self._points = [point for term in terms for point in term.points]
        self._ground, self._shifts = Ground.level(len(mechanism.points)), np.zeros(3)
        self._last: tuple[Task, Task] | None = None

    def observe(self, ground: Ground, x: Array) -> None:
        """Take in the `ground` as it is known at the state `x`."""
        assert self._base is not None
        pose = self._base.pose(self._layout.q(x[: self._layout.size]))
        self._ground, shifts = ground, base_shifts(pose, ground.rise, ground.slope)
        shifts *= np.abs(shifts) > self._least
        if (np.abs(shifts - self._shifts) > self._least / 2).any():
            self._shifts, self._last = shifts, None

    def suited(self, task: Task) -> Task:
        """`task`, with the targets of the base measured from the ground."""
        if not self._shifts.any():
            return task
        if self._last is None or self._last[0] is not task:
            shifts = dict(zip(self._names, self._shifts.tolist(), strict=True))
            self._last = task, task.with_reference(task.reference._shifted(shifts))
        return self._last[1]

    def govern(self, signals: Array) -> None:
        """Write the ground that each foot will meet into the planner's `signals`."""
        if self._points:
            inputs = np.array([getattr(self._ground, field) for field in GROUND]).T
            signals[:, self._columns] = inputs[self._points].clip(max=LARGEST_NUMBER).ravel()
