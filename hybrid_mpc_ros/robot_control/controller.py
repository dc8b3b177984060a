"""An algorithm between an estimator and a drive, behind the algorithm's own three calls."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.control import Controller, Feedback
from hybrid_mpc_ros.control.exploration import Exploration
from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.estimation.estimator import Estimator
from hybrid_mpc_ros.explore.task import Situation
from hybrid_mpc_ros.ocp import ControlProblem, Plan, Reference
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, Array, finite

if TYPE_CHECKING:
    from hybrid_mpc_ros.explore.explorer import Explorer


def planned_motion(controller: Controller, start: float) -> tuple[Array, Array]:
    """The planned states at the start and the end of the sample that begins at `start`."""
    plan = controller.plan
    return plan.state_at(start), plan.state_at(start + controller.sample_time)


class RobotController(Controller):
    """States and plans are those of `problem`. The `planner` may solve a larger one."""

    def __init__(
        self,
        problem: ControlProblem,
        planner: Controller,
        drive: Drive,
        estimator: Estimator | None,
        explorer: "Explorer | None" = None,
    ) -> None:
        self.problem, self._planner = problem, planner
        self._drive, self._estimator, self._explorer = drive, estimator, explorer
        self._helpers = [helper for helper in (estimator, explorer) if helper is not None]
        self._reference = problem.reference
        self.options, self.sample_time = planner.options, planner.sample_time
        self._state_shape = (problem.system.x.numel(),)
        self._carries_effort = planner.problem.system.x.numel() > problem.system.x.numel()
        self._free_bodies = drive.robot.mechanism.free_bodies if drive.robot.mechanism else ()
        self._commands = CommandHistory()
        self._predicts = estimator is not None or drive.is_servo
        self._on_plan = self._expects = False

    def __getattr__(self, name: str) -> Any:
        """All else is the planner's."""
        return getattr(object.__getattribute__(self, "_planner"), name)

    @property
    def reference(self) -> Reference:
        return self._reference

    @reference.setter
    def reference(self, reference: Reference) -> None:
        if self._explorer is None:
            self._planner.reference = reference
        elif reference.names != self._reference.names:
            raise InputError(f"the reference must have the signals {self._reference.names}")
        self._reference = reference

    @property
    def exploration(self) -> Exploration | None:
        return None if self._explorer is None else self._explorer.shown

    @property
    def plan(self) -> Plan:
        plan = self._planner.plan
        return replace(plan, x=plan.x[:, : self._state_shape[0]]) if self._carries_effort else plan

    @property
    def qpcc(self) -> Any:
        return self._planner.qpcc

    @property
    def estimates(self) -> dict[str, float]:
        return {} if self._estimator is None else self._estimator.estimates

    def reset(self, x: ArrayLike, t: float = 0.0) -> None:
        self._commands = CommandHistory()
        if self._estimator is not None:
            self._estimator.reset()
        self.restart(x, t)

    def restart(self, x: ArrayLike, t: float, applied: Array | None = None) -> None:
        """Make a first plan, but keep the estimates. `applied` is the command that now acts."""
        state = self._state(x)
        if not (np.isfinite(state).all() and math.isfinite(t)):
            raise InputError("reset needs a finite state and time")
        if applied is not None:
            self._commands = CommandHistory()
            self._commands.add(t, applied)
        self._on_plan = False
        corrected = self._corrected(state, t, None)
        self._learn(may_wait=True)
        self._planning_state = self._with_effort(corrected)
        if self._explorer is not None:
            self._explorer.forget()
            self._planner.reference = self._explorer.guide(self._reference)
        self._planner.reset(self._planning_state, t)

    def prepare(self, t: float, deadline: float | None = None) -> None:
        self._learn(may_wait=deadline is None)
        self._expects = self._on_plan and self._predicts
        if self._explorer is not None:
            situation = Situation(
                t, self._planning_state, self._reference, self._planner.parameters
            )
            self._explorer.update(situation, may_wait=deadline is None)
            self._planner.reference = self._explorer.guide(self._reference)
        self._planner.prepare(t, deadline)
        for helper in self._helpers:
            helper.start()
        self._t = t

    def take_search_time(self, wait: bool = True) -> float:
        own = sum(helper.worker.take_seconds(wait) for helper in self._helpers)
        return own + self._planner.take_search_time(wait)

    def expected_state(self, age: float = 0.0) -> Array:
        return self._planner.expected_state(age)[: self._state_shape[0]]

    def feedback(
        self,
        x: ArrayLike,
        age: float = 0.0,
        deadline: float | None = None,
        *,
        applied: ArrayLike | None = None,
    ) -> Feedback:
        self._need(self._planner._is_prepared, "prepare")
        measured, drive, period = self._state(x), self._drive, self.sample_time
        valid = measured.dot(measured) <= LARGEST_READING**2 and 0 <= age < math.inf
        for body in self._free_bodies if valid else ():
            body.align(measured, self.expected_state(age))
        state, acted = measured, None
        if applied is not None:
            self._commands.amend(finite("applied", applied, drive.shape))
            self._expects = False
            if valid and not drive.is_servo:
                acted = drive.effort(self._commands.last, measured)
        if valid:
            predicted = self.expected_state(age) if self._expects else None
            state = self._corrected(measured, self._t - age, predicted)
        state = self._with_effort(state)
        self._planning_state = state if valid else self._planning_state
        result = self._planner.feedback(state, age, deadline, applied=acted)
        acts = self._t + self.options.delay
        command = drive.track(result.u, lambda: planned_motion(self, acts), self._measured)
        command = drive.limit(command, self._measured, self._commands.last, period)
        self._commands.add(acts, command)
        self._on_plan, self._u = result.ok or drive.is_servo, result.u
        return Feedback(
            result.u,
            result.ok,
            result.iterations,
            result.status,
            result.advanced_converged,
            command,
        )

    def _learn(self, may_wait: bool) -> None:
        if self._estimator is not None:
            parameters = self._estimator.learn(self._commands, may_wait)
            self._planner.parameters = parameters[: len(self._planner.parameters)]

    def _corrected(self, x: Array, time: float, predicted: Array | None) -> Array:
        self._measured = x
        if self._estimator is not None:
            return self._estimator.correct(x, time, predicted)
        return x if predicted is None else self._drive.planning_state(x, predicted)

    def _with_effort(self, x: Array) -> Array:
        """The planner's state."""
        if not self._carries_effort:
            return x
        if self._drive.is_servo and self._on_plan:
            return np.concatenate([x, self._u])
        effort = self._drive.effort(self._commands.last, self._measured)
        return np.concatenate([x, self._drive.robot.limit(effort)])
