"""Joint states and poses in, and the states of the description that RViz is given out."""

from typing import Any

from sensor_msgs.msg import JointState

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.observer import Observer
from hybrid_mpc_ros.nodes.common.world_listener import WorldListener
from hybrid_mpc_ros.scene.plain_joints import plain_positions

PERIOD = 1 / 30
"""Seconds: RViz's frame rate."""


class DisplayNode(Observer):
    """It falls silent with the robot, so that RViz shows its frames as stale."""

    def __init__(self, mechanism: Mechanism, **options: Any) -> None:
        super().__init__("hybrid_mpc_display", **options)
        self._mechanism, self._world = mechanism, WorldListener(self, mechanism)
        self._states = self.create_publisher(JointState, topics.DISPLAY_STATES, topics.RELIABLE)
        self.every(PERIOD, self._publish)

    def _publish(self) -> None:
        if self._world.update():
            positions = plain_positions(self._mechanism, self._world.q)
            message = JointState(name=list(positions), position=list(positions.values()))
            message.header.stamp = self.get_clock().now().to_msg()
            self._states.publish(message)
