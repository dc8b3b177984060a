"""Estimate the state and plan from it: the steps before the supervisor and the drive."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hybrid_mpc_ros.control import Controller, Feedback
from hybrid_mpc_ros.control.status import FAILED, SUCCEEDED, TaskStatus
from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.drives.grip import Grips
from hybrid_mpc_ros.drives.rigid_step import RigidStep
from hybrid_mpc_ros.estimation.estimator import Estimator
from hybrid_mpc_ros.estimation.grasp import GraspFilter
from hybrid_mpc_ros.ocp import Plan
from hybrid_mpc_ros.pipeline.guidance import Guidance
from hybrid_mpc_ros.pipeline.latency import LatencyPredictor
from hybrid_mpc_ros.pipeline.overlap import OverlapLimiter
from hybrid_mpc_ros.tasks.detuning import Detuner
from hybrid_mpc_ros.tasks.pressing import force_rows
from hybrid_mpc_ros.tasks.sequencer import Sequencer
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, Array
from hybrid_mpc_ros.utils.worker import Worker

FOLLOWING_SAMPLES = 2.5
"""The time constant of the critically damped feedback on an old plan. Under 2 it overshoots."""


class Pipeline:
    """An algorithm, the `planner`, behind an estimator and with a `task` that its `sequencer` runs.

    It sends nothing. Its caller decides on the command, and sends it through the actuator that it
    gave to `reset`. The pipeline reads from that actuator's history what has acted.
    """

    def __init__(
        self,
        sequencer: Sequencer,
        planner: Controller,
        estimator: Estimator | None,
        guidance: Guidance,
    ) -> None:
        self._start: dict[str, float] = {}
        self.sequencer, self.planner = sequencer, planner
        self.estimator, self.guidance, self.t = estimator, guidance, 0.0
        self._helpers = [helper for helper in (estimator, guidance.explorer) if helper is not None]
        mechanism = sequencer.task.cost.step.mechanism
        self._free_bodies, self._size = mechanism.free_bodies, mechanism.layout.size
        checks = planner.problem._trust is not None
        self._overlaps = OverlapLimiter(mechanism, planner.sample_time) if checks else None
        self._carries_effort = planner.problem.system.x.numel() > self._size
        RigidStep(0, np.zeros(0))  # Compiles now, so that no activation waits for it.
        self._grasps = GraspFilter(mechanism, planner.sample_time)
        self._corrections = len(planner.parameters) - len(force_rows(sequencer.task))

    @property
    def task(self) -> Task:
        """In it, a moving base's "start" is where the base was at the last `reset`."""
        return self.sequencer.task

    @task.setter
    def task(self, task: Task) -> None:
        reference = task.reference._started_at(self._start)
        self.sequencer.task = (
            task if reference is task.reference else task.with_reference(reference)
        )

    @property
    def plan(self) -> Plan:
        """The last good plan, in the mechanism's states."""
        plan = self.planner.plan
        return replace(plan, x=plan.x[:, : self._size]) if self._carries_effort else plan

    @property
    def corrections(self) -> Array:
        """The mechanism's part of the planner's parameters. The touchdown sets the rest."""
        return self.planner.parameters[: self._corrections]

    @property
    def workers(self) -> list[Worker[Any]]:
        return [*(helper.worker for helper in self._helpers), *self.planner._workers]

    def reset(self, x: Array, t: float, actuator: Actuator) -> None:
        """Forget all estimates, and make a first plan from the state `x` at the time `t`."""
        self._start = self.task.cost.step.coordinates.by_name(x)
        self.actuator, self.task = actuator, self.task
        self._latency, self._grips = LatencyPredictor(actuator), Grips(actuator.drive.robot)
        self._detuner = Detuner(actuator.period)
        for worker in self.workers:
            worker.reset()
        if self.estimator is not None:
            self.estimator.reset()
        if self.guidance.touchdown is not None:
            self.guidance.touchdown.restart()
        self.restart(x, t, None, is_activation=True)

    def restart(
        self, x: Array, t: float, deadline: float | None, is_activation: bool = False
    ) -> None:
        """Make a first plan by the `deadline`, but keep the estimates. It waits for no thread."""
        self._planned_u: Array | None = None
        self._estimate(x, t, None)
        self._update_model(may_wait=False)
        self.sequencer.meter.measure(self._state, None)
        if is_activation:
            self.sequencer.reset(t)
        self.guidance.steering.restart()
        self._steer(t)
        self.guidance.restart(self._on_the_ground, t, self._state, is_activation)
        self.planner._reset(self._state, t, deadline)

    def prepare(self, t: float, deadline: float | None, may_wait: bool) -> None:
        """Take over what the other threads have found, prepare the QPCC, and start them again."""
        self._update_model(may_wait)
        meter = self.sequencer.meter
        meter.measure(self._state, self._acting_step() if meter.rows else None)
        if self.guidance.touchdown is not None:
            self.guidance.touchdown.amend(t)
        self._steer(t)
        self.sequencer.update(t)
        lag = self._lag + self._latency.unpredicted_age
        task = self._detuner.suited(self._on_the_ground, self._latency.has_late_legs, lag)
        self.guidance.update(task, t, self._state, may_wait)
        self.planner.prepare(t, deadline, may_wait=may_wait)
        for helper in self._helpers:
            helper.start()
        self.t = t

    def solve(self, x: Array, age: float, deadline: float | None) -> Feedback:
        """The planned efforts for the measured state `x`, which is `age` s old when they leave."""
        actuator, drive, touchdown = self.actuator, self.actuator.drive, self.guidance.touchdown
        if is_valid := x.dot(x) <= LARGEST_READING**2 and 0 <= age < math.inf:
            x, expected = x.copy(), self.expected_state(age)
            for body in self._free_bodies:
                body.align(x, expected)
            on_plan = actuator.follows_plan and self._planned_u is not None
            if not drive.is_servo:
                self._latency.observe(age)
            is_late = self._latency.is_needed
            state = self._estimate(x, self.t - age, expected if on_plan else None, is_late)
            age = 0.0 if is_late else age
            if not (actuator.follows_plan or drive.is_servo or actuator.history.last is None):
                self.planner._amend(drive.effort(actuator.history.last, x))
        else:  # The planner answers this with its last good plan.
            state = np.full(len(self._state), math.nan)
        result = self.planner.feedback(state, age, deadline)
        if not (result.ok or drive.is_servo) and self._overlaps is not None and is_valid:
            result = replace(result, u=self._following(result.u, state[: self._size]))
        if is_valid and touchdown is not None and (forces := touchdown.least_forces):
            firm = self._grips.firm(result.u, state[: self._size], forces)
            result = replace(result, u=drive.robot.limit(firm))
        # A servo follows the last good plan as closely as a new one.
        self._planned_u = result.u if result.ok or drive.is_servo else None
        return result

    @property
    def status(self) -> TaskStatus:
        """Without stages, the goal of the tracked coordinates counts too."""
        sequencer, status = self.sequencer, self.sequencer.status
        if sequencer.has_stages or status.state == FAILED:
            return status
        if stuck := self.guidance.stuck:
            return TaskStatus(FAILED, reason=stuck)
        goal, reference = sequencer.in_force.goal, self._on_the_ground.reference
        if not goal or (sequencer.has_conditions and status.state != SUCCEEDED):
            return status
        to_come = reference.at(np.r_[self.t, reference.knots[reference.knots > self.t]])
        if all(goal.error(sequencer.meter.x, targets).is_reached() for targets in to_come):
            return TaskStatus(SUCCEEDED, reason="the goal is reached")
        return TaskStatus()

    def wait(self, t: float) -> None:
        """Let the task's time run on to `t` while nothing is planned."""
        self.sequencer.wait(t)

    def expected_state(self, age: float) -> Array:
        """Where the last plan has the robot, `age` seconds before the prepared time."""
        return self.planner.expected_state(age)[: self._size]

    @property
    def _lag(self) -> float:
        return 0.0 if self.estimator is None else self.estimator.lag

    @property
    def _on_the_ground(self) -> Task:
        return self.guidance.footing.suited(self.sequencer.in_force)

    def _steer(self, t: float) -> None:
        if (reference := self.guidance.steering.reference(t, self._state)) is not None:
            self.sequencer.steer(reference)

    def _acting_step(self) -> Array:
        """[y, u, next state, dt] of the step of the last good plan whose command was sent."""
        plan, k = self.plan, self.planner._delay.lead_steps
        dt = plan.times[k + 1] - plan.times[k]
        return np.concatenate([plan.y[k], plan.u[k], plan.x[k + 1], [dt]])

    def _following(self, u: Array, x: Array) -> Array:
        """An old plan's efforts `u`, and feedback on its motion: open loop, an arm soon strays."""
        robot, error = self.actuator.drive.robot, self.plan.state_at(self.t) - x
        rate = 1 / (FOLLOWING_SAMPLES * (self.planner.sample_time + self.actuator.delay))
        acceleration = rate * error[robot.motor_speeds] + rate**2 / 4 * error[robot.motors]
        return robot.limit(u + robot.motor_inertia(x) @ acceleration)

    def _update_model(self, may_wait: bool) -> None:
        if self.estimator is not None:
            learnt, count = self.estimator.learn(self.actuator.history, may_wait), self._corrections
            self.planner.parameters = np.append(learnt[:count], self.planner.parameters[count:])
            if (ground := self.estimator.ground) is not None:
                self.guidance.footing.observe(ground, self._state)
                self.actuator.ground = ground.under

    def _estimate(
        self, x: Array, time: float, predicted: Array | None, is_late: bool = False
    ) -> Array:
        """The planner's state, from `x` as measured at `time` and the plan's prediction.

        If it `is_late`, it is brought up to the present.
        """
        drive, self.measured = self.actuator.drive, x
        if self.guidance.touchdown is not None:
            x = self._grasps.filtered(x, self.guidance.touchdown.pressed)
        held = self._grasps.held
        if self._overlaps is not None and predicted is not None and not held:
            led = drive.planning_state(x, predicted)
            if not self._overlaps.is_plausible(led, predicted, self.corrections):
                x = self._overlaps.with_objects(x, predicted)
        if self.estimator is not None:
            state = self.estimator.correct(x, time, predicted, held)
        else:
            state = x if predicted is None else drive.planning_state(x, predicted)
        if is_late:
            state = self._latency.advanced(state, self.t, self.t - time, self._lag)
            if predicted is not None:
                state = self._latency.blended(state, self.expected_state(0.0))
        if self._overlaps is not None:
            state = self._overlaps.limited(state, self.corrections, held)
        if self._carries_effort:
            effort = self._planned_u if drive.is_servo else None
            if effort is None:
                last, robot = self.actuator.history.last, drive.robot
                effort = (
                    robot.static_effort(x) if last is None else robot.limit(drive.effort(last, x))
                )
            state = np.concatenate([state, effort])
        self._state: Array = state
        return state


class PlainPipeline:
    """The same calls for any controller that has `reset`, `prepare` and `feedback`."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller

    @property
    def plan(self) -> Plan:
        return self._controller.plan

    def reset(self, x: Array, t: float, actuator: Actuator) -> None:
        self._controller.reset(x, t)

    def restart(self, x: Array, t: float, deadline: float | None) -> None:
        self._controller.reset(x, t)

    def prepare(self, t: float, deadline: float | None, may_wait: bool) -> None:
        self._controller.prepare(t, deadline)

    def wait(self, t: float) -> None:
        pass

    @property
    def status(self) -> TaskStatus:
        return TaskStatus()

    def solve(self, x: Array, age: float, deadline: float | None) -> Feedback:
        return self._controller.feedback(x, age, deadline)
