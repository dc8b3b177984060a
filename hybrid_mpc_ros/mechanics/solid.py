"""The solid that a mesh's triangles enclose, also in several parts or with holes."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull

from hybrid_mpc_ros.utils.arrays import Array, Indices

CRACK = 1e-4
"""A share of the surface. Openings that are smaller are an exporter's rounding."""
HOLLOW = 1e-4
"""A share of its hull's volume, under which a surface encloses nothing. A can has ten times it."""


class Solid(NamedTuple):
    inertia: pin.Inertia
    """At a density of 1."""
    caveat: str
    """What had to be guessed, if anything."""


def enclosed(vertices: Array, faces: Indices) -> Solid:
    """Each part counts, whichever way it faces, unless it is a cavity inside another.

    `faces` index the `vertices`, of which equal ones must be merged.
    """
    labels = _components(len(vertices), _edges(faces))[faces[:, 0]]
    parts, opening = [], 0.0
    for label in np.unique(labels):
        own = faces[labels == label]
        caps = _caps(vertices, own)
        parts.append(np.concatenate([vertices[own], caps]))
        opening += float(np.linalg.norm(_normals(caps), axis=1).sum())
    moments, bounds = np.array(list(map(_moments, parts))), np.array(list(map(_bounds, parts)))
    signs = np.sign(moments[:, 3, 3])
    for i, (lowest, highest) in enumerate(bounds):
        is_round = ((bounds[:, 0] < lowest) & (bounds[:, 1] > highest)).all(axis=1)
        if (is_round & (moments[:, 3, 3] * moments[i, 3, 3] < 0)).any():
            signs[i] *= -1
    total, hull = np.tensordot(signs, moments, 1), ConvexHull(vertices, qhull_options="QJ")
    if total[3, 3] < HOLLOW * hull.volume:
        corners = vertices[hull.simplices]
        is_inward = np.einsum("ij,ij->i", _normals(corners), hull.equations[:, :3]) < 0
        corners[is_inward] = corners[is_inward, ::-1]
        return Solid(_inertia(_moments(corners)), "encloses nothing, so its convex hull is filled")
    is_open = opening > CRACK * np.linalg.norm(_normals(vertices[faces]), axis=1).sum()
    return Solid(
        _inertia(total), "has holes or flipped faces, which are closed flat" * bool(is_open)
    )


def _edges(faces: Indices) -> Indices:
    return np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)


def _components(count: int, edges: Indices) -> Indices:
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def _caps(vertices: Array, faces: Indices) -> Array:
    """A fan over each rim, which is made of the edges that no face runs along the other way."""
    edges = _edges(faces)
    pairs, inverse = np.unique(np.sort(edges, axis=1), axis=0, return_inverse=True)
    excess = np.bincount(inverse.ravel(), np.sign(edges[:, 1] - edges[:, 0])).astype(int)
    rim = np.repeat(np.where(excess[:, None] > 0, pairs[:, ::-1], pairs), np.abs(excess), axis=0)
    if not len(rim):
        return np.zeros((0, 3, 3))
    rims = np.unique(_components(len(vertices), rim)[rim[:, 0]], return_inverse=True)[1]
    sums = np.array([np.bincount(rims, axis) for axis in vertices[rim[:, 0]].T]).T
    centres = sums / np.bincount(rims)[:, None]
    return np.concatenate([vertices[rim], centres[rims, None]], axis=1)


def _normals(triangles: Array) -> Array:
    """Each as long as twice its triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _bounds(triangles: Array) -> Array:
    return np.array([triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))])


def _moments(triangles: Array) -> Array:
    """∫ p pᵀ dV for p = (x, y, z, 1), over the signed tetrahedra from the origin, 4×4."""
    corners = np.concatenate([triangles, np.zeros((len(triangles), 1, 3))], axis=1)
    corners = np.concatenate([corners, np.ones((len(triangles), 4, 1))], axis=2)
    volumes, sums = np.linalg.det(triangles) / 6, corners.sum(axis=1)
    squares = np.einsum("t,tki,tkj->ij", volumes, corners, corners)
    return np.asarray(squares + np.einsum("t,ti,tj->ij", volumes, sums, sums)) / 20


def _inertia(moments: Array) -> pin.Inertia:
    volume = float(moments[3, 3])
    centre = moments[:3, 3] / volume
    spread = moments[:3, :3] - volume * np.outer(centre, centre)
    return pin.Inertia(volume, centre, np.trace(spread) * np.eye(3) - (spread + spread.T) / 2)
