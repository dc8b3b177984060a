"""Position setpoints as the short trajectories that a joint_trajectory_controller interpolates."""

from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.utils.arrays import Array


class JointPath(NamedTuple):
    """Rows of the motors' positions and velocities at `times`, in s from its receipt.

    Between two points the motion is cubic, or linear if there are no velocities.
    """

    times: Array
    positions: Array
    velocities: Array | None

    def after(self, position: Array, velocity: Array) -> "JointPath":
        """With the setpoint that it takes over from as a first point, unless it has its own."""
        if self.times[0] <= 0:
            return self
        velocities = None if self.velocities is None else np.vstack([velocity, self.velocities])
        return JointPath(np.r_[0.0, self.times], np.vstack([position, self.positions]), velocities)

    def at(self, time: float) -> tuple[Array, Array]:
        """The position and the velocity. Outside its times it rests."""
        if not 0 < (k := int(np.searchsorted(self.times, time, side="right"))) < len(self.times):
            return self.positions[max(k - 1, 0)], 0 * self.positions[0]
        span, start = self.times[k] - self.times[k - 1], self.positions[k - 1]
        s, mean = (time - self.times[k - 1]) / span, (self.positions[k] - start) / span
        v0, v1 = (mean, mean) if self.velocities is None else self.velocities[k - 1 : k + 1]
        square, cube = 3 * mean - 2 * v0 - v1, v0 + v1 - 2 * mean
        position = start + span * s * (v0 + s * (square + s * cube))
        return position, v0 + s * (2 * square + 3 * s * cube)


def path_to(robot: Robot, setpoint: Array, before: Array | None, period: float) -> JointPath:
    """Reach `setpoint` in one `period`, and unless another path comes, brake in the next.

    `before` is the setpoint of a period ago. A controller refuses a path that ends in motion.
    """
    velocity = np.zeros(len(setpoint)) if before is None else (setpoint - before) / period
    end = setpoint + velocity * period / 2
    if robot.mechanism is not None:
        lower, upper = robot.mechanism.lower[robot.motors], robot.mechanism.upper[robot.motors]
        end = end.clip(np.minimum(lower, setpoint), np.maximum(upper, setpoint))
    times = np.array([period, 2 * period])
    return JointPath(times, np.array([setpoint, end]), np.array([velocity, 0 * velocity]))
