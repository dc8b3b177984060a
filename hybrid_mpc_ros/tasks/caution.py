"""When the plan keeps to the careful speeds and forces, in place of the robot's limits."""

import math

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array

CALM_TIME = 1.0
"""Seconds for which caution outlasts its cause: a few time constants of any usable task."""
IN_USE = 0.7
"""A joint that moves at this share of its careful speed may be held back by it."""
TIGHTENING_TIME = 0.2
"""Seconds in which the limits come down on a robot that is too fast, so that it is not jerked."""


class Caution:
    """`speeds` has the careful speed of each velocity, in rad/s or m/s, or infinity."""

    def __init__(self, speeds: Array) -> None:
        self._speeds, self.has_limits = speeds, bool(np.isfinite(speeds).any())
        self.reset()

    def reset(self) -> None:
        self._since = self._until = -math.inf

    def at(self, times: Array, v: Array, is_needed: bool) -> Array | float:
        """From 0 to 1 for each of a plan's `times`, when the velocities are now `v`."""
        now = float(times[0])
        was_on = now < self._until
        if not (is_needed or was_on):
            return 0.0
        share = np.abs(v / self._speeds).max()
        if not was_on:
            self._since = now - TIGHTENING_TIME * (share <= 1)
        if is_needed or share > IN_USE:
            self._until = now + CALM_TIME
        return np.minimum((times - self._since) / TIGHTENING_TIME, 1.0)
