"""The recorder node: the topics of one namespace in, a rosbag2 in MCAP out."""

from contextlib import closing
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory

from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.commands import message_type
from hybrid_mpc_ros.nodes.common.observer import Observer
from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.recording.bag_writer import BagWriter

BATCH_PERIOD = 0.05
SAVE_PERIOD = 1.0
"""Seconds of messages that are lost if the recorder is killed."""

_DEPTH = 2000
_BY_GROUP = {topics.POSES: PoseStamped, topics.GOALS: PoseStamped, topics.WRENCHES: WrenchStamped}
_OURS = QoSProfile(depth=_DEPTH)
_ANYONES = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RECORDED: dict[str, tuple[Any, QoSProfile]] = {
    topics.JOINT_STATES: (JointState, _ANYONES),
    **{topic: (message_type(drive), _OURS) for drive, topic in topics.COMMANDS.items()},
    topics.ODOMETRY: (Odometry, _ANYONES),
    topics.REFERENCE: (JointTrajectory, _ANYONES),
    topics.CONTACT_EVENTS: (DiagnosticArray, _OURS),
    topics.SCENARIO: (String, _LATCHED),
    topics.REFERENCE_IN_FORCE: (JointTrajectory, _LATCHED),
    topics.STATUS: (DiagnosticStatus, _LATCHED),
    topics.TUNING: (String, _LATCHED),
    topics.DISTURB: (JointState, _ANYONES),
    topics.SIMULATOR_EVENTS: (DiagnosticArray, _LATCHED),
    topics.DIAGNOSTICS: (DiagnosticArray, _OURS),
}


class RecorderNode(Observer):
    """Stores messages as they came, with the system time of their receipt, as `ros2 bag` does."""

    def __init__(self, bag: Path) -> None:
        super().__init__(topics.RECORDER_NODE)
        self._bag = self.cleanup.enter_context(closing(BagWriter(bag)))
        self._polled: dict[str, PolledSubscription] = {}
        for topic, (kind, qos) in RECORDED.items():
            self._record(self.resolve_topic_name(topic), kind, qos)
        # The controller's other publishers are older than the scenario's, and so found before it.
        self._unheard = set(map(self.resolve_topic_name, (topics.JOINT_STATES, topics.SCENARIO)))
        self.cleanup.callback(self._write)
        self.every(BATCH_PERIOD, self._write)
        self.every(SAVE_PERIOD, self._bag.save)
        self.every(5 * BATCH_PERIOD, self._find_named)
        print(f"recording to {bag}", flush=True)

    def _record(self, name: str, kind: Any, qos: QoSProfile) -> None:
        package = kind.__module__.partition(".")[0]
        self._bag.add_topic(name, f"{package}/msg/{kind.__name__}", latched=qos is _LATCHED)
        self._polled[name] = PolledSubscription(self, kind, name, qos, raw=True)

    def _find_named(self) -> None:
        """The topics that bear the names of the scenario's free bodies and contacts."""
        groups = {self.resolve_topic_name(group): kind for group, kind in _BY_GROUP.items()}
        for name, kinds in self.get_topic_names_and_types():
            kind = groups.get(name.rpartition("/")[0])
            if (
                name not in self._polled
                and kind
                and kinds == [f"geometry_msgs/msg/{kind.__name__}"]
            ):
                self._record(name, kind, _ANYONES)

    def _write(self) -> None:
        subscriptions = self._polled.items()
        batch = [
            (got.received, name, got.message) for name, box in subscriptions for got in box.take()
        ]
        for received, name, data in sorted(batch, key=lambda entry: entry[0]):
            self._bag.write(name, received, data)
        if self._unheard:
            self._unheard -= {name for _, name, _ in batch}
            if not self._unheard:
                print("the robot and the controller are heard", flush=True)
