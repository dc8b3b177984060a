"""A body's pose and twist now, from poses that come slowly, late and with noise.

It is the steady Kalman filter of a constant velocity, on each axis. The noise is taken from the
innovations, so exact poses pass almost as they are.
"""

import numpy as np

from hybrid_mpc_ros.mechanics.free_bodies import motion_between, moved
from hybrid_mpc_ros.mechanics.scales import Scales
from hybrid_mpc_ros.utils.arrays import Array

ACCELERATION = 0.5
"""In scales, how fast a body usually changes its velocity."""
MEMORY, FIRST_POSES = 50, 5
JUMP = 6.0
"""Standard deviations from which a pose is taken as it is: the body was struck or moved."""


class PoseFilter:
    def __init__(self, scales: Scales, longest_gap: float) -> None:
        size = np.repeat([scales.length, 1.0], 3)
        self._acceleration, self._longest_gap = ACCELERATION * size / scales.time**2, longest_gap
        self._floor, self._fastest = (1e-7 * size) ** 2, 10 * size / scales.time
        self._variance, self._seen = self._floor.copy(), 0
        self._pose, self._twist = np.zeros(7), np.zeros(6)
        self.time = -np.inf
        """Of the newest pose."""

    def update(self, pose: Array, time: float, twist: Array | None = None) -> None:
        """A pose that comes with its twist is taken as it is, and one out of order not at all."""
        if (elapsed := time - self.time) <= 1e-6:
            return
        if twist is None and elapsed <= self._longest_gap:
            expected, twist = self.at(time)
            error = motion_between(expected, pose)
            on_pose, on_twist = self._gains(error, elapsed)
            change = on_twist * error / elapsed
            pose = moved(expected, on_pose * error)
            twist = twist + change * (np.abs(change) < self._fastest).all()
        self._pose, self._twist, self.time = pose, np.zeros(6) if twist is None else twist, time

    def at(self, time: float) -> tuple[Array, Array]:
        return moved(self._pose, (time - self.time) * self._twist), self._twist

    def _gains(self, error: Array, elapsed: float) -> tuple[Array, Array]:
        square, self._seen = error**2 + self._floor, self._seen + 1
        jumped = (square > JUMP**2 * self._variance) & (self._seen > FIRST_POSES)
        square = np.where(jumped, JUMP**2 * self._variance, square)
        self._variance += (square - self._variance) / min(self._seen, MEMORY)
        index = self._acceleration * elapsed**2 / np.sqrt(self._variance)  # Kalata's.
        r = 4 / (4 + index + np.sqrt(8 * index + index**2))
        return np.where(jumped, 1.0, 1 - r**2), np.where(
            jumped, 1.0, np.minimum(2 * (1 - r) ** 2, 1)
        )
