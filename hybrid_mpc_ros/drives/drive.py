"""What all drives share. A drive keeps no state: `last` is the command before, if there is one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.utils.arrays import Array

Motion = Callable[[], tuple[Array, Array]]
"""Gives the planned states at the start and at the end of the time for which a command acts."""


@dataclass(frozen=True, eq=False)
class Drive:
    """Turns what the model should do into commands for the motors of `robot`."""

    robot: Robot
    is_servo: ClassVar[bool] = False
    """The drive finds its efforts by itself, so we do not know them."""
    has_feedback: ClassVar[bool] = True
    """The drive closes a loop of its own on the joints."""

    @property
    def notice(self) -> str:
        """What the user must hear at each activation."""
        return ""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a command."""
        return (len(self.robot.actuated),)

    def track(self, u: Array, motion: Motion, x: Array) -> Array:
        """The command for the planned efforts `u` and `motion`, at the measured state `x`."""
        raise NotImplementedError

    def hold(self, posture: Array, effort: Array, x: Array) -> Array:
        """The command at the state `x` to rest at `posture`, with the model's whole `effort`."""
        raise NotImplementedError

    def setpoint(self, command: Array) -> Array:
        """The positions that `command` asks for, if the drive takes any."""
        return command

    def stop(self, x: Array | None, last: Array | None, against_gravity: bool) -> Array:
        """The command that needs no fresh state. It is empty if sending nothing is safest."""
        raise NotImplementedError

    def resume(self, last: Array, x: Array | None) -> Array | None:
        """What still counts of an earlier activation's last command. Its setpoints do not."""
        return None

    def limit(self, command: Array, x: Array | None, last: Array | None, period: float) -> Array:
        """The nearest command that may be sent `period` after `last`, at the state `x` if known."""
        raise NotImplementedError

    def effort(self, command: Array | None, x: Array) -> Array:
        """The efforts that `command` gives at the state `x`. A servo is taken to hold the robot."""
        return self.robot.gravity_effort(x)

    def demand(self, command: Array, x: Array) -> Array:
        """Of a servo: the velocities that `command` asks for, where it clearly asks for any."""
        return np.zeros(len(self.robot.actuated))

    def planning_state(self, x: Array, planned: Array) -> Array:
        """The state to plan from, when `x` is measured and the last plan expected `planned`."""
        return x

    def near(self, setpoint: Array, x: Array | None) -> Array:
        """`setpoint` within the following error, so that it never runs from a blocked robot."""
        if x is None:
            return setpoint
        q, lead = x[self.robot.motors], self.robot.following_error
        return np.minimum(np.maximum(setpoint, q - lead), q + lead)
