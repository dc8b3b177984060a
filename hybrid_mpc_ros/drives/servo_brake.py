"""Keep a servo's setpoints from closing in on an unlisted pair too fast."""

from hybrid_mpc_ros.compiled.lcp import ConvexLCP
from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.drives.speed_limits import SpeedLimits
from hybrid_mpc_ros.utils.arrays import Array

SOFTNESS = 1e-6
"""It makes the answer unique where pairs are redundant. This share of an excess speed is left."""


class ServoBrake:
    """For the commands of `actuator`. Its drive clips them to the joints' own limits."""

    def __init__(self, actuator: Actuator) -> None:
        self._actuator, robot = actuator, actuator.drive.robot
        assert robot.mechanism is not None
        self._limits, self._lcp = SpeedLimits(robot, actuator.period), ConvexLCP()
        self._weights = robot.mechanism.scales.velocity[robot.motors] ** 2

    def braked(self, command: Array, t: float, x: Array) -> Array:
        """`command` itself if it is safe at the state `x`, else the nearest one that is."""
        drive, last, state = self._actuator.drive, self._actuator.history.last, x.copy()
        speed, duration, motors = command, 1.0, drive.robot.motors
        if drive.takes_positions:  # The robot is on its way to the last setpoint.
            state[motors], duration = x[motors] if last is None else last, self._actuator.period
            speed = (command - state[motors]) / duration
        rows, limits, _ = self._limits.of_pairs(state)
        if ((room := limits - rows @ speed) >= 0).all():
            return command
        response = rows * self._weights
        return command - duration * self._lcp.solve(response @ rows.T, room, SOFTNESS) @ response
