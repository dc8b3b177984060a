"""Conversions between plain values and ROS messages."""

from collections.abc import Mapping, Sequence

from builtin_interfaces.msg import Duration, Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from hybrid_mpc_ros.utils.arrays import Array


def to_stamp(time: float) -> Time:
    sec, nanosec = divmod(round(max(time, 0.0) * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def to_duration(time: float) -> Duration:
    sec, nanosec = divmod(round(min(max(time, -2e9), 2e9) * 1e9), 10**9)
    return Duration(sec=sec, nanosec=nanosec)


def status(
    name: str, message: str, values: Mapping[str, object], hardware: str, level: bytes
) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return DiagnosticStatus(
        level=level, name=name, message=message, hardware_id=hardware, values=pairs
    )


def trajectory(names: Sequence[str], start: float, times: Array, rows: Array) -> JointTrajectory:
    """Each of `rows` holds the positions of `names`, and may go on with their velocities."""
    message = JointTrajectory(joint_names=list(names))
    message.header.stamp = to_stamp(start)
    count = len(names)
    message.points = [
        JointTrajectoryPoint(
            positions=row[:count], velocities=row[count:], time_from_start=to_duration(time)
        )
        for time, row in zip(times.tolist(), rows.tolist(), strict=True)
    ]
    return message
