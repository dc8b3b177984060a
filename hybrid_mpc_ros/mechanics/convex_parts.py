"""Split a surface of triangles into convex parts, by V-HACD."""

import numpy as np

from hybrid_mpc_ros.compiled.arrays import cached_arrays
from hybrid_mpc_ros.utils.arrays import Array, Indices
from hybrid_mpc_ros.utils.streams import silenced

MOST_TRIANGLES = 60_000
"""With more, V-HACD spends most of its time on triangles that are smaller than its voxels."""
CELLS = 100
"""Along the longest side: the grid in which the vertices of such a mesh merge. V-HACD's own has
about 50 to 75."""


def convex_parts(vertices: Array, faces: Indices, count: int, fine: bool) -> list[Array]:
    """The vertices of at most `count` parts. `fine` takes more voxels, and one more split."""
    if len(faces) > MOST_TRIANGLES:
        vertices, faces = _merged(vertices, faces)
    key = repr((vertices.shape, count, fine)).encode() + vertices.tobytes() + faces.tobytes()
    return cached_arrays(key, lambda: _by_vhacd(vertices, faces, count, fine))


def _merged(vertices: Array, faces: Indices) -> tuple[Array, Indices]:
    """Each cell keeps the vertex that is farthest from the middle, so that corners stay."""
    order = np.argsort(-np.linalg.norm(vertices - vertices.mean(axis=0), axis=1), kind="stable")
    cells = (vertices - vertices.min(axis=0)) * CELLS / np.ptp(vertices, axis=0).max()
    numbers = np.ravel_multi_index(tuple(cells.astype(int).T), (CELLS + 1,) * 3)
    used, first = np.unique(numbers[order], return_index=True)
    faces = np.searchsorted(used, numbers)[faces]
    return vertices[order[first]], faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def _by_vhacd(vertices: Array, faces: Indices, count: int, fine: bool) -> list[Array]:
    import vhacdx

    with silenced():
        parts = vhacdx.compute_vhacd(
            vertices,
            np.column_stack([np.full(len(faces), 3), faces]).astype(np.uint32).ravel(),
            maxConvexHulls=count,
            resolution=400_000 if fine else 100_000,
            maxRecursionDepth=7 if fine else 6,
            asyncACD=False,
        )
    flat = 1e-4 * np.ptp(vertices, axis=0).max()
    return [v for v, _ in parts if np.linalg.matrix_rank(v - v[0], flat) == 3]
