"""The one way from the solver to the motors."""

import enum
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hybrid_mpc_ros.control import Controller, Feedback
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.robot_control.controller import RobotController, planned_motion
from hybrid_mpc_ros.safety.settings import SafetySettings
from hybrid_mpc_ros.safety.watchdog import Watchdog
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, Array
from hybrid_mpc_ros.utils.patterns import expanded


class Mode(enum.Enum):
    """Where a command comes from."""

    TRACKING = "tracking"
    """The solver."""
    FOLLOWING = "following"
    """The last good plan, because the solve failed or was late."""
    HOLDING = "holding"
    """The drive's hold, until the restarted solver succeeds."""
    STOPPED = "stopped"
    """The stop command: until states return, or for good if the watchdog has fired."""
    TRIPPED = "tripped"
    """The drive's hold, for good, because a limit was passed."""


@dataclass(frozen=True, eq=False)
class Command:
    """A command that is finite and within the limits, and how it came about."""

    u: Array
    """The model's whole effort."""
    mode: Mode
    reason: str = ""
    failed: bool = False
    """Whether a solve was tried and failed."""
    iterations: int = 0
    command: Array = field(default_factory=lambda: np.zeros(0))
    """What to send to the drive. If it is empty, send nothing."""
    unconverged: bool = False
    """Whether it comes from a usable iterate, because the budget or the time ran out."""


class Supervisor:
    """Drives a controller through the same three calls, and always has a safe command.

    A passed limit or a fired watchdog is never forgotten: make a new supervisor for each
    activation. Give it the old one's `last_state`, which the stop command holds until there is
    another, and its `last_command`, from which the rate limit counts.
    """

    def __init__(
        self,
        controller: Controller,
        robot: Robot,
        settings: SafetySettings,
        last_state: Array | None = None,
        last_command: Array | None = None,
    ) -> None:
        self.controller = controller
        # A controller of the user's own may have no more than the three calls and a sample time.
        self._delay: float = controller.options.delay if hasattr(controller, "options") else 0.0
        self._robot, self._drive, self._sent = robot, drive_of(robot), CommandHistory()
        watched = settings.watchdog and robot.mechanism is not None
        self._watchdog = Watchdog(self._drive, settings.watchdog_tolerance) if watched else None
        self._unwatched: tuple[float, Array] | None = None
        self._proposed: Array | None = None
        self._has_planned = False
        self._settings = settings
        self._position_limits = expanded(settings.position_limits, robot.joints, "moving joint")
        self._velocity_limits = expanded(settings.velocity_limits, robot.joints, "moving joint")
        self._t = 0.0
        self.last_state = last_state
        self._blind = True
        self._tripped = ""
        self._needs_restart = True
        self._restarted_at = -math.inf
        self._troubled_since = math.inf
        self._inherited = last_command
        self._resume(None)

    def reset(self, x: Array, t: float = 0.0) -> None:
        """Start planning afresh from the state `x` at time `t`."""
        self._t = self._restarted_at = t
        self._troubled_since = math.inf
        self._needs_restart, self._has_planned = True, False
        self.excuse()
        if self._accept(x) and not self.latched:
            self._resume(x)
            self._restart()

    def excuse(self) -> None:
        """Tell the watchdog that the robot could not respond so far, as in a paused simulation."""
        self._unwatched = None
        if self._watchdog is not None:
            self._watchdog.reset()

    def prepare(self, t: float, deadline: float | None = None) -> None:
        """Do all that can be done before the state at time `t` is known."""
        self._t = t
        if self._watchdog is not None and self._unwatched is not None:
            self._watchdog.observe(*self._unwatched, self._sent)
            self._unwatched = None
        if self.latched or self._blind:
            return
        if self._needs_restart:
            self._restart()
        self.controller.prepare(t, deadline)

    def feedback(self, x: Array | None, age: float = 0.0, deadline: float | None = None) -> Command:
        """The command for the prepared time. `x` is None when there is no fresh state.

        `age` and `deadline` are the controller's. A solve that overruns its deadline by a whole
        sample is late; without a deadline the wall clock plays no part.
        """
        if not self._accept(x) or x is None or self._fault:
            self._needs_restart = True
            self.excuse()
            reason = self._fault or "no fresh, valid state"
            return self._send(self.stop_command(), None, Mode.STOPPED, reason)
        self._unwatched = self._t - age, x.copy()
        if self._tripped:
            return self._send(self._hold(x), x, Mode.TRIPPED, self._tripped)
        if self._needs_restart:
            return self._send(self._hold(x), x, Mode.HOLDING, "restarting the solver")
        result = self._solve(x, age, deadline)
        overrun = 0.0 if deadline is None else time.perf_counter() - deadline
        acts = self._t + self._delay
        if not (result.ok and math.isfinite(np.dot(result.u, result.u))):
            # Too little time and a bad problem call for different fixes.
            why = "" if result.status.usable else f" ({result.status})"
            return self._fall_back(x, result.u, acts, f"the solve failed{why}", result, failed=True)
        if overrun > self.controller.sample_time:
            planned = self.controller.plan.control_at(acts + overrun)
            return self._fall_back(x, planned, acts + overrun, "the solve was late", result, False)
        self._troubled_since = math.inf
        command = self._track(result.u, acts, x) if self._proposed is None else self._proposed
        sent = self._send(command, x, Mode.TRACKING, u=result.u, iterations=result.iterations)
        return sent if result.status is Status.SOLVED else replace(sent, unconverged=True)

    def stop_command(self) -> Array:
        """What to send last, and while there is no state. If it is empty, send nothing."""
        against_gravity = self._settings.stop_command == "gravity"
        return self._drive.stop(self.last_state, self._sent.last, against_gravity)

    def stop_ramp(self) -> Iterator[Array]:
        """The commands, one for each sample, that end in the stop command within the rate limit."""
        while (final := self.stop_command()).size:
            command = self._send(final, None, Mode.STOPPED).command
            yield command
            if np.array_equal(command, final):
                return

    @property
    def last_command(self) -> Array | None:
        return self._sent.last

    @property
    def latched(self) -> str:
        """Why the task has been given up for good, if it has."""
        return self._fault or self._tripped

    @property
    def _fault(self) -> str:
        return "" if self._watchdog is None else self._watchdog.fault

    def _resume(self, x: Array | None) -> None:
        """Go on from the command of the activation before, until there is one of our own."""
        inherited = self._inherited if self._sent.last is None else None
        if inherited is not None and (command := self._drive.resume(inherited, x)) is not None:
            self._sent.add(-math.inf, command)

    def _solve(self, x: Array, age: float, deadline: float | None) -> Feedback:
        if not isinstance(self.controller, RobotController):
            return self.controller.feedback(x, age, deadline)
        last, proposed = self._sent.last, self._proposed
        overruled = last is not None and (proposed is None or last.tolist() != proposed.tolist())
        result = self.controller.feedback(x, age, deadline, applied=last if overruled else None)
        self._proposed = result.command
        return result

    def _fall_back(
        self, x: Array, planned: Array, acts: float, reason: str, result: Feedback, failed: bool
    ) -> Command:
        """Follow the plan for a bounded time. Then hold, and restart the solver now and again."""
        self._troubled_since = min(self._troubled_since, self._t)
        patience = self._settings.plan_timeout - 1e-9  # sample times carry rounding errors
        if self._t - self._troubled_since < patience and np.isfinite(planned).all():
            command = self._track(planned, acts, x)
            return self._send(
                command, x, Mode.FOLLOWING, reason, planned, failed, result.iterations
            )
        self._needs_restart = self._t - self._restarted_at >= patience
        return self._send(self._hold(x), x, Mode.HOLDING, reason, None, failed, result.iterations)

    def _send(
        self,
        command: Array,
        x: Array | None,
        mode: Mode,
        reason: str = "",
        u: Array | None = None,
        failed: bool = False,
        iterations: int = 0,
    ) -> Command:
        """Limit and remember `command`. `u` is the plan's effort behind it, if there is one."""
        drive, robot, known = self._drive, self._robot, self.last_state
        if command.size:
            command = drive.limit(command, x, self._sent.last, self.controller.sample_time)
            self._sent.add(self._t + self._delay, command)
        if u is None or not drive.is_servo:
            state = np.zeros(robot.states) if known is None else known
            u = drive.effort(command if command.size else None, state)
        return Command(robot.limit(u), mode, reason, failed, iterations, command)

    def _restart(self) -> None:
        assert self.last_state is not None
        if self._has_planned and isinstance(self.controller, RobotController):
            self.controller.restart(self.last_state, self._t, self._sent.last)
        else:
            self.controller.reset(self.last_state, self._t)
        self._needs_restart, self._has_planned, self._proposed = False, True, None
        self._restarted_at = self._t

    def _track(self, u: Array, acts: float, x: Array) -> Array:
        return self._drive.track(u, lambda: planned_motion(self.controller, acts), x)

    def _hold(self, x: Array) -> Array:
        # Damping that acts faster than the samples come would overshoot and grow.
        braking_time = max(self._settings.braking_time, 2 * self.controller.sample_time)
        return self._drive.hold(x, self._sent.last, braking_time)

    def _accept(self, x: Array | None) -> bool:
        """Remember `x` and check it against the limits, if it is a state at all."""
        shape = (self._robot.states,)
        self._blind = True
        if x is not None and x.shape == shape and x.dot(x) <= LARGEST_READING**2:
            self._blind = False
            self.last_state = x.copy()
            self._tripped = self._tripped or self._passed_limit(x)
        return not self._blind

    def _passed_limit(self, x: Array) -> str:
        joints = self._robot.joints
        for joint, (lowest, highest) in self._position_limits.items():
            position = x[joints.index(joint)]
            if not lowest <= position <= highest:
                return f"{joint} is at {position:.4g}, outside [{lowest:g}, {highest:g}]"
        for joint, highest in self._velocity_limits.items():
            speed = abs(x[self._robot.positions + joints.index(joint)])
            if speed > highest:
                return f"{joint} moves at {speed:.4g}, faster than {highest:g}"
        return ""
