"""Where the robot and its objects are by the latest messages, for a node that only shows them."""

from contextlib import suppress

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.free_bodies import is_pose
from hybrid_mpc_ros.mechanics.transforms import body_pose, check_links
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.nodes.common.poses import child_link, frame_link, subscribe_to_poses
from hybrid_mpc_ros.utils.arrays import LARGEST_READING
from hybrid_mpc_ros.utils.message_fields import pose_of

LATEST = QoSProfile(depth=3, reliability=ReliabilityPolicy.BEST_EFFORT)


class WorldListener:
    """`q` has the mechanism's positions, and at first those of its start."""

    def __init__(self, node: Node, mechanism: Mechanism) -> None:
        self._mechanism, self.q = mechanism, mechanism.home.copy()
        self._states = PolledSubscription(node, JointState, topics.JOINT_STATES, LATEST)
        self._poses = subscribe_to_poses(node, mechanism, LATEST)
        self._bodies = {body.link: body for body in mechanism.free_bodies}

    def update(self) -> bool:
        """Take in what has arrived, and say whether joint states were among it."""
        mechanism, received = self._mechanism, self._states.take()
        for item in received:
            for name, position in zip(item.message.name, item.message.position, strict=False):
                if name in mechanism.joints and abs(position) <= LARGEST_READING:
                    self.q[mechanism.joints.index(name)] = position
        for link, subscription in reversed(self._poses):  # The base first: it may carry a camera.
            for message, *_ in subscription.take()[-1:]:
                with suppress(InputError):  # The controller says what is wrong with it.
                    frame = frame_link(message.header.frame_id, None, mechanism)
                    child = child_link(message, None, mechanism) or link
                    check_links(mechanism, link, frame, child)
                    if is_pose(pose := pose_of(message)):
                        found = body_pose(mechanism, self.q, pose, link, frame, child)
                        self._bodies[link].place(self.q, found)
        return bool(received)
