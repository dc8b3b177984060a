"""All that the controller node tells the world, besides its commands."""

import json
import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.control.status import SUCCEEDED, TaskStatus
from hybrid_mpc_ros.nodes.common import messages, topics
from hybrid_mpc_ros.nodes.common.parameters import ControllerParameters
from hybrid_mpc_ros.nodes.common.throttle import Warnings
from hybrid_mpc_ros.nodes.controller.markers import PlanMarkers
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.safety import Command, Mode
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tracked import errors_text, with_targets
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.message_fields import ESTIMATED

REPORT_PERIOD = 0.1
SLACK_NEEDED = 0.003
"""Seconds before the next tick within which no plan or marker is built."""
MOST_FAILURES_KEPT = 20
LEVELS = {
    "waiting": DiagnosticStatus.WARN,
    Mode.FOLLOWING.value: DiagnosticStatus.WARN,
    Mode.HOLDING.value: DiagnosticStatus.WARN,
    Mode.STOPPED.value: DiagnosticStatus.ERROR,
    Mode.TRIPPED.value: DiagnosticStatus.ERROR,
}


@dataclass(frozen=True)
class Sample:
    """One tick of the loop, after `dropped` that did not run. Times are in seconds."""

    t: float
    reference: Reference
    command: Command
    late: bool
    dropped: int
    state_age: float
    feedback_time: float
    preparation_time: float
    stopped: str = ""
    """Why the supervisor has given up the task for good, if it has."""
    search_time: float = 0.0
    """The work that other threads have finished since the sample before."""
    state: Array | None = None
    """The last one that was measured."""
    status: TaskStatus = field(default_factory=TaskStatus)
    signals: Reference | None = None
    """The weights and targets in force."""


class Reporter:
    """Diagnostics, the log, the plan and its markers, in the time that a sample leaves over."""

    def __init__(self, node: Node) -> None:
        self._node, self._warn = node, Warnings(node)
        self._name = node.get_fully_qualified_name()
        create = node.create_publisher
        self._diagnostics = create(DiagnosticArray, topics.DIAGNOSTICS, topics.RELIABLE)
        self._plans = create(JointTrajectory, topics.PLAN, topics.RELIABLE)
        self._markers = create(MarkerArray, topics.MARKERS, topics.RELIABLE)
        self._scenarios = create(String, topics.SCENARIO, topics.LATCHED)
        self._references = create(JointTrajectory, topics.REFERENCE_IN_FORCE, topics.LATCHED)
        self._mode = self._reason = self._hardware = ""
        self._samples: list[Sample] = []
        self._totals: Counter[str] = Counter()
        self._last_run: dict[object, float] = {}
        self._reference: Reference | None = None

    def configure(
        self, scenario: Scenario, controller: Controller, parameters: ControllerParameters
    ) -> None:
        self._joints, self._hardware, self._controller = scenario.joints, scenario.name, controller
        self._tracked = list(dict.fromkeys([*scenario.steerable, *controller.reference.names]))
        self._layout, self._units = (
            scenario.mechanism.layout,
            {name: scenario._task.unit(name) for name in scenario._task.cost.stated},
        )
        self._terms()  # The first call builds its function, which takes longer than a sample.
        prefix = topics.frame_prefix(self._node.get_namespace(), parameters.frame_prefix)
        self._drawing, folder = PlanMarkers(scenario, prefix), parameters.failure_folder
        self._failure_folder = Path(folder).expanduser() if folder else None
        self._failures_kept, self._scenario, self._shown = 0, scenario, set(with_targets(scenario))
        for warning in scenario.warnings:
            self._node.get_logger().warning(warning)
        self._scenarios.publish(String(data=scenario.to_yaml()))

    def idle(self, mode: str, reason: str = "") -> None:
        """Report a mode in which no samples run."""
        if self._samples:
            self._publish_samples()
        changed = self._enter(mode, reason)
        if changed or self._is_due(self.idle):
            self._publish(reason, {}, self._node.get_clock().now().nanoseconds * 1e-9)

    def add(self, sample: Sample, stamp: float, next_tick: float) -> None:
        """Report the sample of ROS time `stamp`. `next_tick` is a `time.perf_counter()` value."""
        if sample.t == 0:
            self._totals.clear()
        self._samples.append(sample)
        self._origin = stamp - sample.t
        self._totals["samples"] += 1
        self._totals["failed_samples"] += sample.command.failed
        self._totals["unconverged_samples"] += sample.command.unconverged
        self._totals["missed_deadlines"] += sample.late + sample.dropped
        changed = self._enter(sample.command.mode.value, sample.command.reason)
        if changed or self._is_due(self._publish_samples):
            self._publish_samples()
            self._publish_reference()
        if sample.command.mode is Mode.TRACKING:
            for publisher, build in (self._plans, self._plan), (self._markers, self._draw):
                # Where a sample leaves no slack at all, the picture still comes now and then.
                slack = next_tick - time.perf_counter() > SLACK_NEEDED
                period = REPORT_PERIOD if slack else 10 * REPORT_PERIOD
                if self._is_due(build, period) and publisher.get_subscription_count():
                    try:
                        publisher.publish(build(sample.t))
                    except Exception as error:  # Someone who looks on must not stop the robot.
                        self._warn("picture", f"nothing on {publisher.topic_name}: {error!r}")

    def keep_failure(self, t: float) -> None:
        """Save the QPCC that has just failed, if the user asked for that."""
        if self._failure_folder is None or self._failures_kept >= MOST_FAILURES_KEPT:
            return
        if (qpcc := self._controller.qpcc) is None:
            return
        self._failures_kept += 1
        path = self._failure_folder / f"qpcc-{time.time_ns()}.npz"
        try:
            self._failure_folder.mkdir(parents=True, exist_ok=True)
            qpcc.save(path)
        except OSError as error:
            self._warn("save", f"could not save the failed QPCC: {error}")
        else:
            self._node.get_logger().info(f"saved the QPCC that failed at {t:.3f} s to {path}")

    def _is_due(self, job: object, period: float = REPORT_PERIOD) -> bool:
        now = time.perf_counter()
        due = now - self._last_run.get(job, -math.inf) >= 0.95 * period
        if due:
            self._last_run[job] = now
        return due

    def _enter(self, mode: str, reason: str) -> bool:
        """Log the mode if it is a new one, and say whether it is."""
        # A stop for stale states ends by itself, and one by the watchdog must not hide behind it.
        if mode == self._mode and (mode != Mode.STOPPED.value or reason == self._reason):
            return False
        self._mode, self._reason = mode, reason
        text = f"mode {mode}: {reason}" if reason else f"mode {mode}"
        if mode in LEVELS and mode != "waiting":
            self._node.get_logger().warning(text)
        else:
            self._node.get_logger().info(text)
        return True

    def _publish_samples(self) -> None:
        samples, self._samples = self._samples, []
        last = samples[-1]
        series: dict[str, list[float]] = {
            "feedback_ms": [1e3 * s.feedback_time for s in samples],
            "preparation_ms": [1e3 * s.preparation_time for s in samples],
            "search_ms": [1e3 * s.search_time for s in samples],
            "iterations": [s.command.iterations for s in samples],
            "state_age_ms": [1e3 * s.state_age for s in samples],
            "command": last.command.command.ravel().tolist(),
        }
        texts = {key: " ".join(f"{value:.4g}" for value in row) for key, row in series.items()}
        estimates = {ESTIMATED + k: f"{v:.4g}" for k, v in self._controller.estimates.items()}
        values = {
            "time": f"{last.t:.6f}",
            **self._totals,
            **texts,
            **self._progress(last),
            "terms": self._terms(),
            **estimates,
        }
        reason, exploration = last.command.reason, self._controller.exploration
        if exploration is not None:
            values["phase"], reason = exploration.phase.value, reason or exploration.phase.value
        self._publish(reason, values, self._origin + last.t, self._controller.warnings)

    def _progress(self, sample: Sample) -> dict[str, str]:
        """How the state stands to the reference, for a reader that has no model of the robot."""
        if (x := sample.state) is None:
            return {}
        scenario, reference = self._scenario, sample.reference
        goal, targets = scenario._task.goal, reference.at(sample.t)
        last = reference.at(max(sample.t, reference.knots[-1]))
        rows = zip(scenario.tracked, targets + goal.errors(x, targets), targets, strict=True)
        table = {
            c.name: [round(now, 5), round(aim, 5), c.unit]
            for c, now, aim in rows
            if c.name in self._shown
        }
        verdict = (
            "reached"
            if goal.error(x, last).is_reached()
            else f"not reached: {errors_text(scenario, x, last)}"
        )
        state, stage, reason = sample.status
        if scenario._has_conditions:
            verdict = "reached" if state == SUCCEEDED else f"not reached: {reason or stage}"
        return {
            "task": state,
            "stage": stage,
            "goal": verdict if goal or scenario._has_conditions else "none",
            "frame": scenario.mechanism.root,
            "coordinates": json.dumps(table),
        }

    def _terms(self) -> str:
        """The fields of a `TermReading` for each running term that has a weight, as JSON."""
        controller, table = self._controller, dict[str, list[object]]()
        weights, errors = controller.weights, controller.errors if self._units else {}
        for name, cost in controller.costs.items():
            if weight := weights[name] if isinstance(weights[name], float) else weights[name].max():
                table[name] = [float(f"{cost:.3g}"), float(f"{weight:.3g}")]
                table[name] += (
                    [float(f"{errors[name]:.4g}"), self._units[name]] if name in errors else []
                )
        return json.dumps(table)

    def _publish(
        self, reason: str, values: Mapping[str, object], stamp: float, warnings: Sequence[str] = ()
    ) -> None:
        mode = self._mode
        text = f"{mode}: {reason}" if reason else mode
        text = "; ".join([text, *warnings])
        level = LEVELS.get(mode, DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK)
        for warning in warnings:
            self._warn(warning, warning)
        status = messages.status(self._name, text, {"mode": mode, **values}, self._hardware, level)
        message = DiagnosticArray(status=[status])
        message.header.stamp = messages.to_stamp(stamp)
        self._diagnostics.publish(message)

    def _publish_reference(self) -> None:
        reference = self._controller.reference
        if reference is not self._reference and self._references.get_subscription_count():
            self._reference = reference
            times = np.union1d([0.0], reference.knots[reference.knots > 0])
            names = self._tracked
            rows = reference.at(times)[:, [reference.names.index(name) for name in names]]
            self._references.publish(messages.trajectory(names, self._origin, times, rows))

    def _plan(self, t: float) -> JointTrajectory:
        plan = self._controller.plan
        start, count = plan.times[0], len(self._joints)
        rows = np.hstack([part[:, :count] for part in self._layout.split(plan.x)])
        return messages.trajectory(self._joints, self._origin + start, plan.times - start, rows)

    def _draw(self, t: float) -> MarkerArray:
        controller = self._controller
        return self._drawing.build(
            controller.plan,
            controller._signals,
            t,
            controller.exploration,
            controller._floor_height,
        )
