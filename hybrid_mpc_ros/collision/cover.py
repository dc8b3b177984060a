"""A link's cover: convex pieces that enclose its collision shapes, each a rounded hull."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hybrid_mpc_ros.mechanics.meshes import Mesh, enclosure
from hybrid_mpc_ros.mechanics.shapes import Capsule, Cylinder, Hull, Plane, Shape, Sphere, transform
from hybrid_mpc_ros.utils.arrays import Array

MOST_VERTICES = 48
"""Of a piece of a mesh. On published arms they leave 1 to 3 mm, which the radius takes up."""
CYLINDER_SIDES = 24
"""The prism round a cylinder sticks out by 0.9% of the radius."""


@dataclass(frozen=True, eq=False)
class Piece:
    """All points within `radius` of the convex hull of `vertices`, (count, 3), in m.

    A plane is the half-space behind its first vertex. Its second is one unit out, along the normal.
    """

    vertices: Array
    radius: float = 0.0
    excess: float = 0.0
    """How far it may stick out of the convex shape that it stands for."""
    is_plane: bool = False

    def placed(self, pose: Array) -> "Piece":
        """As seen from the frame in which its own frame has the 4×4 `pose`."""
        return replace(self, vertices=transform(pose, self.vertices))

    def extent(self, direction: Array) -> float:
        """How far it reaches along a unit vector."""
        return float((self.vertices @ direction).max() + self.radius)


def cover_of(shapes: Sequence[Shape], is_robot: bool) -> tuple[Piece, ...]:
    """In the link's frame. A mesh that cannot be used raises an `InputError`."""
    return tuple(piece for shape in shapes for piece in _pieces(shape, is_robot))


def _pieces(shape: Shape, is_robot: bool) -> Iterator[Piece]:
    up = np.array([[0.0, 0.0, 1.0]])
    if isinstance(shape, Mesh):
        for hull in shape.hulls(coarse=is_robot):
            yield from _pieces(hull, is_robot)
        return
    if isinstance(shape, Plane):
        piece = Piece(np.vstack([0 * up, up]), is_plane=True)
    elif isinstance(shape, Sphere):
        piece = Piece(0 * up, shape.radius)
    elif isinstance(shape, Capsule):
        piece = Piece(np.vstack([up, -up]) * shape.length / 2, shape.radius)
    elif isinstance(shape, Cylinder):
        radius = shape.radius / math.cos(math.pi / CYLINDER_SIDES)
        angles = np.linspace(0, math.tau, CYLINDER_SIDES, endpoint=False)
        rim = radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        ends = [rim + side * up * shape.length / 2 for side in (1, -1)]
        piece = Piece(np.vstack(ends), excess=radius - shape.radius)
    elif isinstance(shape, Hull):
        vertices, radius = enclosure(shape.vertices, MOST_VERTICES)
        piece = Piece(vertices, radius, excess=radius)
    else:
        piece = Piece(shape.pieces[0].outline())
    yield piece.placed(shape.pose)
