"""The robot's own side of a drive: from a command to the efforts of one simulation step."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array

SERVO_BANDWIDTH = 200.0
"""In rad/s, where the step allows."""
INERTIA_PERIOD = 0.01
"""Seconds for which a servo keeps its value of the inertia."""


class Motors:
    """The drives of `robot` on the true `mechanism`. Commands act with a first-order `lag`."""

    def __init__(self, robot: Robot, mechanism: Mechanism, lag: float, gain: Array | float) -> None:
        # A robot compensates its own weight, not the one that our model gives it.
        self._robot = replace(robot, gravity=mechanism.gravity_effort)
        self._drive, self._mechanism = drive_of(self._robot), mechanism
        self._lag, self._gain = lag, gain
        self.shape = self._drive.shape
        self.needs_state = robot.interface != "effort" or robot.compensates_gravity
        self.is_steady = not (self.needs_state or lag)
        """Whether the efforts change with the command alone."""
        self._inertia, self._inertia_age = np.zeros(0), math.inf
        self._lagged: Array | None = None
        self._setpoint: Array | None = None

    def efforts(self, command: Array | None, x: Array, dt: float) -> Array:
        """Without a `command`, an effort drive is limp and a servo stays where it is."""
        robot = self._robot
        if command is not None and robot.interface == "effort":
            command = robot.limit(command)
        if command is None:
            self._lagged = None
        else:
            before = self._at_rest(x) if self._lagged is None else self._lagged
            share = -math.expm1(-dt / self._lag) if self._lag else 1.0
            self._lagged = command if share == 1 else before + share * (command - before)
        if self._drive.is_servo:
            return robot.limit(self._servo(x, dt))
        if not self.needs_state:
            return (
                np.zeros(self.shape)
                if self._lagged is None
                else robot.limit(self._gain * self._lagged)
            )
        idle = self._drive.effort(None, x)
        return robot.limit(idle + self._gain * (self._drive.effort(self._lagged, x) - idle))

    def _at_rest(self, x: Array) -> Array:
        """The command that is the same as none."""
        command = np.zeros(self.shape)
        if self._robot.interface in ("position", "impedance"):
            motors = self._robot.motors
            command.reshape(-1)[: len(motors)] = self._robot.layout.q(x)[motors]
        return command

    def _servo(self, x: Array, dt: float) -> Array:
        """A position loop round a velocity loop, with the inertia and weight fed forward."""
        robot, bandwidth = self._robot, min(SERVO_BANDWIDTH, 0.3 / dt)
        q, v = (part[robot.motors] for part in robot.layout.split(x))
        speed = np.zeros(len(robot.motors))
        setpoint = q if self._setpoint is None else self._setpoint
        if self._inertia_age > INERTIA_PERIOD:
            mobility = np.linalg.inv(self._mechanism.mass_matrix(robot.layout.q(x)))
            self._inertia = np.linalg.inv(mobility[np.ix_(robot.motors, robot.motors)])
            self._inertia_age = 0.0
        inertia, self._inertia_age = self._inertia, self._inertia_age + dt
        strength = robot.effort_limit / inertia.diagonal()
        if self._lagged is not None and robot.interface == "position":
            setpoint = self._lagged
        elif self._lagged is not None:
            speed, saturated = self._lagged, 2 * strength / bandwidth**2
            setpoint = setpoint.clip(q - saturated, q + saturated)
        self._setpoint = setpoint + dt * speed
        error = np.abs(setpoint - q)
        # No faster than the motors can brake from.
        approach = np.minimum(bandwidth / 2 * error, np.sqrt(strength * error))
        wanted = speed + np.sign(setpoint - q) * approach
        effort = inertia @ (2 * bandwidth * (wanted - v)) + robot.gravity_effort(x)
        return _saturated(effort, robot.effort_limit, inertia)


def _saturated(effort: Array, limit: Array, inertia: Array) -> Array:
    """Efforts within `limit` with which each joint that is not at it accelerates as with `effort`.

    Clipping would leave a wrist the effort for an acceleration that its arm does not reach, and so
    drive it away from its own setpoint. No stiff servo does that.
    """
    if not (np.abs(effort) > limit).any():
        return effort
    root = np.linalg.inv(np.linalg.cholesky(inertia))
    return lsq_linear(root, root @ effort, (-limit, limit), method="bvls").x
