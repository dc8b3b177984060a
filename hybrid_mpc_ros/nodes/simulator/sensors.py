"""What the simulator node publishes about its plant."""

import math
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from hybrid_mpc_ros.nodes.common import messages, topics
from hybrid_mpc_ros.nodes.common.poses import odometry_message, pose_message
from hybrid_mpc_ros.plants import ContactEvent, ContactReading
from hybrid_mpc_ros.plants.sensors import SimulatedSensors
from hybrid_mpc_ros.recording.contact_events import event_values
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array


class Sensors:
    """Joint states, poses, contact events and wrenches. Stamps are in seconds of ROS time."""

    def __init__(self, node: Node, scenario: Scenario, frame_prefix: str) -> None:
        self._node, self._name = node, node.get_fully_qualified_name()
        self._prefix = topics.frame_prefix(node.get_namespace(), frame_prefix)
        self._scenario, self._stamp = scenario, -math.inf
        self.start_over()
        self._frame, base = self._prefix + scenario.mechanism.root, scenario.mechanism.base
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
        self._states = node.create_publisher(JointState, topics.JOINT_STATES, topics.RELIABLE)
        self._events = node.create_publisher(
            DiagnosticArray, topics.CONTACT_EVENTS, QoSProfile(depth=100)
        )
        self._own_events = node.create_publisher(
            DiagnosticArray, topics.SIMULATOR_EVENTS, topics.LATCHED_HISTORY
        )
        self._wrenches = {
            contact.name: node.create_publisher(
                WrenchStamped, topics.contact_wrench(contact.name), topics.RELIABLE
            )
            for contact in scenario.mechanism.contacts
        }

    def start_over(self) -> None:
        """Forget what is on its way, and play the faults anew."""
        self.simulated = SimulatedSensors(self._scenario)

    def publish_state(self, x: Array, u: Array, t: float, stamp: float) -> None:
        """Measure the state `x` of the scenario's time `t`, and publish what has arrived."""
        if stamp < self._stamp:  # The system's clock was set back.
            self.simulated.forget_stamps()
        self._stamp = stamp
        self.simulated.read_camera(x, t, stamp)
        self.simulated.read_robot(x, t, stamp)
        efforts = dict(zip(self._scenario.actuated, u.tolist(), strict=True))
        for each in self.simulated.take(stamp):
            link, position, velocity = each.names[0], each.position, each.velocity
            if velocity is None:
                self._poses[link].publish(pose_message(position, self._frame, each.stamp))
            elif each.is_pose:
                frames = self._frame, self._prefix + link
                self._odometry.publish(odometry_message(position, velocity, *frames, each.stamp))
            else:
                message = JointState(
                    name=each.names,
                    position=position.tolist(),
                    velocity=velocity.tolist(),
                    effort=[efforts.get(name, 0.0) for name in each.names],
                )
                message.header.stamp = messages.to_stamp(each.stamp)
                self._states.publish(message)

    def publish_event(self, event: ContactEvent, stamp: float) -> None:
        values = event_values(event, self._avoided)
        level = DiagnosticStatus.WARN if event.unlisted else DiagnosticStatus.OK
        status = messages.status(event.name, event.kind, values, self._name, level)
        message = DiagnosticArray(status=[status])
        message.header.stamp = messages.to_stamp(stamp)
        self._events.publish(message)

    def publish_own_event(self, event: str, t: float, is_paused: bool) -> None:
        """What was done to the simulation, at the plant's time `t`."""
        values = {"time": t, "paused": str(is_paused).lower()}
        status = messages.status(self._name, event, values, self._name, DiagnosticStatus.OK)
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._own_events.publish(message)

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
