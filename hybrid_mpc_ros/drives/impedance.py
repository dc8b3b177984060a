"""A drive that closes a spring and a damper at its own rate, as legged robots have.

    effort = feed-forward + stiffness (q* − q) + damping (v* − v)

A command has three rows: q*, v* and the feed-forward effort.
"""

from functools import cached_property

import numpy as np

from hybrid_mpc_ros.drives.drive import Drive, Motion
from hybrid_mpc_ros.drives.effort import EffortDrive
from hybrid_mpc_ros.utils.arrays import Array


class ImpedanceDrive(Drive):
    @property
    def notice(self) -> str:
        gains = self.robot.stiffness, self.robot.damping
        stiffness, damping = (" ".join(f"{gain:.4g}" for gain in np.ravel(row)) for row in gains)
        return f"the robot's drives must have the stiffness {stiffness} and the damping {damping}"

    @property
    def shape(self) -> tuple[int, ...]:
        return 3, len(self.robot.actuated)

    def track(self, u: Array, motion: Motion, x: Array) -> Array:
        # With the setpoints of the sample's middle, spring and damper add nothing on average.
        middle = np.mean(motion(), axis=0)
        setpoints = middle[self.robot.motors], middle[self.robot.motor_speeds]
        return np.array([*setpoints, self._feed_forward.track(u, motion, x)])

    def hold(self, posture: Array, effort: Array, x: Array) -> Array:
        return np.array([posture, 0 * posture, self._feed_forward.hold(posture, effort, x)])

    def setpoint(self, command: Array) -> Array:
        return np.asarray(command[0])

    def stop(self, x: Array | None, last: Array | None, against_gravity: bool) -> Array:
        if last is None:
            return np.zeros(0)
        effort = self._feed_forward.stop(x, None, against_gravity)
        return np.array([last[0], np.zeros_like(effort), effort])

    def resume(self, last: Array, x: Array | None) -> Array | None:
        return None if x is None else np.array([x[self.robot.motors], 0 * last[1], last[2]])

    def limit(self, command: Array, x: Array | None, last: Array | None, period: float) -> Array:
        effort = self._feed_forward.limit(command[2], x, None if last is None else last[2], period)
        speed = command[1].clip(-self.robot.speed_limit, self.robot.speed_limit)
        return np.array([self.near(command[0], x), speed, effort])

    def effort(self, command: Array | None, x: Array) -> Array:
        robot = self.robot
        if command is None:
            return self._feed_forward.effort(None, x)
        spring = robot.stiffness * (command[0] - x[robot.motors])
        damper = robot.damping * (command[1] - x[robot.motor_speeds])
        return robot.limit(self._feed_forward.effort(command[2], x) + spring + damper)

    @cached_property
    def _feed_forward(self) -> EffortDrive:
        return EffortDrive(self.robot)
