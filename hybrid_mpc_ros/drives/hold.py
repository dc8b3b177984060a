"""Keep a robot where it is, from its joint states alone.

An effort drive gets a PID law, scaled by the inertia Λ that the motors feel:

    u = static effort + Λ (−v / T + e / (3 T²) + ∫ e dt / (27 T³))

e is the error against the held posture, and T the braking time. All three poles are at −1 / (3 T).
"""

import numpy as np

from hybrid_mpc_ros.drives.drive import Drive
from hybrid_mpc_ros.utils.arrays import Array

LARGEST_BIAS = 0.25
"""The share of a motor's usual effort that the integral may reach. That effort is twice the
weight's, so it covers masses that are 50% off."""


class Hold:
    """One hold, from the state `x` on. It gives a command for each `period` s."""

    def __init__(self, drive: Drive, x: Array, period: float, braking_time: float) -> None:
        self._drive, self._period, self._braking_time = drive, period, braking_time
        self._posture = x[drive.robot.motors]
        self._bias = np.zeros(len(self._posture))

    def command(self, x: Array, last: Array | None) -> Array:
        """For the state `x`, after the command `last`."""
        drive, robot, time = self._drive, self._drive.robot, self._braking_time
        q, effort = x[robot.motors], robot.static_effort(x)
        if drive.has_feedback:
            return drive.hold(q if last is None else drive.setpoint(last), effort, x)
        # The posture gives way to a robot that is pushed or was fast, which bounds the force.
        self._posture = drive.near(self._posture, x)
        inertia, error = robot.motor_inertia(x), self._posture - q
        most = LARGEST_BIAS * robot.usual_effort
        self._bias = (self._bias + inertia @ error * self._period / (27 * time**3)).clip(
            -most, most
        )
        feedback = inertia @ (error / (3 * time**2) - x[robot.motor_speeds] / time)
        return drive.hold(self._posture, effort + self._bias + feedback, x)
