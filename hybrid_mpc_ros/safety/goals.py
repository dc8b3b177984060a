"""A goal pose for a free body, as a trajectory of the coordinates that the scenario tracks."""

import math
from collections.abc import Mapping

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.free_bodies import AXES, to_coordinates
from hybrid_mpc_ros.mechanics.scales import Scales
from hybrid_mpc_ros.safety.targets import SHORTEST_STEP, Trajectory
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, Array

PACE = 0.4
"""Length scales or radians for each time scale: a slow walk. A jump makes a legged robot leap."""


def goal_trajectory(
    name: str, pose: Array, present: Mapping[str, float], scales: Scales | None, now: float
) -> Trajectory:
    """From the `present` targets. Without `scales`, the targets jump.

    A level goal at a height of exactly 0 is from a 2D tool, and changes only x, y and yaw.
    """
    if not ((np.abs(pose) <= LARGEST_READING).all() and 0.5 < np.linalg.norm(pose[3:]) < 2):
        raise InputError("it is not finite, or has no unit quaternion")
    axes = AXES if pose[2:5].any() else ("x", "y", "yaw")
    goal = {
        f"{name}.{axis}": value
        for axis, value in zip(AXES, to_coordinates(pose), strict=True)
        if axis in axes
    }
    targets, duration = {}, SHORTEST_STEP
    for key in (key for key in goal if key in present):
        change, turns = goal[key] - present[key], key.rpartition(".")[2] in AXES[3:]
        change = math.remainder(change, math.tau) if turns else change
        targets[key] = present[key] + change
        if scales is not None:
            duration = max(
                duration, abs(change) * scales.time / (PACE * (1 if turns else scales.length))
            )
    if not targets:
        raise InputError(f"the scenario tracks no coordinate of {name}; add {name}.x to its cost")
    return Trajectory(list(targets), [duration], [list(targets.values())], now)
