"""The one way from the solver to the motors."""

import enum
import math
import time
from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.control import Controller, Feedback
from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.safety.settings import SafetySettings
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, Array


class Mode(enum.Enum):
    """Where a command comes from."""

    TRACKING = "tracking"
    """The solver."""
    FOLLOWING = "following"
    """The last good plan, because the solve failed or was late."""
    HOLDING = "holding"
    """Gravity compensation and damping, until the restarted solver succeeds."""
    STOPPED = "stopped"
    """The stop command, until states return."""
    TRIPPED = "tripped"
    """Gravity compensation and damping, for good, because a limit was passed."""


@dataclass(frozen=True, eq=False)
class Command:
    """Efforts that are finite and within the limits, and how they came about."""

    u: Array
    mode: Mode
    reason: str = ""
    failed: bool = False
    """Whether a solve was tried and failed."""
    iterations: int = 0


class Supervisor:
    """Drives a controller through the same three calls, and always has a safe command.

    A passed limit is never forgotten: make a new supervisor for each activation, and give it the
    `last_state` of the old one, which the stop command holds until there is another.
    """

    def __init__(
        self,
        controller: Controller,
        robot: Robot,
        settings: SafetySettings,
        last_state: Array | None = None,
    ) -> None:
        self.controller = controller
        self._robot = robot
        self._settings = settings
        self._t = 0.0
        self.last_state = last_state
        self._blind = True
        self._tripped = ""
        self._needs_restart = True
        self._restarted_at = -math.inf
        self._troubled_since = math.inf

    def reset(self, x: Array, t: float = 0.0) -> None:
        """Start planning afresh from the state `x` at time `t`."""
        self._t = self._restarted_at = t
        self._troubled_since = math.inf
        self._needs_restart = True
        if self._accept(x) and not self._tripped:
            self._restart()

    def prepare(self, t: float, deadline: float | None = None) -> None:
        """Do all that can be done before the state at time `t` is known."""
        self._t = t
        if self._tripped or self._blind:
            return
        if self._needs_restart:
            self._restart()
        self.controller.prepare(t, deadline)

    def feedback(self, x: Array | None, age: float = 0.0, deadline: float | None = None) -> Command:
        """The command for the prepared time. `x` is None when there is no fresh state.

        `age` and `deadline` are the controller's. A solve that overruns its deadline by a whole
        sample is late; without a deadline the wall clock plays no part.
        """
        if not self._accept(x) or x is None:
            self._needs_restart = True
            return Command(self.stop_command(), Mode.STOPPED, "no fresh, valid state")
        if self._tripped:
            return Command(self._hold(x), Mode.TRIPPED, self._tripped)
        if self._needs_restart:
            return Command(self._hold(x), Mode.HOLDING, "restarting the solver")
        result = self.controller.feedback(x, age, deadline)
        overrun = 0.0 if deadline is None else time.perf_counter() - deadline
        if not (result.ok and np.isfinite(result.u).all()):
            # Too little time and a bad problem call for different fixes.
            why = "" if result.status.usable else f" ({result.status})"
            return self._fall_back(x, result.u, f"the solve failed{why}", result, failed=True)
        if overrun > self.controller.sample_time:
            delay = self.controller.options.delay
            planned = self.controller.plan.control_at(self._t + overrun + delay)
            return self._fall_back(x, planned, "the solve was late", result, failed=False)
        self._troubled_since = math.inf
        return Command(self._robot.limit(result.u), Mode.TRACKING, iterations=result.iterations)

    def stop_command(self) -> Array:
        """What to send last, and while there is no state."""
        if self._settings.stop_command == "gravity" and self.last_state is not None:
            return self._robot.gravity_effort(self.last_state)
        return np.zeros(len(self._robot.actuated))

    def _fall_back(
        self, x: Array, planned: Array, reason: str, result: Feedback, failed: bool
    ) -> Command:
        """Follow the plan for a bounded time. Then hold, and restart the solver now and again."""
        self._troubled_since = min(self._troubled_since, self._t)
        patience = self._settings.plan_timeout - 1e-9  # sample times carry rounding errors
        if self._t - self._troubled_since < patience and np.isfinite(planned).all():
            u, mode = self._robot.limit(planned), Mode.FOLLOWING
        else:
            u, mode = self._hold(x), Mode.HOLDING
            self._needs_restart = self._t - self._restarted_at >= patience
        return Command(u, mode, reason, failed, result.iterations)

    def _restart(self) -> None:
        assert self.last_state is not None
        self.controller.reset(self.last_state, self._t)
        self._needs_restart = False
        self._restarted_at = self._t

    def _hold(self, x: Array) -> Array:
        # Damping that acts faster than the samples come would overshoot and grow.
        braking_time = max(self._settings.braking_time, 2 * self.controller.sample_time)
        return self._robot.holding_effort(x, braking_time)

    def _accept(self, x: Array | None) -> bool:
        """Remember `x` and check it against the limits, if it is a state at all."""
        shape = (2 * len(self._robot.joints),)
        self._blind = True
        if x is not None and x.shape == shape and (np.abs(x) <= LARGEST_READING).all():
            self._blind = False
            self.last_state = x.copy()
            self._tripped = self._tripped or self._passed_limit(x)
        return not self._blind

    def _passed_limit(self, x: Array) -> str:
        joints = self._robot.joints
        for joint, (lowest, highest) in self._settings.position_limits.items():
            position = x[joints.index(joint)]
            if not lowest <= position <= highest:
                return f"{joint} is at {position:.4g}, outside [{lowest:g}, {highest:g}]"
        for joint, highest in self._settings.velocity_limits.items():
            speed = abs(x[len(joints) + joints.index(joint)])
            if speed > highest:
                return f"{joint} moves at {speed:.4g}, faster than {highest:g}"
        return ""
