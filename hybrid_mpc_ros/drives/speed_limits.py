"""The limits on the motors' speeds: each joint's own, and how fast two links may close in."""

from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.collision.pairs import MARGIN
from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.mechanics.scales import without_placeholders
from hybrid_mpc_ros.utils.arrays import Array

APPROACH_SAMPLES, SHORTEST_APPROACH = 4.0, 0.04
"""A joint's τ, in samples and at least in s. It leaves time for a sample's unknown delay, and for
an effort to come down at its rate limit."""
SHORTEST_CLOSING = 0.08
"""Seconds. An unlisted pair may close its distance in this time, or in a joint's τ if that is
longer. From 1 m/s it then brakes with 9 m/s², which an arm can give."""
CRITICAL_DAMPING = 4.0
"""The closing time over the largest τ with which a pair does not overshoot."""


class Bounds(NamedTuple):
    """rows (v + τ a) ≤ limits, for the motors' velocities v and accelerations a."""

    rows: Array
    """(bounds, motors)"""
    limits: Array
    """In rad/s or m/s."""
    time_constants: Array
    """τ, in s."""


class SpeedLimits:
    """For a robot with a mechanism that gets a command every `period` s. It serves one thread."""

    def __init__(self, robot: Robot, period: float) -> None:
        mechanism, collisions = robot.mechanism, robot.collisions
        assert mechanism is not None
        self._robot, self.approach = robot, max(APPROACH_SAMPLES * period, SHORTEST_APPROACH)
        # A lower limit in the scenario is the plan's, which may pass it a little and brake hard.
        of_urdf = without_placeholders(mechanism.velocity_limit, mechanism.scales.velocity)
        of_urdf = of_urdf[robot.motors]
        limits = np.maximum(robot.speed_limit, np.where(np.isfinite(of_urdf), of_urdf, 0.0))
        rows = np.eye(len(limits))[is_limited := np.isfinite(limits)]
        limits = np.tile(limits[is_limited], 2)
        self._joints = Bounds(np.vstack([rows, -rows]), limits, np.full(len(limits), self.approach))
        self._closing, self._proximity = max(self.approach, SHORTEST_CLOSING), None
        # On a moving base, the motors alone do not say how fast a link moves.
        if collisions is not None and collisions.are_avoided and mechanism.base is None:
            self._proximity = collisions.proximity(1, collisions.settings.rows)
            # A plan may use some of its margin, also where that is less than the default.
            self._room = max(collisions.margin, MARGIN * mechanism.scales.length) / 2

    def __bool__(self) -> bool:
        return self._proximity is not None or bool(self._joints.limits.size)

    def at(self, x: Array) -> Bounds:
        """Those of the joints, and then those of the pairs at the state `x`."""
        if self._proximity is None:
            return self._joints
        both = zip(self._joints, self.of_pairs(x), strict=True)
        return Bounds._make(map(np.concatenate, both))

    def of_pairs(self, x: Array) -> Bounds:
        """Rest always keeps them: the robot may follow an object, and need never dodge one."""
        if self._proximity is None:
            return Bounds._make(each[:0] for each in self._joints)
        (q, v), motors = self._robot.layout.split(x), self._robot.motors
        slack, gradients = (each[0] for each in self._proximity.nearest(q[None], np.zeros(1)))
        rows = -gradients[:, motors]
        receding = gradients @ v + rows @ v[motors]
        limits = np.maximum(slack + self._room, 0) / self._closing + np.maximum(receding, 0)
        used = rows.any(axis=1)
        times = np.full(np.count_nonzero(used), self._closing / CRITICAL_DAMPING)
        return Bounds(rows[used], limits[used], times)
