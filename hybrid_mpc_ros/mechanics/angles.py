"""Of the many ways to write an orientation as roll, pitch and yaw, the one that a user means."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from hybrid_mpc_ros.utils.arrays import Array

GIMBAL_LOCK = 2e-3
"""The cosine of a pitch that stands for a right angle: 1.57 means π/2."""
STEEP = 0.1
"""The cosine of a pitch from which a body may tip past the vertical, and keep its roll and yaw."""


def angles_of(rotation: Array) -> list[float]:
    """Roll, pitch and yaw of a 3×3 matrix, exact also where the pitch is a right angle."""
    yaw = math.atan2(rotation[1, 0], rotation[0, 0])
    rest = pin.rpy.rpyToMatrix(0.0, 0.0, -yaw) @ rotation
    return [math.atan2(-rest[1, 2], rest[1, 1]), math.atan2(-rest[2, 0], rest[0, 0]), yaw]


def nearest_angles(angles: ArrayLike, near: ArrayLike) -> Array:
    """The orientation of `angles`, written as like `near` as it can be. Both are (..., 3), in rad.

    Whole turns may be added, and (roll + π, π − pitch, yaw + π) is the same orientation too. At a
    pitch of ±π/2 only yaw ∓ roll counts, and the roll is then that of `near`.
    """
    given, near = np.broadcast_arrays(np.asarray(angles, float), np.asarray(near, float))
    roll, pitch, yaw = np.moveaxis(given, -1, 0)
    flipped = np.stack([roll + np.pi, np.pi - pitch, yaw + np.pi], axis=-1)
    locked = np.stack(
        [near[..., 0], pitch, yaw + np.sin(pitch) * _wrapped(near[..., 0] - roll)], -1
    )
    plain, flipped, locked = (_wrapped(each - near) for each in (given, flipped, locked))
    is_nearer = np.abs(flipped).sum(axis=-1) < np.abs(plain).sum(axis=-1)
    change = np.where((is_nearer & (np.cos(near[..., 1]) < STEEP))[..., None], flipped, plain)
    return near + np.where((np.abs(np.cos(pitch)) < GIMBAL_LOCK)[..., None], locked, change)


def starting_angles(
    angles: Array, typed: Iterable[Sequence[float]], aims: Sequence[float]
) -> Array:
    """Whichever of `typed` is the orientation of `angles`, and else `angles` themselves.

    Where rounding would decide how those are written, at ±π and at a right pitch, the first
    targets `aims` do.
    """
    for written in typed:
        if np.allclose(nearest_angles(angles, written), written, atol=2 * GIMBAL_LOCK):
            return np.array(written, float)
    near = np.where(np.pi - np.abs(angles) < GIMBAL_LOCK, np.copysign(np.pi, aims), angles)
    if abs(np.cos(angles[1])) < GIMBAL_LOCK:
        near[::2] = aims[::2]
    return nearest_angles(angles, near)


def _wrapped(angles: Array) -> Array:
    return np.asarray(angles - 2 * np.pi * np.round(angles / (2 * np.pi)))
