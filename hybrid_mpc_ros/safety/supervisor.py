"""Decide whether the plan may act, and what acts in its place."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from hybrid_mpc_ros.control import Controller, Feedback
from hybrid_mpc_ros.control.status import FAILED, RUNNING, TaskStatus
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.drives.actuator import Actuator, is_finite
from hybrid_mpc_ros.drives.prediction import Predictor
from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.drives.servo_brake import ServoBrake
from hybrid_mpc_ros.drives.speed_brake import SpeedBrake
from hybrid_mpc_ros.mechanics.free_bodies import FloatingBody
from hybrid_mpc_ros.pipeline.controller import pipeline_of
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.safety.command import Command, Decision, Mode
from hybrid_mpc_ros.safety.fallback import Fallback
from hybrid_mpc_ros.safety.object_monitor import ObjectMonitor
from hybrid_mpc_ros.safety.settings import SafetySettings
from hybrid_mpc_ros.safety.watchdog import Watchdog
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, TIME_ROUNDING, Array
from hybrid_mpc_ros.utils.patterns import expanded

SMALLEST_QUATERNION = 0.1
"""A unit quaternion has an entry of at least 0.5. One with none as large as this is no pose."""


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
        self.last_state = last_state if last_state is None or is_finite(last_state) else None
        self._robot, self._settings, self._drive = robot, settings, drive_of(robot)
        # A controller of the user's own may have no more than the three calls and a sample time.
        delay = controller.options.delay if hasattr(controller, "options") else 0.0
        self._pipeline = pipeline_of(controller)
        self._actuator = Actuator(self._drive, controller.sample_time, delay)
        watched = settings.watchdog and robot.mechanism is not None
        self._watchdog = Watchdog(self._drive, settings.watchdog_tolerance) if watched else None
        self._objects = ObjectMonitor(robot, self._pipeline)
        self._unwatched: tuple[float, Array] | None = None
        self._position_limits = expanded(settings.position_limits, robot.joints, "moving joint")
        self._velocity_limits = expanded(settings.velocity_limits, robot.joints, "moving joint")
        self._t, self._restarted_at, self._failing_since = 0.0, -math.inf, math.inf
        self._has_state, self._has_planned, self._needs_restart = False, False, True
        self._tripped, self._inherited = "", last_command
        self._predictor = predictor = Predictor(self._actuator) if robot.mechanism else None
        self._brake: ServoBrake | SpeedBrake | None = None
        if predictor is not None and self._drive.is_servo:
            self._brake = ServoBrake(self._actuator)
        elif predictor is not None:
            self._brake = SpeedBrake(self._actuator, predictor)
        self._fallback = Fallback(self._actuator, predictor, settings)
        self._changed_at = -math.inf
        self._resume(None)

    def reset(self, x: Array, t: float = 0.0) -> None:
        """Start planning afresh from the state `x` at time `t`."""
        self._t = self._restarted_at = t
        self._failing_since, self._needs_restart, self._has_planned = math.inf, True, False
        self.reset_watchdog()
        self._objects.reset()
        self._fallback.release()
        if (state := self._accept(x, 0.0)) is not None and not self.latched:
            self._resume(state)
            if self._has_state:
                self._restart(None)

    def reset_watchdog(self) -> None:
        """Tell the watchdog that the robot could not respond so far, as in a paused simulation."""
        if self._predictor is not None:
            self._predictor.reset()
        self._interrupt_checks()

    excuse = reset_watchdog

    def _interrupt_checks(self) -> None:
        self._unwatched = None
        self._objects.interrupt()
        if self._watchdog is not None:
            self._watchdog.reset()

    def prepare(
        self, t: float, deadline: float | None = None, *, may_wait: bool | None = None
    ) -> None:
        """Do all that can be done before the state at time `t` is known, as the controller does."""
        if t - self._t > self._settings.plan_timeout + 1.5 * self._actuator.period:
            self._failing_since = -math.inf  # After a stall, the last plan is too old to follow.
        self._t = t
        if self._watchdog is not None and self._unwatched is not None:
            self._watchdog.observe(*self._unwatched, self._actuator.history)
            self._unwatched = None
        if self._has_state and not (self.latched or self._objects.fault):
            if self._needs_restart:
                self._restart(deadline)
            self._pipeline.prepare(t, deadline, deadline is None if may_wait is None else may_wait)
        elif self._has_planned:
            self._pipeline.wait(t)

    def feedback(
        self, x: Array | None, age: float = 0.0, deadline: float | None = None, *, reason: str = ""
    ) -> Command:
        """The command for the prepared time. `x` is None when there are no fresh joint states.

        A free body whose entries are NaN has no usable pose: the robot is then held on its joint
        states. `reason` says what is missing, for `Command.reason`.

        `age` and `deadline` are the controller's. A solve that overruns its deadline by a whole
        sample is late; without a deadline the wall clock plays no part.
        """
        x = self._accept(x, age)
        if not self._has_state or self._fault:
            self._needs_restart = True
            self._interrupt_checks()
        if x is None or self._fault:
            reason = self._fault or reason or "no fresh, valid state"
            command = self._fallback.stop(self._t, self._trusted(x), self.last_state)
            return self._send(Decision(Mode.STOPPED, command, reason), None)
        if self._has_state:
            self._unwatched = self._t - age, x.copy()
        if self._tripped:
            return self._send(Decision(Mode.TRIPPED, self._fallback.hold(x), self._tripped), x)
        # An object is not to blame for a push that the drives did not make.
        pushes = not (self._needs_restart or (self._watchdog and self._watchdog.suspects_drives))
        if self._has_state and self._objects.check(self._t, x, age, pushes):
            self._needs_restart, command = True, self._fallback.hold(x, lets_go=True)
            return self._send(Decision(Mode.HOLDING, command, self._objects.fault), x)
        if self._needs_restart:
            reason = "restarting the solver" if self._has_state else reason or "a pose is missing"
            return self._send(Decision(Mode.HOLDING, self._fallback.hold(x), reason), x)
        result = self._pipeline.solve(x, age, deadline)
        return self._send(self._decide(result, x, deadline), x, result)

    def stop_command(self) -> Array:
        """What to send last: a constant command that needs no state. If empty, send nothing."""
        return self._fallback.stop_command(self.last_state)

    def stop_ramp(self, state: Callable[[], Array | None] | None = None) -> Iterator[Array]:
        """The commands, one for each sample, that end in the stop command within the limits.

        An arm is braked first, and a legged robot lies down. Before each command, `state()` is
        asked for the newest state, as `feedback` takes it. Without one, the braking is open-loop
        and a legged robot is left standing.
        """
        while True:
            self._t += self._actuator.period
            x = None if state is None else self._trusted(self._accept(state(), 0.0))
            if (command := self._fallback.wind_down(self._t, x, self._fault)) is None:
                break
            yield self._actuator.send(command, self._t, x)
        while (final := self.stop_command()).size:
            yield (command := self._actuator.send(final, self._t, None))
            if np.array_equal(command, final):
                return
            self._t += self._actuator.period

    @property
    def last_command(self) -> Array | None:
        return self._actuator.history.last

    @property
    def latched(self) -> str:
        """Why the task has been given up for good, if it has."""
        return self._fault or self._tripped

    @property
    def status(self) -> TaskStatus:
        """The controller's. A task that has been given up before it succeeded has failed."""
        status = self._pipeline.status if self._has_planned else TaskStatus()
        is_lost = self.latched and status.state == RUNNING
        return status._replace(state=FAILED, reason=self.latched) if is_lost else status

    @property
    def _fault(self) -> str:
        return self._fallback.fall or ("" if self._watchdog is None else self._watchdog.fault)

    def _decide(self, result: Feedback, x: Array, deadline: float | None) -> Decision:
        """The solver's command; else the last good plan's for a bounded time; else a hold."""
        overrun = 0.0 if deadline is None else time.perf_counter() - deadline
        u, t, is_late = result.u, self._t, result.ok and overrun > self.controller.sample_time
        if is_late and hasattr(self.controller, "plan"):
            t += overrun
            u = self._pipeline.plan.control_at(t + self._actuator.delay)
        command = self._actuator.planned(u, lambda: self._pipeline.plan, t, x)
        is_usable = is_finite(command) and (command is u or is_finite(u))
        if result.ok and is_usable and not is_late:
            self._failing_since = math.inf
            return Decision(Mode.TRACKING, command, u=u, follows_plan=True)
        # Too little time and a bad problem call for different fixes.
        why = "" if result.status.usable else f" ({result.status})"
        reason = "the solve was late" if is_late else f"the solve failed{why}"
        self._failing_since = min(self._failing_since, self._t)
        timeout = self._settings.plan_timeout - TIME_ROUNDING
        if is_usable and self._t - self._failing_since < timeout:
            return Decision(Mode.FOLLOWING, command, reason, u, not is_late, not is_late)
        self._needs_restart = self._t - self._restarted_at >= timeout
        return Decision(Mode.HOLDING, self._fallback.hold(x), reason, failed=not is_late)

    def _send(self, decision: Decision, x: Array | None, result: Feedback | None = None) -> Command:
        drive, robot, u = self._drive, self._robot, decision.u
        command, follows_plan = decision.command, decision.follows_plan
        if u is not None:
            self._fallback.release()
            if self._brake is not None and x is not None:
                command = self._brake.braked(command, self._t, x)
                follows_plan &= command is decision.command
        command = self._actuator.send(command, self._t, x, follows_plan)
        if u is None or not drive.is_servo:
            state = np.zeros(robot.states) if self.last_state is None else self.last_state
            u = drive.effort(command if command.size else None, state)
        mode, iterations = decision.mode, result.iterations if result else 0
        unconverged = mode is Mode.TRACKING and bool(result and result.status is not Status.SOLVED)
        outcome = mode, decision.reason, decision.failed, iterations
        return Command(robot.limit(u), *outcome, command, unconverged)

    def _resume(self, x: Array | None) -> None:
        """Go on from the command of the activation before, until there is one of our own."""
        inherited = self._inherited if self.last_command is None else None
        command = None if inherited is None else self._drive.resume(inherited, x)
        if command is not None and is_finite(command):
            self._actuator.amend(command)

    def _restart(self, deadline: float | None) -> None:
        """A hold needs its next command on time, so a first plan may be cut short."""
        assert self.last_state is not None
        if self._has_planned:
            self._pipeline.restart(self.last_state, self._t, deadline)
            self._failing_since = -math.inf  # Such a plan is not followed if the next solve fails.
        else:
            self._pipeline.reset(self.last_state, self._t, self._actuator)
        self._needs_restart, self._has_planned, self._restarted_at = False, True, self._t

    def _accept(self, x: Array | None, age: float) -> Array | None:
        """Remember `x` and check it against the limits, if its joints are valid.

        A body without a pose is put where it was last seen, at rest. `_has_state` is then false.
        """
        self._has_state = False
        if x is None or x.shape != (self._robot.states,):
            return None
        x, mechanism = x.astype(float), self._robot.mechanism
        for body in mechanism.floating if mechanism else ():
            if np.abs(x[body.positions[3:]]).max() < SMALLEST_QUATERNION:
                x[body.first] = math.nan
        self._has_state = bool(x.dot(x) <= LARGEST_READING**2)
        if not self._has_state:
            x = self._with_last_poses(x)
            if not x.dot(x) <= LARGEST_READING**2:
                return None
        self.last_state = x
        self._tripped = self._tripped or self._passed_limit(x)
        self._fallback.check_tilt(x)
        if self._predictor is None or self._predictor.add(self._t - age, x):
            self._changed_at = self._t
        return x

    def _trusted(self, x: Array | None) -> Array | None:
        """`x`, unless its joints have repeated an old reading for as long as a state lasts."""
        return x if self._t - self._changed_at <= self._settings.state_timeout else None

    def _with_last_poses(self, x: Array) -> Array:
        if (mechanism := self._robot.mechanism) is None:
            return x
        seen = mechanism.home if self.last_state is None else mechanism.layout.q(self.last_state)
        q, v = mechanism.layout.split(x)
        for body in mechanism.free_bodies:
            own = body.positions if isinstance(body, FloatingBody) else body.span
            if np.isnan(q[own]).any() or np.isnan(v[body.span]).any():
                q[own], v[body.span] = seen[own], 0.0
        return x

    def _passed_limit(self, x: Array) -> str:
        joints, layout = self._robot.joints, self._robot.layout
        for joint, (lowest, highest) in self._position_limits.items():
            if not lowest <= (position := layout.q(x)[joints.index(joint)]) <= highest:
                return f"{joint} is at {position:.4g}, outside [{lowest:g}, {highest:g}]"
        for joint, highest in self._velocity_limits.items():
            if (speed := abs(layout.v(x)[joints.index(joint)])) > highest:
                return f"{joint} moves at {speed:.4g}, faster than {highest:g}"
        return ""
