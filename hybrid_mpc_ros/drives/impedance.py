"""A drive that closes a spring and a damper at its own rate, as legged robots have.

    effort = feed-forward + stiffness (q* − q) + damping (v* − v)

A command has three rows: q*, v* and the feed-forward effort.
"""

from functools import cached_property

import numpy as np

from hybrid_mpc_ros.drives.drive import Drive, Motion
from hybrid_mpc_ros.drives.effort import EffortDrive
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.utils.arrays import Array


class ImpedanceDrive(Drive):
    takes_positions = True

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

    def hold(self, posture: Array, effort: Array, x: Array, speed: Array | float = 0.0) -> Array:
        return np.array(
            [posture, np.full_like(posture, speed), self._feed_forward.hold(posture, effort, x)]
        )

    def setpoint(self, command: Array) -> Array:
        return np.asarray(command[0])

    def stop(self, effort: Array | None, x: Array | None, last: Array | None) -> Array:
        if last is None:
            return np.zeros(0)
        return np.array([last[0], 0 * last[0], self._feed_forward.stop(effort, x, None)])

    def soften(self, x: Array | None, last: Array | None) -> Array:
        command = self.stop(None, None, last)
        if command.size and x is not None:
            command[0] = x[self.robot.motors]
        return command

    def follow(self, command: Array, motion: Motion, last: Array, period: float) -> Array:
        return np.array([self._catch_up(command[0], motion, last[0], period), *command[1:]])

    def added(self, command: Array, effort: Array) -> Array:
        return np.array([*command[:2], command[2] + effort])

    def resume(self, last: Array, x: Array | None) -> Array | None:
        return None if x is None else np.array([x[self.robot.motors], 0 * last[1], last[2]])

    def limit(self, command: Array, x: Array | None, sent: CommandHistory, period: float) -> Array:
        speed, effort = (0.0, None) if sent.last is None else sent.last[1:]
        return np.array(
            [
                self._limit_setpoint(command[0], x, sent, period),
                self._limit_speed(command[1], speed, period),
                self._feed_forward.limit_from(effort, command[2], x, period),
            ]
        )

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
