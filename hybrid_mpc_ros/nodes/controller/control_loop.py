"""The real-time loop of the controller node, from one activation to its end."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np
from rclpy.node import Node

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.nodes.common.parameters import ControllerParameters
from hybrid_mpc_ros.nodes.common.throttle import Warnings
from hybrid_mpc_ros.nodes.common.timing import OwnClock, PolledClock, Tick, Ticker
from hybrid_mpc_ros.nodes.controller.persistent_state import PersistentState
from hybrid_mpc_ros.nodes.controller.reporter import REPORT_PERIOD, Reporter, Sample
from hybrid_mpc_ros.nodes.controller.robot_link import RobotLink
from hybrid_mpc_ros.nodes.controller.velocity_listener import VelocityListener
from hybrid_mpc_ros.safety import Mode, StateAssembler, Supervisor
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array

# Shares of a period: how long a feedback may take, and what a preparation leaves before the tick.
FEEDBACK_BUDGET = 0.7
PREPARATION_MARGIN = 0.25
PATIENCE = 1.0
"""Seconds that discovery may take before the user hears what is missing."""


class ControlLoop:
    """Waits for a state and a listener. Then each tick runs feedback, publishes and prepares."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        controller: Controller,
        parameters: ControllerParameters,
        *,
        clock: OwnClock,
        link: RobotLink,
        memory: PersistentState,
        reporter: Reporter,
        on_sample: Callable[[Sample], None],
        on_steering: Callable[[], None],
    ) -> None:
        self._scenario, self._parameters, self._clock = scenario, parameters, clock
        self._link, self._memory, self._reporter = link, memory, reporter
        self._on_sample = on_sample
        self._controller, self._period = controller, controller.sample_time
        safety = scenario.settings.safety
        self._supervisor = Supervisor(
            controller, scenario.robot, safety, memory.last_state, memory.last_command
        )
        self._warn = Warnings(node)
        self._timeout = safety.state_timeout
        self._solve_time = 0.0
        self._driving = False
        self._polled_clock = PolledClock(node, clock) if clock.simulated else None
        self._velocities = None
        if scenario.mechanism.base is not None:
            self._velocities = VelocityListener(
                node,
                controller,
                clock.now,
                is_stamped=parameters.stamped_cmd_vel,
                timeout=scenario.settings.steering.timeout,
                on_start=on_steering,
            )
        self._start_over()
        self._ticker = Ticker(node, clock, self._period, self._on_tick)

    def retarget(self, names: Collection[str] = ()) -> None:
        """Track what the targets now say, from the next preparation on. `names` have new ones."""
        self._status_due = 0.0
        if self.origin is not None:
            controller, reference = self._controller, self._memory.targets.reference(self.origin)
            if {*controller._steered}.isdisjoint(names):
                reference = reference.joined(controller.reference._only(controller._steered))
            controller.reference = reference
            controller._renew(names)

    def note_steered_targets(self) -> None:
        """Tell the targets where `cmd_vel` has led the base, so that a goal sets out from there."""
        if self.origin is not None:
            steered = self._controller.reference._only(self._controller._steered)
            values = steered.at(self._sample * self._period).tolist()
            self._memory.targets._stay(dict(zip(steered.names, values, strict=True)))

    def close(self) -> None:
        """Brake an arm or lay a legged robot down, and end with the stop command."""
        self._ticker.close()
        if self._velocities is not None:
            self.note_steered_targets()
            self._velocities.close()
        supervisor, states = self._supervisor, self._last_states()
        try:
            if not self._parameters.dry_run:
                self._link.send_last(supervisor.stop_ramp(lambda: next(states, None)), self._period)
        except Exception:  # It may be a state that has ended the node.
            self._link.send_last(supervisor.stop_ramp(), self._period)
            raise
        finally:
            if self._polled_clock is not None:
                self._polled_clock.close()
        self._memory.last_state = supervisor.last_state
        if not self._parameters.dry_run:
            self._memory.last_command = supervisor.last_command

    def _last_states(self) -> Iterator[Array | None]:
        """One for each sample of the stop. Simulated time may run slowly, so it is waited for."""
        due = self._clock.now()
        while self._driving and (self._polled_clock is None or self._polled_clock.wait_until(due)):
            due = max(due + self._period, self._clock.now())
            yield self._read_state()[0]

    def _start_over(self) -> None:
        scenario, turns = self._scenario, self._memory.turns
        self._link.restart(self._clock)
        self.states = StateAssembler(
            scenario.robot,
            scenario.settings.safety,
            scenario.initial_state,
            self._warn,
            turns,
            converts_commands=True,
        )
        self._waited = 0.0
        self._sample = 0
        self.origin: float | None = None
        """When the scenario's time was zero, on the node's own clock."""

    def _on_tick(self, tick: Tick) -> None:
        if tick.jumped_back:
            self._warn("jump", "time jumped back, so the scenario starts over")
            self._memory.start_over()
            self._start_over()
        if self.origin is None:
            self._try_to_start()
        else:
            self._run_sample(tick)

    def _try_to_start(self) -> None:
        x, _, gap = self._read_state()
        self._waited += self._period
        if x is None or gap:
            missing = gap
        elif not (self._parameters.dry_run or self._link.has_listener()):
            missing = f"nothing subscribes to {self._link.command_topic}"
        else:
            self._start(x)
            return
        if self._driving and self._waited > self._timeout:  # Time jumped back under a moving robot.
            self._send(command := self._supervisor.feedback(None).command)
            self._driving = not np.array_equal(command, self._supervisor.stop_command())
        if self._waited > PATIENCE:
            self._warn("waiting", f"waiting: {missing}")
        self._reporter.idle("waiting", missing)

    def _start(self, x: Array) -> None:
        """Make the first plan. That takes a while, so the first feedback waits for a new state."""
        self._memory.targets._start_at(self._scenario._tracked.by_name(x))
        self._controller.reference = self._memory.targets.reference(self._clock.now())
        self._controller._renew(self._controller._steered)  # No old command may go on.
        self._supervisor.reset(x, 0.0)
        self._prepare(0.0, None)
        if self._velocities is not None:
            self._velocities.restart()
        self._ticker.restart()
        self.origin = self._clock.now() + self._period

    def _run_sample(self, tick: Tick) -> None:
        period, supervisor = self._period, self._supervisor
        dropped = tick.periods - 1 if self._sample else 0
        self._sample += dropped
        t = self._sample * period
        if t == 0:
            self.origin = tick.due
            self.retarget()
        if dropped:
            self._prepare(t, self._deadline(time.perf_counter()))

        x, age, gap = self._read_state()
        began = time.perf_counter()
        budget = FEEDBACK_BUDGET * period
        deadline = self._deadline(began + budget)
        command = supervisor.feedback(x, age + self._solve_time, deadline, reason=gap)
        feedback_time = time.perf_counter() - began
        self._send(command.command)
        late = self._clock.now() - tick.due > period

        if command.failed:
            self._reporter.keep_failure(t)
        if gap:
            self._warn("stale", gap)
            # Whatever holds the robot, users are told of a reading that has stopped coming.
            if command.mode is Mode.HOLDING and self.states.stale(self._clock.now()):
                command = replace(command, mode=Mode.STOPPED)
        if not self._clock.simulated:
            self._solve_time += 0.1 * (min(feedback_time, budget) - self._solve_time)
        next_tick = (began if self._clock.simulated else tick.due) + period

        self._sample += 1
        began = time.perf_counter()
        if self._velocities is not None:
            self._velocities.poll()
        self._prepare(t + period, self._deadline(next_tick - PREPARATION_MARGIN * period))
        preparation_time = time.perf_counter() - began

        reference = self._controller.reference
        times = age, feedback_time, preparation_time
        searched = self._controller.take_search_time(wait=False)
        ending = supervisor.latched, searched, supervisor.last_state
        if self._scenario._has_conditions or t >= self._status_due:
            self._status, self._status_due = supervisor.status, t + REPORT_PERIOD
        task = self._status, self._controller._signals
        sample = Sample(t, reference, command, late, dropped, *times, *ending, *task)
        self._on_sample(sample)
        self._reporter.add(sample, self._clock.to_ros(tick.due), next_tick)

    def _prepare(self, t: float, deadline: float | None) -> None:
        # A simulation may run at any pace, so the short background jobs are waited for. Those of
        # `explore` take long, and the simulated robot would move on under its last command.
        may_wait = self._clock.simulated and self._controller.exploration is None
        self._supervisor.prepare(t, deadline, may_wait=may_wait)

    def _deadline(self, wall_time: float) -> float | None:
        """Simulated time may run at any pace, so there the iteration budgets count alone."""
        return None if self._clock.simulated else wall_time

    def _read_state(self) -> tuple[Array | None, float, str]:
        """The state, its age in s, and why it is not whole, if it is not."""
        self._link.read(self.states, self._clock, self._timeout, self._parameters.shared_clock)
        x, age = self.states.state(now := self._clock.now(), partial=True)
        is_whole = x is not None and not math.isnan(x.dot(x))
        return x, age, "" if is_whole else self.states.describe_gap(now)

    def _send(self, command: Array) -> None:
        if command.size and not self._parameters.dry_run:
            self._link.send(command)
            self._driving = True
