"""The controller's topics to the robot: states and poses in, commands out."""

import math
import time
from collections.abc import Iterable
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from hybrid_mpc_ros.drives.trajectory import JointPath, path_to
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.free_bodies import is_pose
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.commands import message_type, write_command
from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.nodes.common.poses import child_link, frame_link, subscribe_to_poses, twist_of
from hybrid_mpc_ros.nodes.common.throttle import Warnings
from hybrid_mpc_ros.nodes.common.timing import OwnClock
from hybrid_mpc_ros.safety import Instant, Robot, StateAssembler
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.message_fields import pose_of, seconds

STOP_REPEATS = 3
STOP_PAUSE = 0.01
DELIVERY_TIMEOUT = 1.0
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Reading and filtering every pose of a fast tracker would take a fifth of a sample."""


class RobotLink:
    """Lives as long as the node, so that discovery is over before the first activation."""

    def __init__(self, node: Node) -> None:
        self._node, self._warn = node, Warnings(node)
        self.states = PolledSubscription(node, JointState, topics.JOINT_STATES)
        self._poses: list[tuple[str, PolledSubscription]] = []
        self._commands: Any = None

    def configure(self, robot: Robot, frame_prefix: str, period: float) -> None:
        """Offer the command topic of this robot's drive, and no other."""
        if self._commands is None or self._robot.command_kind != robot.command_kind:
            if self._commands is not None:
                self._node.destroy_publisher(self._commands)
            kind, topic = message_type(robot.command_kind), topics.COMMANDS[robot.command_kind]
            self._commands = self._node.create_publisher(kind, topic, topics.LATEST)
        self._robot: Robot = robot
        self._frame_prefix, self._period, self._has_named_child = frame_prefix, period, False
        self._assembler: StateAssembler | None = None
        for _, subscription in self._poses:
            subscription.close()
        self._poses = []
        if robot.mechanism is not None:
            self._poses = subscribe_to_poses(self._node, robot.mechanism, NEWEST)

    def restart(self, clock: OwnClock) -> None:
        """Throw away what has arrived."""
        self._odometry_heard = -math.inf
        self._sent: Array | None = None
        for subscription in self.states, *(subscription for _, subscription in self._poses):
            subscription.restart(clock.now)

    @property
    def command_topic(self) -> str:
        return str(self._commands.topic_name)

    def has_listener(self) -> bool:
        """Whether anyone subscribes to the commands, besides our own recorder."""
        known = self._node.get_subscriptions_info_by_topic(self.command_topic)
        recorders = sum(info.node_name == topics.RECORDER_NODE for info in known)
        return bool(self._commands.get_subscription_count() > recorders)

    def read(
        self, into: StateAssembler, clock: OwnClock, timeout: float, shared_clock: bool
    ) -> None:
        """Pass on what has arrived. On our clock, stamps tell a delay of up to `timeout`."""
        longest_delay = timeout if shared_clock or clock.simulated else 0.0
        messages = self.states.take()
        now, to_ros_time = clock.now(), clock.to_ros(0.0)
        if messages:  # Until then, the last setpoint is on the turns of the assembler before.
            self._assembler = into
        for message, received, sent in messages:
            stamp = seconds(message.header.stamp)
            delay = received + to_ros_time - stamp
            if shared_clock and stamp and delay > timeout:
                self._warn("old", f"dropped a joint state that is {delay:.3g} s old by its stamp")
                continue
            if not (stamp and abs(delay) <= longest_delay):
                # A simulator that sends a state and then its time means both for one instant.
                delay = received - now if clock.simulated else 0.0
            when = Instant(received, stamp or (0.0 if clock.simulated else sent))
            into.add(message.name, message.position, message.velocity, when, delay)
        for link, subscription in reversed(self._poses):  # Odometry first.
            for message, received, _ in subscription.take():
                # A camera's stamp tells its latency, unless it is plainly from another clock.
                stamp = seconds(message.header.stamp)
                delay = received + to_ros_time - stamp
                if not -0.01 <= delay <= into.pose_timeout:
                    if (shared_clock or clock.simulated) and stamp and delay > 0:
                        self._warn(
                            "old pose", f"dropped a pose of {link} that is {delay:.3g} s old"
                        )
                        continue
                    delay = 0.0
                self._read_pose(into, link, message, Instant(received, stamp), delay)

    def _read_pose(
        self, into: StateAssembler, link: str, message: Any, when: Instant, delay: float
    ) -> None:
        mechanism, prefix, pose, twist = (
            self._robot.mechanism,
            self._frame_prefix,
            pose_of(message),
            None,
        )
        assert mechanism is not None
        is_base, child = (
            mechanism.base and link == mechanism.base.link,
            child_link(message, prefix, mechanism),
        )
        if isinstance(message, Odometry):
            twist = twist_of(message, pose) if is_pose(pose) else None
            if child is None and message.child_frame_id and not self._has_named_child:
                self._has_named_child = True
                self._warn(
                    "child",
                    f"odometry is of {message.child_frame_id!r}, which is no link, so it is taken "
                    f"for {link}; if it lies elsewhere, add it to frames",
                )
        elif is_base and when.received - self._odometry_heard < into.pose_timeout:
            return
        try:
            frame = frame_link(message.header.frame_id, prefix, mechanism)
            into.add_pose(link, pose, when, delay, twist, frame=frame, child=child)
        except InputError as error:
            self._warn(f"frame of {link}", f"refused a pose of {link}: {error}")
            return
        if isinstance(message, Odometry):
            self._odometry_heard = when.received

    def send(self, command: Array) -> None:
        """Publish a command, with its setpoints on the turns that the driver last reported."""
        robot, before, self._sent = self._robot, self._sent, command
        turned = command if self._assembler is None else self._assembler.to_driver(command)
        sent: Array | JointPath = turned
        if robot.trajectory:
            path = path_to(robot, command, before, self._period)
            sent = path._replace(positions=path.positions + (turned - command))
        stamp = self._node.get_clock().now().nanoseconds * 1e-9 if command.ndim > 1 else 0.0
        self._commands.publish(write_command(robot, sent, stamp))

    def send_last(self, ramp: Iterable[Array], period: float) -> None:
        """Send commands a `period` apart, and repeat the final one: nothing confirms it."""
        command, due = None, time.perf_counter()
        for command in ramp:
            self.send(command)
            # The wait comes before the next command is made, which may read a state.
            due = max(due + period, time.perf_counter())
            time.sleep(max(due - time.perf_counter(), 0.0))
        if command is not None:
            for _ in range(STOP_REPEATS - 1):
                time.sleep(STOP_PAUSE)
                self.send(command)
            # The middleware can send it again only while this process lives.
            self._commands.wait_for_all_acked(Duration(seconds=DELIVERY_TIMEOUT))
