"""A goal pose for a free body, as a trajectory of the coordinates that the scenario tracks."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.angles import nearest_angles
from hybrid_mpc_ros.mechanics.free_bodies import AXES, PlanarBody, rotation_of, to_coordinates
from hybrid_mpc_ros.mechanics.scales import Scales
from hybrid_mpc_ros.safety.targets import SHORTEST_STEP, Trajectory
from hybrid_mpc_ros.utils.arrays import Array

PACE = 0.4
"""Length scales or radians for each time scale: a slow walk. A jump makes a legged robot leap."""
LEVEL, GROUND = 0.02, 0.002
"""In rad and m: how far rounding and a frame's calibration may take a goal from a 2D tool."""


def is_flat(pose: Array) -> bool:
    """Whether a pose is level and at a height of 0."""
    return bool(abs(pose[2]) < GROUND and rotation_of(pose)[2, 2] > math.cos(LEVEL))


def goal_axes(
    mechanism: Mechanism, name: str, given: Array, frame: str, pose: Array
) -> Sequence[str]:
    """What a goal for the body `name` says, which is `given` in `frame` and `pose` in the world.

    One from a 2D tool says only x, y and yaw. No base is sent to the floor, whatever its tilt.
    """
    base = mechanism.base
    is_carried = base is not None and mechanism.is_driven(frame)
    is_grounded = base is not None and name == base.link and abs(pose[2]) < GROUND
    return (
        PlanarBody.axes if is_flat(pose) or is_grounded or (is_carried and is_flat(given)) else AXES
    )


def goal_trajectory(
    name: str,
    pose: Array,
    axes: Collection[str],
    present: Mapping[str, float],
    scales: Scales | None,
    now: float,
) -> Trajectory:
    """From the `present` targets to these `axes` of the pose. Without `scales`, they jump."""
    values, keys = to_coordinates(pose), [f"{name}.{axis}" for axis in AXES]
    near = np.array([present.get(key, 0.0) for key in keys[3:]])
    if "pitch" in axes:
        values[3:] = nearest_angles(values[3:], near)
    else:
        values[5] = near[2] + math.remainder(values[5] - near[2], math.tau)
    targets, duration = {}, SHORTEST_STEP
    for axis, key, value in zip(AXES, keys, values.tolist(), strict=True):
        if axis in axes and key in present:
            targets[key] = value
            if scales is not None:
                speed = PACE * (1 if axis in AXES[3:] else scales.length) / scales.time
                duration = max(duration, abs(value - present[key]) / speed)
    if not targets:
        raise InputError(f"the scenario tracks no coordinate of {name}; add {name}.x to its cost")
    return Trajectory(list(targets), [duration], [list(targets.values())], now)
