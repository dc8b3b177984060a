"""The corners, edges and rims of shapes, and which of them is nearest to another shape.

Any two shapes touch where a feature of one meets the other. A contact has a fixed number of points,
and each stands for a group of features: the nearest one of the group, at whatever positions. The
signed distance of a convex shape is convex, so bisection finds the nearest point of an edge.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.spatial import ConvexHull

from hybrid_mpc_ros.mechanics.shapes import (
    Capsule,
    Convex,
    Cylinder,
    Plane,
    Sphere,
    Surface,
    least,
    length,
    transform,
)
from hybrid_mpc_ros.mechanics.symbolic import Pose, constant
from hybrid_mpc_ros.utils.arrays import Array

MOST_EDGES = 12
MOST_OPERATIONS = 48_000
"""For the features of one link against another. It lets a gripper's edges meet an object of two
boxes. Beyond it, points stand in for the edges, and a plan may then rest one of them on a ledge."""
_HALVINGS, _ARC_HALVINGS = 5, 8
_COARSE_HALVINGS = 4
"""Of a whole edge. Between the last two points, the gap is then off by under 1% of its length."""
_TO_CORNER, _TO_MIDDLE = 0.02, 0.003
"""On a face, all points of an edge or a rim are as near. These slopes break the tie."""


@dataclass(frozen=True, eq=False)
class Feature:
    """All within `radius` of a point, a line from a corner, or a quarter circle about `centre`."""

    start: Array
    end: Array
    radius: float = 0.0
    centre: Array | None = None
    line_halvings: int = _HALVINGS

    @property
    def halvings(self) -> int:
        is_line = (self.start != self.end).any()
        return _ARC_HALVINGS if self.centre is not None else self.line_halvings * int(is_line)

    @property
    def place(self) -> Array:
        return self.start if self.centre is None else (self.start + self.end) / 2

    def at(self, t: ca.SX) -> ca.SX:
        point = constant(self.start) + t * constant(self.end - self.start)
        if self.centre is None:
            return point
        outward = point - constant(self.centre)
        return constant(self.centre) + outward * (
            np.linalg.norm(self.start - self.centre) / length(outward)
        )

    def slope(self, t: ca.SX, normal: ca.SX) -> ca.SX:
        """How the distance changes along the feature, where the other shape has this `normal`."""
        along = constant((self.end - self.start) / np.linalg.norm(self.end - self.start))
        if self.centre is None:
            return ca.dot(normal, along) + _TO_CORNER
        outward = self.at(t) - constant(self.centre)
        along -= outward * ca.dot(outward, along) / ca.sumsqr(outward)
        return ca.dot(normal, along) + _TO_MIDDLE * (2 * t - 1)


class Nearest(NamedTuple):
    """In the frame of the link that is touched."""

    gap: ca.SX
    normal: ca.SX
    point: ca.SX
    """On the feature's surface."""


class Solid:
    """The convex pieces of a link, as functions of a point in its frame."""

    def __init__(self, pieces: Sequence[Convex]) -> None:
        point, self.pieces = ca.SX.sym("point", 3), pieces
        self.functions, self.rough_distances = [], []
        for piece in pieces:
            frame = Pose.fixed(piece.pose)
            place = point - frame.position, frame.rotation
            surface = list(map(ca.densify, piece.nearest(*place)))
            self.functions.append(ca.Function("surface", [point], surface, {"cse": True}))
            self.rough_distances.append(ca.Function("key", [point], [piece.rough_distance(*place)]))
        self.operations = sum(function.n_instructions() for function in self.functions)


def features_of(pieces: Sequence[Convex], against: Solid, edges: bool) -> list[Feature]:
    """As many as can be tested against a solid within `MOST_OPERATIONS`."""
    flat = all(isinstance(piece, Plane) for piece in against.pieces)
    points = [feature for piece in pieces for feature in _features(piece, False)]
    full = [feature for piece in pieces for feature in _features(piece, edges and not flat)]
    most = MOST_OPERATIONS // against.operations
    if sum(2 + f.halvings if f.halvings else 1 for f in full) <= most:
        return full
    # Corners alone miss an edge that crosses another, by as much as the shape tapers along it.
    lines = (f for f in full if f.halvings and f.centre is None)
    points += [Feature(at, at, f.radius) for f in lines for at in (f.end, (f.start + f.end) / 2)]
    points = list({(f.start.tobytes(), f.end.tobytes()): f for f in points}.values())
    return [points[i] for i in spread_out(np.array([f.place for f in points]), max(most, 8))]


def coarsened(features: Sequence[Feature]) -> list[Feature]:
    """For a single point, at under half the work: whole edges in fewer steps, and their corners."""
    halves, others = dict[bytes, list[Feature]](), dict[object, Feature]()
    for f in features:
        if f.halvings and f.centre is None:
            halves.setdefault(f.end.tobytes(), []).append(f)
            others[f.start.tobytes(), f.radius] = replace(f, end=f.start)
        else:
            others[f] = f
    for own in halves.values():
        if len(own) == 2 and np.allclose(own[0].start + own[1].start, 2 * own[0].end):
            own[:] = [replace(own[0], end=own[1].start, line_halvings=_COARSE_HALVINGS)]
    return [*others.values(), *itertools.chain(*halves.values())]


def grouped(features: Sequence[Feature], count: int, centre: Array) -> list[list[Feature]]:
    """Opposite octants share a group, so that each face of a box has a corner in all four."""
    groups: list[list[Feature]] = [[] for _ in range(count)]
    for feature in features:
        x, y, z = feature.place - centre > 1e-9
        groups[(2 * (y ^ z) + (x ^ z)) % count].append(feature)
    return groups


def nearest(features: Sequence[Feature], pose: Pose, solid: Solid, tilt: ca.SX) -> Nearest:
    """Of the features of a link that has this `pose` in the solid's frame.

    For the choice alone, a point p of that frame counts as farther by `tilt` · p.
    """
    keys, brackets = [], []
    surfaces = zip(solid.functions, solid.rough_distances, strict=True)
    for feature, (surface, rough) in itertools.product(features, surfaces):
        low, high = _bracket(feature, pose, surface)
        key = _between(pose, low, high, surface).gap if feature.halvings else rough(pose.place(low))
        keys.append(key - feature.radius + ca.dot(tilt, pose.place(low)))
        brackets.append(ca.vertcat(low, high, feature.radius))
    low, high, radius = ca.vertsplit(least(ca.vertcat(*keys), ca.horzcat(*brackets)), [0, 3, 6, 7])
    if any(feature.halvings for feature in features):
        found = [_between(pose, low, high, surface) for surface in solid.functions]
    else:
        found = [Nearest._make([*f(pose.place(low)), pose.place(low)]) for f in solid.functions]
    gap, normal, point = nearest_of(found, ca.SX.zeros(3))
    return Nearest(gap - radius, normal, point - radius * normal)


def nearest_of(found: Sequence[Nearest], tilt: ca.SX) -> Nearest:
    keys = ca.vertcat(*(each.gap + ca.dot(tilt, each.point) for each in found))
    columns = ca.horzcat(*(ca.vertcat(*each) for each in found))
    return Nearest(*ca.vertsplit(least(keys, columns), [0, 1, 4, 7]))


def _bracket(feature: Feature, pose: Pose, surface: ca.Function) -> tuple[ca.SX, ca.SX]:
    """Two points of the feature that enclose the nearest."""
    t = ca.SX(0)
    for halving in range(1, feature.halvings + 1):
        middle = t + 0.5**halving
        normal = pose.rotation.T @ surface(pose.place(feature.at(middle)))[1]
        t += ca.if_else(feature.slope(middle, normal) < 0, 0.5**halving, 0)
    return feature.at(t), feature.at(t + 0.5**feature.halvings)


def _between(pose: Pose, low: ca.SX, high: ca.SX, surface: ca.Function) -> Nearest:
    """Where an edge crosses another, the normal blends both faces' to be square to it."""
    points = pose.place(low), pose.place(high)
    first, second = (Surface(*surface(point)) for point in points)
    along = pose.rotation @ ((high - low) / length(high - low))
    falling, rising = (
        ca.fmax(-ca.dot(first.normal, along), 0),
        ca.fmax(ca.dot(second.normal, along), 0),
    )
    share = falling / (falling + rising + 1e-3)
    normal = first.normal + share * (second.normal - first.normal)
    gap = first.distance + share * (second.distance - first.distance)
    gap -= share * (1 - share) * (falling + rising) * length(high - low)  # The dip between them.
    size = ca.fmax(length(normal), 0.1)
    return Nearest(gap / size, normal / size, points[0] + share * (points[1] - points[0]))


def _features(piece: Convex, edges: bool) -> Iterator[Feature]:
    """In the link's frame."""
    for feature in _own_features(piece, edges):
        start, end = transform(piece.pose, np.array([feature.start, feature.end]))
        centre = None if feature.centre is None else transform(piece.pose, feature.centre)
        yield replace(feature, start=start, end=end, centre=centre)


def _own_features(piece: Convex, edges: bool) -> Iterator[Feature]:
    x, y, z = np.eye(3)
    if isinstance(piece, Sphere):
        yield Feature(0 * z, 0 * z, piece.radius)
    elif isinstance(piece, Capsule):
        for end in (z * piece.length / 2, -z * piece.length / 2):
            yield Feature(end, end * (not edges), piece.radius)
    elif isinstance(piece, Cylinder):
        for end, a, b in itertools.product((z, -z), (x, -x), (y, -y)):
            centre = end * piece.length / 2
            yield Feature(centre + piece.radius * a, centre + piece.radius * b, 0.0, centre)
        if edges and (inner := piece.length / 2 - piece.radius) > 0:
            yield from (Feature(end * inner, 0 * z, piece.radius) for end in (z, -z))
    elif not isinstance(piece, Plane):
        vertices = piece.outline()
        lines = _long_edges(vertices) if edges else []
        for i, j in (*lines, *(line[::-1] for line in lines)):
            yield Feature(vertices[i], (vertices[i] + vertices[j]) / 2)
        bare = sorted(set(range(len(vertices))).difference(*lines))
        yield from (Feature(vertices[i], vertices[i]) for i in bare)


def _long_edges(vertices: Array) -> list[tuple[int, int]]:
    hull, size, lengths = ConvexHull(vertices), np.ptp(vertices, axis=0).max(), {}
    for face, neighbours in enumerate(hull.neighbors):
        for corner, other in enumerate(neighbours):
            a, b = sorted(np.delete(hull.simplices[face], corner).tolist())
            if hull.equations[face, :3] @ hull.equations[other, :3] < np.cos(0.3):
                lengths[a, b] = np.linalg.norm(vertices[a] - vertices[b])
    longest = sorted(lengths, key=lambda edge: -lengths[edge])[:MOST_EDGES]
    return [edge for edge in longest if lengths[edge] > 0.15 * size]


def spread_out(places: Array, count: int) -> list[int]:
    """At most `count` of the rows, each as far as can be from those before."""
    if len(places) <= count:
        return list(range(len(places)))
    distances, chosen = np.linalg.norm(places - places.mean(axis=0), axis=1), []
    for i in range(count):
        chosen.append(int(distances.argmax()))
        to_new = np.linalg.norm(places - places[chosen[-1]], axis=1)
        distances = np.minimum(distances, to_new) if i else to_new
    return chosen
