"""A body's pose and twist now, from poses that come slowly, late and with noise."""

import numpy as np

from hybrid_mpc_ros.estimation.noise import IMPACT, RESOLUTION, NoiseEstimator, exceeds_gate
from hybrid_mpc_ros.mechanics.free_bodies import motion_between, moved
from hybrid_mpc_ros.mechanics.scales import Scales
from hybrid_mpc_ros.utils.arrays import Array

ACCELERATION = 0.5
"""Nondimensional standard deviation of a pushed body's acceleration: a twentieth of gravity."""
SIMULTANEOUS = 1e-6
"""Seconds: the rounding error of a time since 1970."""


class PoseFilter:
    """A Kalman filter of constant velocity on each of the six axes.

    A pose is [x, y, z, qx, qy, qz, qw], and a twist is in m/s and rad/s. An innovation outside the
    gate is an impact, and restarts its axis. One that is too large for an impact is a jump, and
    restarts the filter at rest, as does a pause of more than `longest_gap` seconds.
    """

    def __init__(self, scales: Scales, longest_gap: float) -> None:
        velocity = np.repeat([scales.length, 1.0], 3) / scales.time
        self._acceleration_variance = (ACCELERATION * velocity / scales.time) ** 2
        self._impact_variance, self._longest_gap = (IMPACT * velocity) ** 2, longest_gap
        self._noise = NoiseEstimator((RESOLUTION**2 * velocity * scales.time) ** 2)
        self._measured = np.zeros(7)
        self._restart(self._measured, np.zeros(6))
        self.time = -np.inf
        """Of the newest pose."""

    def update(self, pose: Array, time: float, twist: Array | None = None) -> None:
        """A pose that comes with its twist is taken as it is, and one out of order not at all."""
        if (step := time - self.time) <= SIMULTANEOUS:
            return
        if twist is not None or step > self._longest_gap:
            self._restart(pose, np.zeros(6) if twist is None else twist)
        else:
            self._filter(pose, step)
        self._measured, self.time = pose, time

    def at(self, time: float) -> tuple[Array, Array]:
        """The pose and the twist, extrapolated to `time`."""
        return moved(self._pose, (time - self.time) * self._twist), self._twist

    def _restart(self, pose: Array, twist: Array) -> None:
        self._pose, self._twist = pose, twist
        self._difference: Array | None = None
        self._covariance = self._noise.variance, np.zeros(6), self._impact_variance

    def _filter(self, pose: Array, step: float) -> None:
        difference = motion_between(self._measured, pose) / step
        if exceeds_gate(difference**2, self._impact_variance).any():
            self._restart(pose, np.zeros(6))
            return
        if self._difference is not None:
            # No velocity shows in a second difference, whose variance is 1 + 4 + 1 noises.
            self._noise.update(((difference - self._difference) * step) ** 2 / 6)
        self._difference, noise = difference, self._noise.variance
        predicted = moved(self._pose, step * self._twist)
        innovation = motion_between(predicted, pose)
        (qq, qv, vv), change = self._covariance, self._acceleration_variance * step**2
        qq = qq + 2 * step * qv + step**2 * vv
        struck = exceeds_gate(innovation**2, qq + step**2 * change + noise)
        change = np.where(struck, self._impact_variance, change)
        qq, qv, vv = qq + step**2 * change, qv + step * (vv + change), vv + change
        pose_gain, twist_gain = qq / (qq + noise), qv / (qq + noise)
        self._pose = moved(predicted, pose_gain * innovation)
        self._twist = self._twist + twist_gain * innovation
        self._covariance = pose_gain * noise, twist_gain * noise, vv - twist_gain * qv
