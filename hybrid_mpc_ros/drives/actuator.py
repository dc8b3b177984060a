"""The last step of the pipeline: every command is limited here, and noted in the one history."""

import math
from collections.abc import Callable

import numpy as np

from hybrid_mpc_ros.drives.drive import Drive
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.ocp import Plan
from hybrid_mpc_ros.utils.arrays import Array


class Actuator:
    """Sends commands to a `drive`, one every `period` s. Each acts `delay` s after it is sent."""

    def __init__(self, drive: Drive, period: float, delay: float) -> None:
        self.drive, self.period, self.delay = drive, period, delay
        self.history = CommandHistory()
        self.follows_plan = False
        """Whether the last command was the one that the planner expects to act."""
        self.ground: Array | float = 0.0
        """How far above the model's floor the planner takes each contact point's ground to be."""

    def planned(self, u: Array, plan: Callable[[], Plan], t: float, x: Array) -> Array:
        """The command at the time `t` and the state `x` for the efforts `u` of a `plan`.

        Only a drive that takes setpoints asks for the plan, which takes time to unpack.
        """

        def motion() -> tuple[Array, Array]:
            states, acts = plan(), t + self.delay
            return states.state_at(acts), states.state_at(acts + self.period)

        command, last = self.drive.track(u, motion, x), self.history.last
        if last is None or not self.drive.robot.limits_acceleration:
            return command
        return self.drive.follow(command, motion, last, self.period)

    def send(self, command: Array, t: float, x: Array | None, follows_plan: bool = False) -> Array:
        """What to send at the time `t`: `command` within the drive's limits at the state `x`.

        A command that is not finite gives way to the drive's stop. An empty one is not sent.
        """
        last = self.history.last
        if not is_finite(command):
            command, follows_plan = self.drive.stop(None, None, last), False
        if command.size:
            command = self.drive.limit(command, x, self.history, self.period)
            self.history.add(t + self.delay, command)
        self.follows_plan = follows_plan
        return command

    def amend(self, command: Array) -> None:
        """Note that `command` acted in place of the last one."""
        self.history.amend(command)
        self.follows_plan = False


def is_finite(command: Array) -> bool:
    return math.isfinite(np.vdot(command, command)) or bool(np.isfinite(command).all())
