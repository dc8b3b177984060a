"""A drive that takes torques and forces, with or without its own gravity compensation."""

import numpy as np

from hybrid_mpc_ros.drives.drive import Drive, Motion
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.utils.arrays import Array


class EffortDrive(Drive):
    has_feedback = False

    def track(self, u: Array, motion: Motion, x: Array) -> Array:
        return self._without_gravity(u, x)

    def hold(self, posture: Array, effort: Array, x: Array, speed: Array | float = 0.0) -> Array:
        return self._without_gravity(effort, x)

    def stop(self, effort: Array | None, x: Array | None, last: Array | None) -> Array:
        if effort is None or x is None:
            return np.zeros(self.shape)
        return self._without_gravity(effort, x)

    def added(self, command: Array, effort: Array) -> Array:
        return command + effort

    def resume(self, last: Array, x: Array | None) -> Array | None:
        return last

    def limit(self, command: Array, x: Array | None, sent: CommandHistory, period: float) -> Array:
        return self.limit_from(sent.last, command, x, period)

    def limit_from(
        self, last: Array | None, command: Array, x: Array | None, period: float
    ) -> Array:
        """Before the first command, whatever held the robot is taken to have acted."""
        if not self.robot.limits_rate:
            return self.robot.limit(command)
        if last is None and x is not None:
            last = self._without_gravity(self.robot.static_effort(x), x)
        before, most = 0.0 if last is None else last, period * self.robot.effort_rate_limit
        return np.minimum(np.maximum(self.robot.limit(command), before - most), before + most)

    def effort(self, command: Array | None, x: Array) -> Array:
        sent = np.zeros(self.shape) if command is None else command
        return sent + self.robot.gravity_effort(x) if self.robot.compensates_gravity else sent

    def _without_gravity(self, u: Array, x: Array) -> Array:
        return u - self.robot.gravity_effort(x) if self.robot.compensates_gravity else u
