"""What ROS messages say, whether they come live from rclpy or out of a bag."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array

ESTIMATED = "estimated "
"""What the key of each estimate in the controller's diagnostics begins with."""


def values_of(status: Any) -> dict[str, str]:
    return {pair.key: pair.value for pair in status.values}


def number(text: str | None) -> float:
    """NaN for anything but a finite number."""
    try:
        value = float(text or "nan")
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


class TermReading(NamedTuple):
    """A term in the controller's diagnostics."""

    cost: float
    """For each second."""
    weight: float
    """The largest of its rows. Of a term that is not active, the one that it will have."""
    error: float = math.nan
    """Of a stated term that counts now, in its `unit`."""
    unit: str = ""


def term_readings(values: Mapping[str, str]) -> dict[str, TermReading]:
    """Nothing if they are missing or malformed."""
    try:
        rows = json.loads(values.get("terms", "")).items()
        full = ((name, [*row, math.nan, ""][:4]) for name, row in rows)
        return {k: TermReading(float(c), float(w), float(e), str(u)) for k, (c, w, e, u) in full}
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError):
        return {}


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def is_controller(name: str, values: Mapping[str, str], namespace: str) -> bool:
    """Whether a status is from the controller in `namespace`; all nodes share /diagnostics."""
    home, _, node = name.rpartition("/")
    return home.strip("/") == namespace.strip("/") and (
        node == "hybrid_mpc" or "feedback_ms" in values
    )


def signals_of(trajectory: Any) -> dict[str, Array]:
    """The [time, position] points of each joint. ValueError if their lengths do not fit."""
    knots = [seconds(point.time_from_start) for point in trajectory.points]
    columns = zip(*(point.positions for point in trajectory.points), strict=True)
    pairs = zip(trajectory.joint_names, columns, strict=True)
    return {name: np.column_stack([knots, column]) for name, column in pairs}


def topic_word(name: str) -> str:
    """What a topic's name cannot hold becomes "_"."""
    word = re.sub(r"[\W_]+", "_", name, flags=re.ASCII)
    return "_" * word[0].isdigit() + word


def pose_of(message: Any) -> Array:
    """[x, y, z, qx, qy, qz, qw] of a PoseStamped or an Odometry."""
    pose = getattr(message.pose, "pose", message.pose)
    at, turn = pose.position, pose.orientation
    return np.array([at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w])
