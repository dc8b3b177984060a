"""The command of each drive as a ROS message."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from hybrid_mpc_ros.drives import Robot
from hybrid_mpc_ros.drives.trajectory import JointPath
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.nodes.common.messages import to_stamp, trajectory
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.message_fields import seconds


def message_type(kind: str) -> Any:
    """For a `Robot.command_kind`."""
    return {"impedance": JointState, "trajectory": JointTrajectory}.get(kind, Float64MultiArray)


def write_command(robot: Robot, command: Array | JointPath, stamp: float) -> Any:
    if isinstance(command, JointPath):  # Without a stamp it starts on receipt, by any clock.
        parts = [part for part in (command.positions, command.velocities) if part is not None]
        return trajectory(robot.actuated, 0.0, command.times, np.hstack(parts))
    if message_type(robot.interface) is Float64MultiArray:
        return Float64MultiArray(data=command.tolist())
    q, v, effort = command.tolist()
    message = JointState(name=list(robot.actuated), position=q, velocity=v, effort=effort)
    message.header.stamp = to_stamp(stamp)
    return message


def read_command(robot: Robot, message: Any) -> Array | JointPath:
    """The command in a message. InputError says how it is malformed."""
    if isinstance(message, JointTrajectory):
        return _read_path(robot, message)
    if isinstance(message, JointState):
        return _table(robot, [message.position, message.velocity, message.effort], message.name)
    return np.asarray(_table(robot, [message.data], robot.actuated)[0])


def _read_path(robot: Robot, message: JointTrajectory) -> JointPath:
    points, names = message.points, message.joint_names
    times = np.array([seconds(point.time_from_start) for point in points])
    if not (len(times) and times[0] >= 0 and (np.diff(times) > 0).all()):
        raise InputError("it needs points whose times increase, from zero or later")
    positions, velocities = _table(robot, [point.positions for point in points], names), None
    if any(len(point.velocities) for point in points):
        velocities = _table(robot, [point.velocities for point in points], names)
    return JointPath(times, positions, velocities)


def _table(robot: Robot, rows: Sequence[Sequence[float]], names: Sequence[str]) -> Array:
    """The rows, with a column for each of the actuated joints in turn."""
    for row in rows:
        if len(row) != len(robot.actuated):
            raise InputError(f"it has {len(row)} values for {len(robot.actuated)} actuated joints")
    if not np.isfinite(table := np.array(rows, dtype=float)).all():
        raise InputError("it has a value that is not finite")
    if sorted(names) != sorted(robot.actuated):
        raise InputError(f"it must name {', '.join(robot.actuated)}")
    return table[:, [names.index(name) for name in robot.actuated]]
