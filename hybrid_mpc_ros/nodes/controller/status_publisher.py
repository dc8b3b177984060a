"""The topic on which the controller says how its task stands, and which goal that answers."""

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node

from hybrid_mpc_ros.control.status import FAILED, RUNNING, TaskStatus
from hybrid_mpc_ros.nodes.common import messages, topics

REASON_PERIOD = 0.5
"""Seconds between messages while nothing changes but what is awaited."""


class StatusPublisher:
    """Goals are counted from 1. The scenario's own is 0."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticStatus, topics.STATUS, topics.LATCHED)
        self._goal: dict[str, object] = {"goal": 0, "goal_name": "", "goal_stamp": ""}
        self._count, self._t = 0, 0.0
        self._said: TaskStatus | None = None
        self.scenario_name = ""

    def accept(self, name: str, stamp: str = "") -> None:
        """From now on, answer the goal that came on this topic or parameter, with this stamp."""
        self._count += 1
        self._goal = {"goal": self._count, "goal_name": name, "goal_stamp": stamp}
        self._said = None

    def add(self, status: TaskStatus, t: float) -> None:
        """At the scenario's time `t`."""
        is_new = self._said is None or status[:2] != self._said[:2]
        if is_new and (status.stage or self._said is not None):
            text = status.reason if status.state != RUNNING else status.stage
            self._node.get_logger().info(f"task {status.state}" + f": {text}" * bool(text))
        if is_new or (status != self._said and abs(t - self._t) >= REASON_PERIOD):
            self._publish(status)
            self._t = t

    def abandon(self) -> None:
        """Nobody may be left waiting for a task that no longer runs."""
        if self._said is None or self._said.state == RUNNING:
            stage = "" if self._said is None else self._said.stage
            self._publish(TaskStatus(FAILED, stage, "the node was deactivated"))

    def _publish(self, status: TaskStatus) -> None:
        self._said, name = status, self._node.get_fully_qualified_name()
        level = DiagnosticStatus.ERROR if status.state == FAILED else DiagnosticStatus.OK
        values = {**status._asdict(), **self._goal}
        self._publisher.publish(
            messages.status(name, status.state, values, self.scenario_name, level)
        )
