"""Velocity commands for a moving base, as a joystick or Nav2 sends them."""

import math
from collections.abc import Callable

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.nodes.common.throttle import Warnings


class VelocityListener:
    """Reads `cmd_vel` from its creation to its `close`. `now()` is the node's own clock, in s.

    A command holds for `timeout` s from its receipt, and the robot then stops. `on_start` is
    called when commands take over from a goal, or come again after a timeout.
    """

    def __init__(
        self,
        node: Node,
        controller: Controller,
        now: Callable[[], float],
        *,
        is_stamped: bool,
        timeout: float,
        on_start: Callable[[], None],
    ) -> None:
        self._controller, self._now, self._timeout = controller, now, timeout
        self._is_stamped, self._on_start, self._warn = is_stamped, on_start, Warnings(node)
        self._inbox = PolledSubscription(
            node, TwistStamped if is_stamped else Twist, topics.VELOCITY
        )
        self.restart()

    def restart(self) -> None:
        """Forget what has come, so that no old command moves the robot."""
        self._inbox.restart(self._now)
        self._expires = math.inf

    def poll(self) -> None:
        """Hand the newest command to the controller."""
        if not self._controller._steered:
            self._expires = math.inf
        if arrived := self._inbox.take():
            message, received, _ = arrived[-1]
            self._command(message.twist if self._is_stamped else message, received)
        if self._now() > self._expires:
            self._expires = math.inf
            self._controller.command_velocity(0.0)

    def close(self) -> None:
        self._inbox.close()

    def _command(self, twist: Twist, received: float) -> None:
        try:
            self._controller.command_velocity(twist.linear.x, twist.linear.y, twist.angular.z)
        except InputError as error:  # The last good one still times out.
            self._warn("velocity", f"refused a command on {topics.VELOCITY}: {error}")
            return
        if self._expires == math.inf:
            self._on_start()
        self._expires = received + self._timeout


def wrong_velocity_type(node: Node, is_stamped: bool) -> str:
    """A warning if `cmd_vel` is published as the other type, of which DDS delivers nothing."""
    other = f"geometry_msgs/msg/{'Twist' if is_stamped else 'TwistStamped'}"
    publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(topics.VELOCITY))
    if all(each.topic_type != other for each in publishers):
        return ""
    return (
        f"{topics.VELOCITY} is published as {other}, and is not heard; "
        f"set the parameter stamped_cmd_vel to {str(not is_stamped).lower()}"
    )
