"""Of the simulators that use simulated time, one publishes /clock and the others follow it."""

import time

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.messages import to_stamp

DISCOVERY_TIME = 1.5


class ClockCandidate:
    """Offers /clock in silence until it knows of all others that do."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(Clock, topics.CLOCK, topics.RELIABLE)
        self._offered = time.monotonic()

    def wins(self) -> bool | None:
        """None while that is open. A clock that already runs wins, and else the first name."""
        node = self._node
        if not node.get_clock().now().nanoseconds:
            if time.monotonic() - self._offered < DISCOVERY_TIME:
                return None
            rivals = node.get_publishers_info_by_topic(self._publisher.topic_name)
            ours = node.get_namespace(), node.get_name()
            if all(ours <= (rival.node_namespace, rival.node_name) for rival in rivals):
                return True
        node.destroy_publisher(self._publisher)
        return False

    def publish(self, time: float) -> None:
        self._publisher.publish(Clock(clock=to_stamp(time)))
