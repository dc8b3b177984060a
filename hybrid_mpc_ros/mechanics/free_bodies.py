"""Links on a floating or a planar joint: where they are in a state, and their poses.

A floating body has its position, its velocity in the world and its angular velocity in its own
frame. Its quaternion's x, y and z follow its position, and w comes after all other positions, so
that each velocity has the index of its position. A planar body has x, y and an angle, of its
centre of mass in its plane.

A pose is [x, y, z, qx, qy, qz, qw] and a twist [vx, vy, vz, wx, wy, wz], both in the world's frame.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from hybrid_mpc_ros.mechanics.angles import angles_of
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, Array

AXES = ("x", "y", "z", "roll", "pitch", "yaw")


def is_pose(values: Array) -> bool:
    """Whether they are finite, and their quaternion is roughly of unit length."""
    return bool((np.abs(values) <= LARGEST_READING).all() and 0.5 < np.linalg.norm(values[3:]) < 2)


def to_se3(pose: ArrayLike) -> pin.SE3:
    values = np.array(pose, dtype=float)
    values[3:] /= math.sqrt(values[3:] @ values[3:])
    return pin.XYZQUATToSE3(values)


def to_pose(matrix: Array) -> Array:
    return np.array(pin.SE3ToXYZQUAT(pin.SE3(matrix)))


def rotation_of(pose: ArrayLike) -> Array:
    """In plain numbers, which take a tenth of the time of a call to Pinocchio."""
    x, y, z, w = np.asarray(pose)[3:].tolist()
    s = 2 / (x * x + y * y + z * z + w * w or math.nan)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
        ]
    )


def to_coordinates(pose: ArrayLike) -> Array:
    """The values of `AXES`."""
    return np.concatenate([np.asarray(pose)[:3], angles_of(rotation_of(pose))])


def from_coordinates(values: Array) -> Array:
    turn = pin.rpy.rpyToMatrix(np.array(values[3:]))
    return np.array(pin.SE3ToXYZQUAT(pin.SE3(turn, np.array(values[:3]))))


def moved(pose: Array, motion: Array) -> Array:
    """The pose after a twist times a time."""
    start = to_se3(pose)
    return np.array(
        pin.SE3ToXYZQUAT(pin.SE3(pin.exp3(motion[3:]) @ start.rotation, pose[:3] + motion[:3]))
    )


def motion_between(start: Array, end: Array) -> Array:
    return np.concatenate([end[:3] - start[:3], pin.log3(rotation_of(end) @ rotation_of(start).T)])


@dataclass(frozen=True, eq=False)
class FloatingBody:
    link: str
    first: int
    """The index of its first position and of its first velocity."""
    w: int
    kind = "floating"
    axes = AXES

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + 6)

    @cached_property
    def positions(self) -> list[int]:
        return [*range(self.first, self.first + 6), self.w]

    def pose(self, q: Array) -> Array:
        return q[self.positions]

    def twist(self, q: Array, v: Array) -> Array:
        own = v[self.span]
        return np.concatenate([own[:3], rotation_of(self.pose(q)) @ own[3:]])

    def place(self, q: Array, pose: Array) -> None:
        """Write the pose into `q`, with the sign of the quaternion that is there."""
        size = math.copysign(math.sqrt(pose[3:] @ pose[3:]), pose[3:] @ q[self.positions[3:]])
        q[self.positions] = np.concatenate([pose[:3], pose[3:] / size])

    def move(self, q: Array, v: Array, twist: Array) -> None:
        """Write the twist into `v`."""
        v[self.span] = np.concatenate([twist[:3], twist[3:] @ rotation_of(self.pose(q))])

    def align(self, q: Array, like: Array) -> None:
        """Of all the ways to write the pose in `q`, take the one nearest to `like`."""
        quaternion = self.positions[3:]
        if q[quaternion] @ like[quaternion] < 0:
            q[quaternion] *= -1


@dataclass(frozen=True, eq=False)
class PlanarBody:
    link: str
    first: int
    plane: pin.SE3
    """Its z axis is the normal."""
    offset: pin.SE3
    """From the moving frame to the link's."""
    kind = "planar"
    axes = ("x", "y", "yaw")

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + 3)

    def pose(self, q: Array) -> Array:
        return np.array(pin.SE3ToXYZQUAT(self._frame(q) * self.offset))

    def twist(self, q: Array, v: Array) -> Array:
        vx, vy, rate = v[self.span]
        linear, angular = self.plane.rotation @ (vx, vy, 0.0), rate * self.plane.rotation[:, 2]
        return np.concatenate([linear + pin.skew(angular) @ self._lever(q), angular])

    def place(self, q: Array, pose: Array) -> None:
        """Write the nearest pose in the plane into `q`, on the turn that is there."""
        frame = self.plane.actInv(to_se3(pose) * self.offset.inverse())
        turn, before = frame.rotation, q[self.first + 2]
        angle = math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
        q[self.span] = *frame.translation[:2], before + math.remainder(angle - before, math.tau)

    def move(self, q: Array, v: Array, twist: Array) -> None:
        linear = (twist[:3] - pin.skew(twist[3:]) @ self._lever(q)) @ self.plane.rotation
        v[self.span] = *linear[:2], twist[3:] @ self.plane.rotation[:, 2]

    def align(self, q: Array, like: Array) -> None:
        angle = self.first + 2
        q[angle] -= math.tau * np.round((q[angle] - like[angle]) / math.tau)

    def _frame(self, q: Array) -> pin.SE3:
        x, y, angle = q[self.span]
        return self.plane * pin.SE3(pin.rpy.rpyToMatrix(0.0, 0.0, angle), np.array([x, y, 0.0]))

    def _lever(self, q: Array) -> Array:
        return np.array(self._frame(q).rotation @ self.offset.translation)


FreeBody = FloatingBody | PlanarBody
