"""A drive that takes torques and forces, with or without its own gravity compensation."""

import numpy as np

from hybrid_mpc_ros.drives.drive import Drive, Motion
from hybrid_mpc_ros.utils.arrays import Array


class EffortDrive(Drive):
    has_feedback = False

    def track(self, u: Array, motion: Motion, x: Array) -> Array:
        return self._without_gravity(u, x)

    def hold(self, posture: Array, effort: Array, x: Array) -> Array:
        return self._without_gravity(effort, x)

    def stop(self, x: Array | None, last: Array | None, against_gravity: bool) -> Array:
        if against_gravity and x is not None and not self.robot.compensates_gravity:
            return self.robot.gravity_effort(x)
        return np.zeros(self.shape)

    def resume(self, last: Array, x: Array | None) -> Array | None:
        return last

    def limit(self, command: Array, x: Array | None, last: Array | None, period: float) -> Array:
        if not self.robot.limits_rate:
            return self.robot.limit(command)
        before, most = 0.0 if last is None else last, period * self.robot.effort_rate_limit
        return np.minimum(np.maximum(self.robot.limit(command), before - most), before + most)

    def effort(self, command: Array | None, x: Array) -> Array:
        sent = np.zeros(self.shape) if command is None else command
        return sent + self.robot.gravity_effort(x) if self.robot.compensates_gravity else sent

    def _without_gravity(self, u: Array, x: Array) -> Array:
        return u - self.robot.gravity_effort(x) if self.robot.compensates_gravity else u
