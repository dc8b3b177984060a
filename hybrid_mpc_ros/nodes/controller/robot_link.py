"""The controller's two topics to the robot: states in, commands out."""

import time

from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.nodes.common.throttle import Warnings
from hybrid_mpc_ros.nodes.common.timing import OwnClock
from hybrid_mpc_ros.safety import Instant, StateAssembler
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.message_fields import seconds

STOP_REPEATS = 3
STOP_PAUSE = 0.01
DELIVERY_TIMEOUT = 1.0


class RobotLink:
    """Lives as long as the node, so that discovery is over before the first activation."""

    def __init__(self, node: Node) -> None:
        self._node, self._warn = node, Warnings(node)
        self.states = PolledSubscription(node, JointState, topics.JOINT_STATES)
        self._commands = node.create_publisher(Float64MultiArray, topics.COMMANDS, topics.LATEST)

    @property
    def command_topic(self) -> str:
        return self._commands.topic_name

    def has_listener(self) -> bool:
        """Whether anyone subscribes to the commands, besides our own recorder."""
        known = self._node.get_subscriptions_info_by_topic(self.command_topic)
        recorders = sum(info.node_name == topics.RECORDER_NODE for info in known)
        return self._commands.get_subscription_count() > recorders

    def read(
        self, into: StateAssembler, clock: OwnClock, timeout: float, shared_clock: bool
    ) -> None:
        """Pass on what has arrived. On our clock, stamps tell a delay of up to `timeout`."""
        longest_delay = timeout if shared_clock or clock.simulated else 0.0
        messages = self.states.take()
        now, to_ros_time = clock.now(), clock.to_ros(0.0)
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

    def send(self, u: Array) -> None:
        self._commands.publish(Float64MultiArray(data=u.tolist()))

    def deliver(self, u: Array) -> bool:
        """Send a last command, and say whether every reliable subscriber confirmed it."""
        for _ in range(STOP_REPEATS):  # A best-effort subscriber confirms nothing.
            self.send(u)
            time.sleep(STOP_PAUSE)
        return self._commands.wait_for_all_acked(Duration(seconds=DELIVERY_TIMEOUT))
