"""A body's pose and twist now, from poses that come slowly, late, with noise and with outliers."""

import math
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.estimation.noise import (
    GATE,
    IMPACT,
    RESOLUTION,
    WARM_UP,
    NoiseEstimator,
    exceeds_gate,
)
from hybrid_mpc_ros.estimation.outliers import OutlierGate
from hybrid_mpc_ros.mechanics.free_bodies import motion_between, moved
from hybrid_mpc_ros.mechanics.scales import Scales
from hybrid_mpc_ros.utils.arrays import Array

ACCELERATION = 0.5
"""Nondimensional standard deviation of a pushed body's acceleration: a twentieth of gravity."""
SIMULTANEOUS = 1e-6
"""Seconds: the rounding error of a time since 1970."""
UNIT = np.repeat([0.3, 3.0], 3)
"""In m and rad, for the size of a camera's error: a body of radius 0.1 m moves as far by either."""
LEAST_OUTLIER = 0.01
"""In `UNIT`. A smaller error is no more than that of a modelled shape."""
LARGEST_NOISE = 0.1
"""In `UNIT`. A larger error is no camera's noise."""
CONFIRMATION_TIME = 0.6
"""Seconds for which a jump of one `UNIT` or more must last, and a smaller one in proportion. A tag
that flips for half a second is then never believed."""


class _Suspect(NamedTuple):
    """The newest of the poses that have lain outside the gate `since` a time."""

    pose: Array
    time: float
    innovation: Array
    since: float


class PoseFilter:
    """A Kalman filter of constant velocity on each of the six axes.

    A pose is [x, y, z, qx, qy, qz, qw], and a twist is in m/s and rad/s. A pose outside the gate
    waits for the next. If that is back, it was an outlier. If that has gone on the same way, it was
    an impact, and restarts its axes. Else it is a jump, which restarts the filter at rest once it
    has lasted its share of `confirmation_time`, as does a pause of more than `longest_gap` seconds.
    """

    def __init__(
        self, scales: Scales, longest_gap: float, confirmation_time: float = CONFIRMATION_TIME
    ) -> None:
        velocity = np.repeat([scales.length, 1.0], 3) / scales.time
        self._acceleration_variance = (ACCELERATION * velocity / scales.time) ** 2
        self._impact_variance, self._longest_gap = (IMPACT * velocity) ** 2, longest_gap
        self._confirmation_time = confirmation_time
        self._gates = [OutlierGate(*each) for each in zip(UNIT, velocity, strict=True)]
        self.noise = NoiseEstimator((RESOLUTION**2 * velocity * scales.time) ** 2)
        """Of the poses that come without a twist."""
        self._measured, self._measured_at, self._noise_samples = np.zeros(7), -np.inf, 0
        self._difference: Array | None = None
        self._restart(self._measured, None, -np.inf)

    @property
    def is_unconfirmed(self) -> bool:
        """Whether several poses in a row were left out, so the body may be in either place."""
        return self._suspect is not None and self._suspect.since < self._suspect.time

    def update(self, pose: Array, time: float, twist: Array | None = None) -> None:
        """A pose with its twist is checked but not filtered, and one out of order is dropped."""
        if (step := time - self._measured_at) <= SIMULTANEOUS:
            return
        if step > self._longest_gap:
            self._difference = None
            self._restart(pose, twist, time)
        elif self._suspect is not None:
            self._resolve(self._suspect, pose, twist, time)
        else:
            self._take(pose, twist, time)
        if twist is None and step <= self._longest_gap:
            self._learn_noise(motion_between(self._measured, pose) / step, step)
        self._measured, self._measured_at = pose, time

    def at(self, time: float) -> tuple[Array, Array]:
        """The pose and the twist, extrapolated to `time`."""
        return moved(self.pose, (time - self.time) * self._twist), self._twist

    def _restart(self, pose: Array, twist: Array | None, time: float) -> None:
        self.pose, self.time = pose, time
        """The estimate at the newest pose that was taken in."""
        self._twist = np.zeros(6) if twist is None else twist
        self._covariance = self.noise.variance, np.zeros(6), self._impact_variance
        self._suspect: _Suspect | None = None
        self._innovation = np.zeros(6)

    def _take(self, pose: Array, twist: Array | None, time: float) -> None:
        step, self._suspect = time - self.time, None
        if twist is None:
            predicted = self.at(time)[0]
            innovation = motion_between(predicted, pose)
            if self._is_outside_gate(np.abs(innovation), step):
                self._suspect = _Suspect(pose, time, innovation, time)
            else:
                self._filter(predicted, innovation, time)
            return
        read = motion_between(self.pose, pose)
        axes = zip(self._gates, read.tolist(), self._twist.tolist(), twist.tolist(), strict=True)
        motion, twist = np.array([gate.check(d, v0, v, step) for gate, d, v0, v in axes]).T
        if (motion == read).all():
            self._restart(pose, twist, time)
        else:
            # Odometry gives its twist in the body's frame, so a wrong turn spoils the twist too.
            if (np.abs(read - motion) > LARGEST_NOISE * UNIT).any():
                twist = self._twist
            motion = (self._twist + twist) / 2 * step
            self._restart(moved(self.pose, motion), twist, time)
            self._suspect = _Suspect(pose, time, read - motion, time)

    def _resolve(self, suspect: _Suspect, pose: Array, twist: Array | None, time: float) -> None:
        """Tell an outlier, an impact and a jump apart, by the pose that follows."""
        innovation, is_second = motion_between(self.at(time)[0], pose), not self.is_unconfirmed
        first, size = suspect.innovation / UNIT, math.hypot(*innovation / UNIT)
        is_back = size < math.hypot(*first) / 2
        # An impact adds at least as much again, less what friction takes, and a jump adds nothing.
        goes_on = innovation / UNIT @ first > 1.5 * first @ first
        speed = innovation / (time - self.time)
        is_impact = goes_on and not exceeds_gate(speed**2, self._impact_variance).any()
        if is_second and is_back:
            self._take(pose, twist, time)
        elif is_second and is_impact and twist is None:
            self._filter(self.at(suspect.time)[0], suspect.innovation, suspect.time)
            predicted = self.at(time)[0]
            self._filter(predicted, motion_between(predicted, pose), time)
            self._suspect, self._innovation = None, suspect.innovation
        elif is_back or time - suspect.since >= min(size, 1.0) * self._confirmation_time:
            self._restart(pose, twist, time)
        else:
            self._suspect = _Suspect(pose, time, innovation, suspect.since)

    def _is_outside_gate(self, error: Array, step: float) -> bool:
        if (error <= LEAST_OUTLIER * UNIT).all():
            return False
        if self._noise_samples < WARM_UP:
            return bool((error > LARGEST_NOISE * UNIT).any())
        (qq, qv, vv), noise = self._covariance, self.noise.variance
        # After a restart the twist is unknown, but a second difference still has 6 noises.
        variance = np.minimum(qq + 2 * step * qv + step**2 * vv + noise, 6 * noise)
        deviation = np.sqrt(variance + self._acceleration_variance * step**4)
        # A body that falls or tumbles is about as far from its prediction each time.
        least = np.maximum(LEAST_OUTLIER * UNIT, 2 * np.abs(self._innovation))
        return bool((error > np.maximum(GATE * deviation, least)).any())

    def _learn_noise(self, difference: Array, step: float) -> None:
        if self._difference is not None:
            # No velocity shows in a second difference, whose variance is 1 + 4 + 1 noises.
            second = (difference - self._difference) * step
            if (np.abs(second) < 2 * LARGEST_NOISE * UNIT).all():
                self.noise.update(second**2 / 6)
                self._noise_samples += 1
        self._difference = difference

    def _filter(self, predicted: Array, innovation: Array, time: float) -> None:
        step, noise = time - self.time, self.noise.variance
        (qq, qv, vv), change = self._covariance, self._acceleration_variance * step**2
        qq = qq + 2 * step * qv + step**2 * vv
        struck = exceeds_gate(innovation**2, qq + step**2 * change + noise)
        change = np.where(struck, self._impact_variance, change)
        qq, qv, vv = qq + step**2 * change, qv + step * (vv + change), vv + change
        pose_gain, twist_gain = qq / (qq + noise), qv / (qq + noise)
        self.pose, self.time = moved(predicted, pose_gain * innovation), time
        self._twist, self._innovation = self._twist + twist_gain * innovation, innovation
        self._covariance = pose_gain * noise, twist_gain * noise, vv - twist_gain * qv
