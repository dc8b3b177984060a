"""A link's cover as triangles, for whichever program draws it."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from hybrid_mpc_ros.collision.cover import Piece
from hybrid_mpc_ros.utils.arrays import Array, Indices

_GRID = np.array([p for p in itertools.product(range(-2, 3), repeat=3) if 2 in np.abs(p)])
_DIRECTIONS = _GRID / np.linalg.norm(_GRID, axis=1, keepdims=True)
"""98 unit vectors, whose hull stands for the sphere that rounds a piece."""


def cover_triangles(cover: Sequence[Piece], clearance: float) -> tuple[Array, Indices]:
    """Vertices in the link's frame, and faces that turn anticlockwise as seen from outside.

    They lie `clearance` m farther out, so as not to flicker on a shape that fills its cover. A
    plane has none.
    """
    vertices, faces = np.zeros((0, 3)), np.zeros((0, 3), dtype=np.intp)
    for piece in (piece for piece in cover if not piece.is_plane):
        points = (piece.vertices[:, None] + (piece.radius + clearance) * _DIRECTIONS).reshape(-1, 3)
        hull = ConvexHull(points, qhull_options="QJ")
        a, b, c = points[hull.simplices.T]
        inward = np.sum(np.cross(b - a, c - a) * hull.equations[:, :3], axis=1) < 0
        corners = np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices)
        used, own = np.unique(corners, return_inverse=True)
        faces = np.vstack([faces, len(vertices) + own.reshape(-1, 3)])
        vertices = np.vstack([vertices, points[used]])
    return vertices, faces
