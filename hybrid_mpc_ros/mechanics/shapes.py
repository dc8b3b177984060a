"""The shapes that can touch, and the signed distance of a point from each, in CasADi."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.utils.arrays import Array


class Surface(NamedTuple):
    """How far a point lies outside a surface, and the outward unit normal there."""

    distance: ca.SX
    normal: ca.SX


@dataclass(frozen=True, eq=False)
class Shape(ABC):
    """A convex shape, centred on the 4×4 `pose` in its link's frame. Its axis is z."""

    pose: Array

    @property
    def kind(self) -> str:
        return type(self).__name__.lower()

    @property
    def size_scale(self) -> float:
        sizes = [np.max(getattr(self, key)) for key in ("radius", "size") if hasattr(self, key)]
        return max(sizes, default=math.inf)

    def grown(self, by: float) -> "Shape":
        """The shape with its surface moved outwards."""
        steps = {"radius": by, "size": 2 * by}
        changes = {k: getattr(self, k) + step for k, step in steps.items() if hasattr(self, k)}
        return replace(self, **changes)

    @abstractmethod
    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        """The surface nearest to a point at `offset` from the centre.

        The offset, the shape's `axes` (as columns) and the normal are in the world's directions.
        """

    def extruded(self, held: NDArray[np.bool_], reach: Array) -> "Shape":
        """The shape without the faces that a point can never come round to.

        Along each `held` axis the point stays where it is, at most `reach` from the centre.
        Inside a thin disc the nearest face is a flat one, which shows a planar robot no way out.
        """
        return self


@dataclass(frozen=True, eq=False)
class Sphere(Shape):
    radius: float

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        return _ball(offset, self.radius)


@dataclass(frozen=True, eq=False)
class Plane(Shape):
    """The half-space below z = 0."""

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        return Surface(ca.dot(axes[:, 2], offset), axes[:, 2])


@dataclass(frozen=True, eq=False)
class Capsule(Shape):
    radius: float
    length: float
    """Between the centres of its two ends."""

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        height = ca.fmin(ca.fmax(ca.dot(axes[:, 2], offset), -self.length / 2), self.length / 2)
        return _ball(offset - height * axes[:, 2], self.radius)


@dataclass(frozen=True, eq=False)
class Cylinder(Shape):
    radius: float
    length: float

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        side = _ball(offset - ca.dot(axes[:, 2], offset) * axes[:, 2], self.radius)
        return _intersection([side, *_slab(offset, axes[:, 2], self.length)])

    def extruded(self, held: NDArray[np.bool_], reach: Array) -> Shape:
        return replace(self, length=math.inf) if held[2] and reach[2] < self.length / 2 else self


@dataclass(frozen=True, eq=False)
class Box(Shape):
    size: Array

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        return _intersection([f for i in range(3) for f in _slab(offset, axes[:, i], self.size[i])])

    def extruded(self, held: NDArray[np.bool_], reach: Array) -> Shape:
        return replace(self, size=np.where(held & (reach < self.size / 2), math.inf, self.size))


def length(vector: ca.SX) -> ca.SX:
    """The Euclidean norm, with derivatives that stay finite at zero."""
    return ca.sqrt(ca.sumsqr(vector) + 1e-30)


def _ball(offset: ca.SX, radius: float) -> Surface:
    distance = length(offset)
    return Surface(distance - radius, offset / distance)


def _slab(offset: ca.SX, axis: ca.SX, width: float) -> list[Surface]:
    """The nearer of two opposite faces. A slab without end has none."""
    if width == math.inf:
        return []
    height = ca.dot(axis, offset)
    side = ca.if_else(height < 0, -1, 1)
    return [Surface(side * height - width / 2, side * axis)]


def _intersection(faces: list[Surface]) -> Surface:
    """The surface of the solid that lies behind all `faces`, which meet at right angles."""
    if len(faces) == 1:
        return faces[0]
    inside = functools.reduce(lambda a, b: _choose(a.distance >= b.distance, a, b), faces)
    outside = _ball(sum(ca.fmax(face.distance, 0) * face.normal for face in faces), 0.0)
    return _choose(inside.distance > 1e-9, outside, inside)


def _choose(condition: ca.SX, then: Surface, otherwise: Surface) -> Surface:
    return Surface(*(ca.if_else(condition, a, b) for a, b in zip(then, otherwise, strict=True)))
