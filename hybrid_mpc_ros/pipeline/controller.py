"""A scenario's controller: the pipeline and a drive, behind an algorithm's own three calls."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.control import Controller, Feedback
from hybrid_mpc_ros.control.exploration import Exploration
from hybrid_mpc_ros.control.status import TaskStatus
from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.ocp import ControlProblem, Plan, Reference
from hybrid_mpc_ros.pipeline.pipeline import Pipeline, PlainPipeline
from hybrid_mpc_ros.qpcc import QPCC
from hybrid_mpc_ros.utils.arrays import Array, finite
from hybrid_mpc_ros.utils.worker import Worker


class RobotController(Controller):
    """States, plans and references are those of `problem`. The planner solves a larger one."""

    def __init__(self, problem: ControlProblem, pipeline: Pipeline, drive: Drive) -> None:
        self.problem, self._pipeline, self._drive = problem, pipeline, drive
        self._planner = pipeline.planner
        self.options, self.sample_time = self._planner.options, self._planner.sample_time
        self._state_shape = (problem.system.x.numel(),)

    @property
    def reference(self) -> Reference:
        return self._pipeline.sequencer.in_force.reference

    @reference.setter
    def reference(self, reference: Reference) -> None:
        before = self._pipeline.task
        self._pipeline.task = before.with_reference(reference)
        self._pipeline.guidance.steering.give_way(reference._changed_from(before.reference))

    @property
    def parameters(self) -> Array:
        """The model's corrections, read-only. Estimation goes on from a vector that is set."""
        estimator, planned = self._pipeline.estimator, self._pipeline.corrections
        values = planned if estimator is None else estimator.parameters[: len(planned)]
        values.flags.writeable = False
        return values

    @parameters.setter
    def parameters(self, values: ArrayLike) -> None:
        checked = finite("parameters", values, self._pipeline.corrections.shape)
        if self._pipeline.estimator is not None and checked.size:
            self._pipeline.estimator.parameters = checked

    @property
    def weights(self) -> dict[str, Any]:
        return _plain(self._pipeline.sequencer.weights)

    @property
    def targets(self) -> dict[str, Any]:
        task = self._pipeline.sequencer.in_force
        last = dict(zip(task.signals.names, task.signals.at(task.signals.knots[-1]), strict=True))
        every = task.cost.residuals.items()
        return _plain({k: np.array([last[name] for name in r.target_signals]) for k, r in every})

    @property
    def errors(self) -> dict[str, float]:
        task, meter = self._pipeline.sequencer.in_force, self._pipeline.sequencer.meter
        names = [name for name in meter.rows if task.weights[name].any()]
        return dict(zip(names, meter.sizes(task.signals.at(self._pipeline.t), names), strict=True))

    @property
    def costs(self) -> dict[str, float]:
        return self._pipeline.sequencer.meter.costs(self._signals.at(self._pipeline.t))

    @property
    def status(self) -> TaskStatus:
        return self._pipeline.status if self._planner._is_reset else TaskStatus()

    def set_weight(self, name: str, weight: ArrayLike) -> None:
        self._pipeline.sequencer.set_weight(name, weight)

    def set_target(self, name: str, target: Any) -> None:
        self._pipeline.sequencer.set_target(name, target)
        self._pipeline.guidance.steering.give_way([name])
        self._pipeline.task = self._pipeline.task  # A base's "start" is where it was activated.

    def command_velocity(self, forward: float, left: float = 0.0, turn: float = 0.0) -> None:
        pipeline = self._pipeline
        pipeline.guidance.steering.command(pipeline.sequencer.in_force, (forward, left, turn))

    @property
    def _floor_height(self) -> float:
        return 0.0 if self._pipeline.estimator is None else self._pipeline.estimator.drift

    @property
    def _steered(self) -> list[str]:
        steering = self._pipeline.guidance.steering
        return steering.names if steering.is_active else []

    def _renew(self, names: Collection[str]) -> None:
        self._pipeline.sequencer.renew(names)
        self._pipeline.guidance.steering.give_way(names)

    @property
    def _signals(self) -> Reference:
        return self._pipeline.sequencer.in_force.signals

    @property
    def exploration(self) -> Exploration | None:
        explorer = self._pipeline.guidance.explorer
        return None if explorer is None else explorer.shown

    @property
    def stuck(self) -> str:
        return self._pipeline.guidance.stuck

    @property
    def plan(self) -> Plan:
        return self._pipeline.plan

    @property
    def qpcc(self) -> QPCC | None:
        return self._planner.qpcc

    @property
    def estimates(self) -> dict[str, float]:
        return {} if self._pipeline.estimator is None else self._pipeline.estimator.estimates

    def reset(self, x: ArrayLike, t: float = 0.0) -> None:
        state = self._starting_state(x, t)
        self._pipeline.reset(state, t, Actuator(self._drive, self.sample_time, self.options.delay))

    def prepare(
        self, t: float, deadline: float | None = None, *, may_wait: bool | None = None
    ) -> None:
        self._planner._check_preparation(t)
        self._pipeline.prepare(t, deadline, deadline is None if may_wait is None else may_wait)

    def expected_state(self, age: float = 0.0) -> Array:
        return self._pipeline.expected_state(age)

    def feedback(
        self,
        x: ArrayLike,
        age: float = 0.0,
        deadline: float | None = None,
        *,
        applied: ArrayLike | None = None,
    ) -> Feedback:
        self._need(self._planner._is_prepared, "prepare")
        pipeline, actuator = self._pipeline, self._pipeline.actuator
        if applied is not None:
            actuator.amend(finite("applied", applied, self._drive.shape))
        result = pipeline.solve(self._state(x), age, deadline)
        command = actuator.planned(result.u, lambda: self.plan, pipeline.t, pipeline.measured)
        command = actuator.send(command, pipeline.t, pipeline.measured, follows_plan=True)
        converged = result.advanced_converged
        return Feedback(result.u, result.ok, result.iterations, result.status, converged, command)

    @property
    def _workers(self) -> list[Worker[Any]]:
        return self._pipeline.workers


def _plain(by_term: Mapping[str, Array]) -> dict[str, Any]:
    return {k: float(rows[0]) if len(rows) == 1 else rows.copy() for k, rows in by_term.items()}


def pipeline_of(controller: Controller) -> Pipeline | PlainPipeline:
    """The steps before the drive, for a caller that decides on the command itself."""
    is_ours = isinstance(controller, RobotController)
    return controller._pipeline if is_ours else PlainPipeline(controller)  # type: ignore[attr-defined]
