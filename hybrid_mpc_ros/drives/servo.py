"""Stiff drives that take positions or velocities.

Such a drive does what it is told, a little later. So the plan goes on from its own setpoints:
planning from the lagging measurements would brake the robot at every sample.
"""

import numpy as np

from hybrid_mpc_ros.drives.drive import Drive, Motion
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.utils.arrays import Array

CLEAR_LEAD = 0.4
"""The share of the following error from which a setpoint clearly asks for motion."""
SLOWEST_RESPONSE = 0.2
"""Seconds. No working servo takes longer to get to its setpoint."""


class PositionDrive(Drive):
    is_servo = takes_positions = True

    def track(self, u: Array, motion: Motion, x: Array) -> Array:
        return motion()[1][self.robot.motors]

    def hold(self, posture: Array, effort: Array, x: Array, speed: Array | float = 0.0) -> Array:
        return posture

    def stop(self, effort: Array | None, x: Array | None, last: Array | None) -> Array:
        # A remembered state is no setpoint: the robot may have been moved since.
        return np.zeros(0) if last is None else last

    def limit(self, command: Array, x: Array | None, sent: CommandHistory, period: float) -> Array:
        return self._limit_setpoint(command, x, sent, period)

    def follow(self, command: Array, motion: Motion, last: Array, period: float) -> Array:
        return self._catch_up(command, motion, last, period)

    def demand(self, command: Array, x: Array) -> Array:
        lead = command - x[self.robot.motors]
        return lead * (np.abs(lead) > CLEAR_LEAD * self.robot.following_error) / SLOWEST_RESPONSE

    def planning_state(self, x: Array, planned: Array) -> Array:
        state, robot = x.copy(), self.robot
        state[robot.motors] = self.near(planned[robot.motors], x)
        # A setpoint that is held back has no more speed than its joint.
        free = state[robot.motors] == planned[robot.motors]
        state[robot.motor_speeds] = np.where(
            free, planned[robot.motor_speeds], x[robot.motor_speeds]
        )
        return state


class VelocityDrive(Drive):
    is_servo = True

    @property
    def notice(self) -> str:
        return (
            "a velocity drive keeps moving if this process is killed; "
            "give the robot a command timeout of its own"
        )

    def track(self, u: Array, motion: Motion, x: Array) -> Array:
        return motion()[1][self.robot.motor_speeds]

    def hold(self, posture: Array, effort: Array, x: Array, speed: Array | float = 0.0) -> Array:
        return np.zeros(self.shape)

    def stop(self, effort: Array | None, x: Array | None, last: Array | None) -> Array:
        return np.zeros(self.shape)

    def limit(self, command: Array, x: Array | None, sent: CommandHistory, period: float) -> Array:
        return self._limit_speed(command, 0.0 if sent.last is None else sent.last, period)

    def demand(self, command: Array, x: Array) -> Array:
        clear = CLEAR_LEAD * self.robot.following_error / SLOWEST_RESPONSE
        return command * (np.abs(command) > clear)

    def planning_state(self, x: Array, planned: Array) -> Array:
        state, speeds = x.copy(), self.robot.motor_speeds
        # Or the speed would wind up while the robot is blocked.
        lead = 2 * self.robot.following_error / SLOWEST_RESPONSE
        state[speeds] = planned[speeds].clip(x[speeds] - lead, x[speeds] + lead)
        return state
