"""Keep a robot where it is, from its joint states alone.

An effort drive gets a PID law, scaled by the inertia Λ that the motors feel:

    u = static effort + grip + Λ (−v / T + e / (3 T²) + ∫ e dt / (27 T³))

e is the error against the held posture, and T the braking time. All three poles are at −1 / (3 T).
"""

import numpy as np

from hybrid_mpc_ros.drives.drive import Drive
from hybrid_mpc_ros.utils.arrays import Array

LARGEST_BIAS = 0.25
"""The share of a motor's usual effort that the integral may reach. That effort is twice the
weight's, so it covers masses that are 50% off."""


class Hold:
    """One hold, from the state `x` on. It gives a command for each `period` s.

    A drive with setpoints keeps its last one. With `lets_go` it goes back to the measured posture,
    since the last setpoint may be pressing on something. The efforts `grip` act throughout.
    """

    def __init__(
        self, drive: Drive, x: Array, period: float, braking_time: float, lets_go: bool, grip: Array
    ) -> None:
        self._drive, self._period, self._braking_time = drive, period, braking_time
        q, v = x[drive.robot.motors], x[drive.robot.motor_speeds]
        self._posture, self._furthest = q, q + 2 * braking_time * v
        self._bias, self._lets_go, self._grip = np.zeros(len(q)), lets_go, grip

    def command(self, x: Array, last: Array | None) -> Array:
        """For the state `x`, after the command `last`."""
        drive, robot, time = self._drive, self._drive.robot, self._braking_time
        q, effort = x[robot.motors], robot.static_effort(x) + self._grip
        if drive.has_feedback:
            if last is not None and not self._lets_go:
                return drive.hold(drive.setpoint(last), effort, x)
            command = drive.hold(self._posture, effort, x)
            return (
                command
                if last is None
                else drive.follow(command, lambda: (x, x), last, self._period)
            )
        # The posture follows a joint that still brakes, so that it does not spring back. It also
        # gives way to a push, which bounds the force.
        posture = self._posture = drive.near(np.median([self._posture, q, self._furthest], 0), x)
        inertia, error = robot.motor_inertia(x), posture - q
        most = LARGEST_BIAS * robot.usual_effort
        self._bias = (self._bias + inertia @ error * self._period / (27 * time**3)).clip(
            -most, most
        )
        feedback = inertia @ (error / (3 * time**2) - x[robot.motor_speeds] / time)
        return drive.hold(posture, effort + self._bias + feedback, x)
