"""What all drives share. A drive keeps no state: `last` is the command before, if there is one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hybrid_mpc_ros.drives.history import CommandHistory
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
    takes_positions: ClassVar[bool] = False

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

    def hold(self, posture: Array, effort: Array, x: Array, speed: Array | float = 0.0) -> Array:
        """The command at the state `x` for `posture` and `speed`, with the whole `effort`."""
        raise NotImplementedError

    def setpoint(self, command: Array) -> Array:
        """The positions that `command` asks for, if the drive takes any."""
        return command

    def stop(self, effort: Array | None, x: Array | None, last: Array | None) -> Array:
        """The command that needs no fresh state. It is empty if sending nothing is safest.

        With `effort`, it gives that whole effort at the state `x`, and else no effort of its own.
        """
        raise NotImplementedError

    def soften(self, x: Array | None, last: Array | None) -> Array:
        """The command with which the robot resists least, at the state `x` if that is known."""
        return self.stop(None, None, last)

    def follow(self, command: Array, motion: Motion, last: Array, period: float) -> Array:
        """The `command` of `track`, for setpoints that a limit has kept from the `motion`."""
        return command

    def added(self, command: Array, effort: Array) -> Array:
        """`command` with more `effort`, if the drive takes any."""
        return command

    def resume(self, last: Array, x: Array | None) -> Array | None:
        """What still counts of an earlier activation's last command. Its setpoints do not."""
        return None

    def limit(self, command: Array, x: Array | None, sent: CommandHistory, period: float) -> Array:
        """The nearest command that may be sent `period` after the last, at `x` if known."""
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

    def _limit_speed(self, speed: Array, before: Array | float, period: float) -> Array:
        """`speed` within the speed limit, and the acceleration limit from the speed `before`."""
        most, change = self.robot.speed_limit, period * self.robot.acceleration_limit
        speed = np.minimum(np.maximum(speed, -most), most)
        return np.minimum(np.maximum(speed, before - change), before + change)

    def _limit_setpoint(
        self, setpoint: Array, x: Array | None, sent: CommandHistory, period: float
    ) -> Array:
        """Positions whose differences keep to those limits, and which stay near the robot."""
        start = None if x is None else x[self.robot.motors]
        if (start := start if sent.last is None else self.setpoint(sent.last)) is None:
            return setpoint
        before = start if sent.before_last is None else self.setpoint(sent.before_last)
        wanted = (setpoint - start) / period
        speed = self._limit_speed(wanted, (start - before) / period, period)
        return self.near(np.where(speed == wanted, setpoint, start + period * speed), x)

    def _catch_up(self, setpoint: Array, motion: Motion, last: Array, period: float) -> Array:
        """`setpoint`, approached no faster than half the acceleration limit can stop."""
        start, end = motion()
        onward = last + (end - start)[self.robot.motors]
        gap, limit = setpoint - onward, self.robot.acceleration_limit
        most = period * np.sqrt(limit * np.maximum(np.abs(gap), np.finfo(float).tiny))
        return np.where(np.abs(gap) <= most, setpoint, onward + gap.clip(-most, most))
