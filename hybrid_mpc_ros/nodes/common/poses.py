"""The poses of free bodies as ROS messages."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.free_bodies import rotation_of
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.messages import to_stamp
from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.utils.arrays import Array


def pose_message(pose: Array, frame: str, stamp: float) -> PoseStamped:
    message = PoseStamped()
    message.header.stamp, message.header.frame_id = to_stamp(stamp), frame
    _fill(message.pose, pose)
    return message


def odometry_message(pose: Array, twist: Array, frame: str, child: str, stamp: float) -> Odometry:
    """Its twist is in the child's frame."""
    message = Odometry(child_frame_id=child)
    message.header.stamp, message.header.frame_id = to_stamp(stamp), frame
    _fill(message.pose.pose, pose)
    linear, angular = message.twist.twist.linear, message.twist.twist.angular
    own = (twist.reshape(2, 3) @ rotation_of(pose)).tolist()
    (linear.x, linear.y, linear.z), (angular.x, angular.y, angular.z) = own
    return message


def twist_of(message: Odometry, pose: Array) -> Array:
    """In the axes of the message's frame."""
    twist = message.twist.twist
    own = np.array([(part.x, part.y, part.z) for part in (twist.linear, twist.angular)])
    return (own @ rotation_of(pose).T).ravel()


def frame_link(given: str, prefix: str | None, mechanism: Mechanism) -> str:
    """The link that a message's frame names. Without a frame, it is the world.

    Not every robot prefixes its frames. If the `prefix` is None, any will do.
    """
    if (link := _link(given.lstrip("/") or mechanism.root, prefix, mechanism)) is None:
        ours = (prefix or "") + mechanism.root
        raise InputError(
            f"its frame is {given!r}, which is neither ours, {ours!r}, nor a link; "
            "set robot.frame, or add it to frames"
        )
    return link


def child_link(message: Any, prefix: str | None, mechanism: Mechanism) -> str | None:
    """The link that odometry is of, if it names one that the mechanism has."""
    return _link(getattr(message, "child_frame_id", ""), prefix, mechanism)


def _link(given: str, prefix: str | None, mechanism: Mechanism) -> str | None:
    name = given.lstrip("/")
    bare = name.rpartition("/")[2] if prefix is None else name.removeprefix(prefix)
    return next((each for each in (name, bare) if each in mechanism.links), None)


def subscribe_to_poses(
    node: Node, mechanism: Mechanism, qos: QoSProfile = topics.BEST_EFFORT
) -> list[tuple[str, PolledSubscription]]:
    """Each free body's link, with a topic that may tell its pose."""
    wanted: list[tuple[str, Any, str]] = [
        (body.link, PoseStamped, topics.named(topics.POSES, body.link))
        for body in mechanism.free_bodies
    ]
    if mechanism.base is not None:
        wanted.append((mechanism.base.link, Odometry, topics.ODOMETRY))
    return [(link, PolledSubscription(node, kind, topic, qos)) for link, kind, topic in wanted]


def _fill(message: Pose, pose: Array) -> None:
    at, turn = message.position, message.orientation
    at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w = pose.tolist()
