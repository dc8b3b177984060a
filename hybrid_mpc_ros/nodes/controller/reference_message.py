"""A message on `reference`, read into a trajectory."""

from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import JointTrajectory

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.nodes.common.timing import OwnClock
from hybrid_mpc_ros.safety.targets import MOST_POINTS, Trajectory
from hybrid_mpc_ros.utils.message_fields import seconds

BYTES_FOR_NAMES = 10_000
BYTES_FOR_A_POINT, BYTES_FOR_A_JOINT = 40, 32
"""The most that a point takes: its time, lengths and padding, and four numbers for each joint."""


def read_trajectory(data: bytes, joints: int, clock: OwnClock, now: float) -> Trajectory:
    """Unpack a serialised message. That holds up the loop, so its size is checked first."""
    if len(data) > BYTES_FOR_NAMES + MOST_POINTS * (BYTES_FOR_A_POINT + joints * BYTES_FOR_A_JOINT):
        raise InputError(f"its {len(data)} bytes are more than {MOST_POINTS} points can fill")
    message = deserialize_message(data, JointTrajectory)
    stamp = seconds(message.header.stamp)
    return Trajectory(
        names=message.joint_names,
        times=[seconds(point.time_from_start) for point in message.points],
        positions=[point.positions for point in message.points],
        start=stamp - clock.to_ros(0.0) if stamp else now,
    )
