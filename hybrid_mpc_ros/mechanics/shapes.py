"""The shapes that can touch, and the signed distance of a point from each, in CasADi."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, HalfspaceIntersection

from hybrid_mpc_ros.utils.arrays import Array

_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES])
_CORNERS = np.array(list(np.ndindex(2, 2, 2))) - 0.5
_FACING = 0.95


class Surface(NamedTuple):
    """How far a point lies outside a surface, and the outward unit normal there."""

    distance: ca.SX
    normal: ca.SX


@dataclass(frozen=True, eq=False)
class Shape:
    """A shape on the 4×4 `pose` in its link's frame. A primitive is centred, with z as its axis."""

    pose: Array

    @property
    def kind(self) -> str:
        return type(self).__name__.lower()

    @property
    def pieces(self) -> tuple["Convex", ...]:
        """What stands for the shape in the model."""
        raise NotImplementedError

    @property
    def error(self) -> float:
        """How far the surface of `pieces` lies from the true one at most."""
        return 0.0

    def grown(self, by: float) -> "Shape":
        """The shape with its surface moved outwards."""
        steps = {"radius": by, "size": 2 * by}
        changes = {k: getattr(self, k) + step for k, step in steps.items() if hasattr(self, k)}
        return replace(self, **changes)


@dataclass(frozen=True, eq=False)
class Convex(Shape, ABC):
    @property
    def pieces(self) -> tuple["Convex", ...]:
        return (self,)

    @abstractmethod
    def outline(self) -> Array:
        """Points in the shape's own frame whose convex hull is the shape, or nearly."""

    @abstractmethod
    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        """The surface nearest to a point at `offset` from the centre.

        The offset, the shape's `axes` (as columns) and the normal are in the world's directions.
        """

    def rough_distance(self, offset: ca.SX, axes: ca.SX) -> ca.SX:
        """Exact in front of a face, and good enough to tell which of several points is nearest."""
        return self.nearest(offset, axes).distance

    def extruded(self, held: NDArray[np.bool_], reach: Array) -> "Convex":
        """The shape without the faces that a point can never come round to.

        Along each `held` axis the point stays where it is, at most `reach` from the centre.
        Inside a thin disc the nearest face is a flat one, which shows a planar robot no way out.
        """
        return self


@dataclass(frozen=True, eq=False)
class Sphere(Convex):
    radius: float

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        return _ball(offset, self.radius)

    def outline(self) -> Array:
        rings = [np.sin(a) * _CIRCLE + (0, 0, np.cos(a)) for a in np.linspace(0, np.pi, 17)]
        return self.radius * np.vstack(rings)


@dataclass(frozen=True, eq=False)
class Plane(Convex):
    """The half-space below z = 0."""

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        return Surface(ca.dot(axes[:, 2], offset), axes[:, 2])

    def outline(self) -> Array:
        return 1e3 * (_CORNERS - (0, 0, 0.5))


@dataclass(frozen=True, eq=False)
class Capsule(Convex):
    radius: float
    length: float
    """Between the centres of its two ends."""

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        height = ca.fmin(ca.fmax(ca.dot(axes[:, 2], offset), -self.length / 2), self.length / 2)
        return _ball(offset - height * axes[:, 2], self.radius)

    def outline(self) -> Array:
        return _at_both_ends(Sphere(self.pose, self.radius).outline(), self.length)


@dataclass(frozen=True, eq=False)
class Cylinder(Convex):
    radius: float
    length: float

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        side = _ball(offset - ca.dot(axes[:, 2], offset) * axes[:, 2], self.radius)
        return _intersection([side, *_slab(offset, axes[:, 2], self.length)])

    def outline(self) -> Array:
        return _at_both_ends(self.radius * _CIRCLE, self.length)

    def extruded(self, held: NDArray[np.bool_], reach: Array) -> Convex:
        return replace(self, length=math.inf) if held[2] and reach[2] < self.length / 2 else self


@dataclass(frozen=True, eq=False)
class Box(Convex):
    size: Array

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        return _intersection([f for i in range(3) for f in _slab(offset, axes[:, i], self.size[i])])

    def outline(self) -> Array:
        return _CORNERS * self.size

    def extruded(self, held: NDArray[np.bool_], reach: Array) -> Convex:
        return replace(self, size=np.where(held & (reach < self.size / 2), math.inf, self.size))


@dataclass(frozen=True, eq=False)
class Hull(Convex):
    """The convex hull of `vertices`. Beside a vertex, its distance comes out a little short."""

    vertices: Array
    ignored: Array | None = None
    """Faces that look along one of these axes are left out."""

    @functools.cached_property
    def planes(self) -> Array:
        """For each face, its outward normal and the origin's height above it."""
        planes = ConvexHull(self.vertices, qhull_options="Qt Qs Q12 Pp").equations
        planes = planes[np.unique(planes.round(6), axis=0, return_index=True)[1]]
        if self.ignored is None:
            return planes
        return planes[np.linalg.norm(planes[:, :3] * self.ignored, axis=1) < _FACING]

    def outline(self) -> Array:
        return self.vertices

    def grown(self, by: float) -> "Hull":
        centre, planes = self.vertices.mean(axis=0), self.planes.copy()
        room = -(planes[:, :3] @ centre + planes[:, 3]).max()
        planes[:, 3] -= max(by, -room / 2)
        corners = HalfspaceIntersection(planes, centre, qhull_options="QJ").intersections
        return replace(self, vertices=corners) if by else self

    def nearest(self, offset: ca.SX, axes: ca.SX) -> Surface:
        point = axes.T @ offset
        first = self._highest_face(point)
        # If the foot of the perpendicular lies beyond another face, their edge is nearest.
        beyond, normal = self._highest_face(point - first.distance * first.normal)
        aside = normal - ca.dot(normal, first.normal) * first.normal
        to_edge = first.distance * first.normal + aside * beyond / (ca.sumsqr(aside) + 1e-12)
        at_edge = ca.logic_and(first.distance > 1e-9, beyond > 1e-9)
        distance, normal = _choose(at_edge, _ball(to_edge, 0.0), first)
        return Surface(distance, axes @ normal)

    def rough_distance(self, offset: ca.SX, axes: ca.SX) -> ca.SX:
        return ca.mmax(ca.DM(self.planes) @ ca.vertcat(axes.T @ offset, 1))

    def extruded(self, held: NDArray[np.bool_], reach: Array) -> Convex:
        inside = reach < np.abs(self.vertices).max(axis=0)
        return replace(self, ignored=1.0 * (held & inside)) if (held & inside).sum() == 1 else self

    def _highest_face(self, point: ca.SX) -> Surface:
        heights = ca.DM(self.planes) @ ca.vertcat(point, 1)
        plane = least(-heights, ca.SX(ca.DM(self.planes.T)))
        return Surface(ca.dot(plane[:3], point) + plane[3], plane[:3])


def least(keys: ca.SX, columns: ca.SX) -> ca.SX:
    """The column with the least key. No derivative passes through the choice."""
    chosen, lowest = columns[:, 0], keys[0]
    for i in range(1, keys.numel()):
        chosen, lowest = (
            ca.if_else(keys[i] < lowest, columns[:, i], chosen),
            ca.fmin(keys[i], lowest),
        )
    return chosen


def transform(pose: Array, points: Array) -> Array:
    """Points of a frame, as seen from the frame in which its 4×4 pose is given."""
    return points @ pose[:3, :3].T + pose[:3, 3]


def outline_of(shapes: Iterable[Shape]) -> Array:
    """In their link's frame."""
    return np.vstack([transform(p.pose, p.outline()) for shape in shapes for p in shape.pieces])


def tip_of(shapes: Sequence[Shape]) -> tuple[Array, float]:
    """The centre and the radius of a ball that stands for the far end of a link, in its frame."""
    spheres = [piece for shape in shapes for piece in shape.pieces if isinstance(piece, Sphere)]
    if spheres:
        ball = max(spheres, key=lambda sphere: np.linalg.norm(sphere.pose[:3, 3]))
        return ball.pose[:3, 3], ball.radius
    points = outline_of(shapes)
    middle, sides = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    radius, along = float(sides.min() / 2), int(sides.argmax())
    if abs(middle[along]) < 0.1 * sides[along]:  # It has no far end.
        return middle, radius
    heights = np.sign(middle[along]) * points[:, along]
    end = points[heights > heights.max() - 2 * radius]
    centre = (end.min(axis=0) + end.max(axis=0)) / 2
    centre[along] = np.sign(middle[along]) * (heights.max() - radius)
    return centre, radius


def _at_both_ends(points: Array, length: float) -> Array:
    return np.vstack([points + np.array([0, 0, end * length]) for end in (-0.5, 0.5)])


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
