"""A body's pose and twist now, from poses that come slowly, late and with noise.

It is the Kalman filter of a constant velocity, on each axis. The noise is taken from the second
differences of the poses, which no velocity and no lag of the filter can swell.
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
        self._variance, self._seen, self._in_a_row = self._floor.copy(), 0, 0
        self._pose = self._raw_pose = np.zeros(7)
        self._twist = self._raw_twist = np.zeros(6)
        self.time = -np.inf
        """Of the newest pose."""

    def update(self, pose: Array, time: float, twist: Array | None = None) -> None:
        """A pose that comes with its twist is taken as it is, and one out of order not at all."""
        if (elapsed := time - self.time) <= 1e-6:
            return
        if twist is None and elapsed <= self._longest_gap:
            self._in_a_row += 1
            self._pose, self._twist = self._filtered(pose, elapsed)
        else:
            self._pose, self._twist = pose, np.zeros(6) if twist is None else twist
            self._in_a_row = 1
        self._raw_pose, self.time = pose, time

    def at(self, time: float) -> tuple[Array, Array]:
        return moved(self._pose, (time - self.time) * self._twist), self._twist

    def _filtered(self, pose: Array, elapsed: float) -> tuple[Array, Array]:
        raw_twist = motion_between(self._raw_pose, pose) / elapsed
        raw_twist *= (np.abs(raw_twist) < self._fastest).all()
        if self._in_a_row > 2:
            self._learn_noise(((raw_twist - self._raw_twist) * elapsed) ** 2 / 6)
        self._raw_twist = raw_twist
        expected = moved(self._pose, elapsed * self._twist)
        error = motion_between(expected, pose)
        on_pose, on_twist = self._gains(elapsed)
        jumped = error**2 > JUMP**2 * self._variance
        twist = np.where(jumped, raw_twist, self._twist + on_twist * error / elapsed)
        return moved(expected, np.where(jumped, 1.0, on_pose) * error), twist

    def _learn_noise(self, square: Array) -> None:
        self._seen += 1
        if self._seen > FIRST_POSES:
            square = np.minimum(square, JUMP**2 * self._variance)
        self._variance += (square + self._floor - self._variance) / min(self._seen, MEMORY)

    def _gains(self, elapsed: float) -> tuple[Array, Array]:
        """Kalata's steady ones, or at first those of a line through all poses so far."""
        index, n = self._acceleration * elapsed**2 / np.sqrt(self._variance), self._in_a_row
        r = 4 / (4 + index + np.sqrt(8 * index + index**2))
        first = np.array([4 * n - 2, 6]) / (n * (n + 1))
        return np.maximum(1 - r**2, first[0]), np.clip(2 * (1 - r) ** 2, first[1], 1)
