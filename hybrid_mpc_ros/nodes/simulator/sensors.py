"""What the simulator node publishes about its plant."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from hybrid_mpc_ros.nodes.common import messages, topics
from hybrid_mpc_ros.nodes.common.poses import odometry_message, pose_message
from hybrid_mpc_ros.plants import ContactEvent, ContactReading
from hybrid_mpc_ros.plants.camera import Camera
from hybrid_mpc_ros.recording.contact_events import event_values
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.world_schema import CameraSettings
from hybrid_mpc_ros.utils.arrays import Array

POSE_RATE = 125.0
"""Of exact poses, as from motion capture."""


class Sensors:
    """Joint states, poses, contact events and wrenches. Stamps are in seconds of ROS time."""

    def __init__(self, node: Node, scenario: Scenario, frame_prefix: str) -> None:
        self._node, self._name = node, node.get_fully_qualified_name()
        self._prefix, self._mechanism = (
            topics.frame_prefix(node.get_namespace(), frame_prefix),
            scenario.mechanism,
        )
        self._frame, base = self._prefix + scenario.mechanism.root, scenario.mechanism.base
        seen = scenario.settings.simulation.camera or CameraSettings(rate=POSE_RATE)
        self._camera = Camera(seen, scenario.mechanism)
        self._odometry: Any = base and node.create_publisher(
            Odometry, topics.ODOMETRY, topics.RELIABLE
        )
        self._poses = {
            body.link: node.create_publisher(
                PoseStamped, topics.named(topics.POSES, body.link), topics.RELIABLE
            )
            for body in scenario.mechanism.free_bodies
            if body is not base
        }
        self._avoided = scenario.settings.collisions.avoid
        self._joints = list(scenario.joints)
        self._driven = [self._joints.index(name) for name in scenario.actuated]
        self._states = node.create_publisher(JointState, topics.JOINT_STATES, topics.RELIABLE)
        self._events = node.create_publisher(
            DiagnosticArray, topics.CONTACT_EVENTS, QoSProfile(depth=100)
        )
        self._wrenches = {
            contact.name: node.create_publisher(
                WrenchStamped, topics.contact_wrench(contact.name), topics.RELIABLE
            )
            for contact in scenario.mechanism.contacts
        }

    def publish_state(self, x: Array, u: Array, stamp: float) -> None:
        count, (q, v) = len(self._joints), self._mechanism.split(x)
        if self._odometry is not None and (base := self._mechanism.base) is not None:
            frames = self._frame, self._prefix + base.link
            self._odometry.publish(odometry_message(base.pose(q), base.twist(q, v), *frames, stamp))
        if self._poses:
            self._camera.look(stamp, q)
            for taken, poses in self._camera.take(stamp):
                for link, pose in poses.items():
                    self._poses[link].publish(pose_message(pose, self._frame, taken))
        effort = np.zeros(count)
        effort[self._driven] = u
        message = JointState(
            name=self._joints,
            position=q[:count].tolist(),
            velocity=v[:count].tolist(),
            effort=effort.tolist(),
        )
        message.header.stamp = messages.to_stamp(stamp)
        self._states.publish(message)

    def publish_event(self, event: ContactEvent, stamp: float) -> None:
        values = event_values(event, self._avoided)
        level = DiagnosticStatus.WARN if event.unlisted else DiagnosticStatus.OK
        status = messages.status(event.name, event.kind, values, self._name, level)
        message = DiagnosticArray(status=[status])
        message.header.stamp = messages.to_stamp(stamp)
        self._events.publish(message)

    def publish_wrenches(self, readings: Sequence[ContactReading], stamp: float) -> None:
        for reading in readings:
            publisher = self._wrenches[reading.name]
            if publisher.get_subscription_count():
                message = WrenchStamped()
                message.header.stamp, message.header.frame_id = (
                    messages.to_stamp(stamp),
                    self._frame,
                )
                force, torque = message.wrench.force, message.wrench.torque
                force.x, force.y, force.z = reading.force.tolist()
                torque.x, torque.y, torque.z = reading.torque.tolist()
                publisher.publish(message)
