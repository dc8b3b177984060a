"""The command of each drive as a ROS message."""

from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from hybrid_mpc_ros.drives import Robot
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.nodes.common.messages import to_stamp
from hybrid_mpc_ros.utils.arrays import Array


def message_type(interface: str) -> Any:
    return JointState if interface == "impedance" else Float64MultiArray


def write_command(robot: Robot, command: Array, stamp: float) -> Any:
    if message_type(robot.interface) is Float64MultiArray:
        return Float64MultiArray(data=command.tolist())
    q, v, effort = command.tolist()
    message = JointState(name=list(robot.actuated), position=q, velocity=v, effort=effort)
    message.header.stamp = to_stamp(stamp)
    return message


def read_command(robot: Robot, message: Any) -> Array:
    """The command in a message. InputError says how it is malformed."""
    named, count = isinstance(message, JointState), len(robot.actuated)
    rows = [message.position, message.velocity, message.effort] if named else [message.data]
    for row in rows:
        if len(row) != count:
            raise InputError(f"it has {len(row)} values for {count} actuated joints")
    if not np.isfinite(command := np.array(rows, dtype=float)).all():
        raise InputError("it has a value that is not finite")
    if not named:
        return command[0]
    if sorted(message.name) != sorted(robot.actuated):
        raise InputError(f"it must name {', '.join(robot.actuated)}")
    return command[:, [message.name.index(name) for name in robot.actuated]]
