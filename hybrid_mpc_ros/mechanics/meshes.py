"""Mesh files as convex pieces: a few simple ones for the model, many fine ones for a plant."""

import functools
import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError, cKDTree

from hybrid_mpc_ros.compiled.arrays import cached_arrays
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.convex_parts import convex_parts
from hybrid_mpc_ros.mechanics.mesh_files.reader import read_triangles
from hybrid_mpc_ros.mechanics.shapes import Box, Convex, Hull, Shape, Sphere
from hybrid_mpc_ros.mechanics.solid import Solid, enclosed
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame

if TYPE_CHECKING:
    import trimesh

MAX_MEGABYTES = 20
SIZES = 1e-6, 1e6
"""In m. trimesh merges the vertices of a smaller mesh, and no robot meets a larger one."""
_SAMPLES = 4000
"""Points on a surface at which a fit is measured. On a cube, they lie 4% of a side apart."""
Scale = tuple[float, ...]


class _Detail(NamedTuple):
    """How closely convex pieces follow a mesh."""

    tolerance: float
    """As a share of the mesh's longest side, the error up to which fewer pieces are preferred."""
    counts: tuple[int, ...]
    """The numbers of pieces to try after the single hull."""
    error_ratio: float
    """More pieces are taken only if they bring the error down to this share of what it was."""
    vertices: int | None
    """At most this many in a single hull, and half as many in each of several. None keeps all."""
    fine: bool
    """Whether V-HACD takes four times the voxels, and one more level of splits."""


_FOR_MODEL = _Detail(0.025, (2, 4, 8, 16), 0.8, vertices=32, fine=False)
"""Each vertex and face is evaluated at every stage of a plan, so 2.5 mm in 10 cm is accepted."""
_FOR_PLANT = _Detail(0.005, (2, 8, 32), 0.7, vertices=None, fine=True)
"""Five times closer, so that a simulation shows what the model's pieces get wrong."""
_FOR_SCENERY = _Detail(0.025, (4, 16), 0.8, vertices=None, fine=False)
"""As close as the model's, so that a robot can reach into a bin that it does not touch."""
_FOR_LINKS = _Detail(0.1, (4,), 0.7, vertices=None, fine=False)
"""Most links of an arm stay one hull, as in other simulators. A split takes seconds."""


@dataclass(frozen=True, eq=False)
class Mesh(Shape):
    """A mesh file, which is read when it is first needed. A fault in it is an `InputError` then."""

    path: Path
    scale: Scale
    """The factors along x, y and z that take the file's numbers to m."""
    growth: float = 0.0
    """How far the surface of each piece is moved outwards, in m."""

    @property
    def surface(self) -> "trimesh.Trimesh":
        """The scaled triangles, in the mesh's own frame and without `growth`."""
        return _read(*self._key)

    @property
    def size(self) -> float:
        """The longest side of the box round `surface`, in m."""
        return float(cached_arrays(_digest(*self._key), lambda: [self.surface.extents])[0].max())

    @functools.cached_property
    def solid(self) -> Solid:
        """What `surface` encloses."""
        vertices = np.array(self.surface.vertices)
        _hull_of(vertices, self.path)  # For what it refuses.
        return enclosed(vertices, np.array(self.surface.faces))

    @functools.cached_property
    def pieces(self) -> tuple[Convex, ...]:
        """The few simple pieces that the model uses, in the link's frame."""
        return self._placed(_simplified(*self._key).pieces)

    @property
    def true_pieces(self) -> tuple[Convex, ...]:
        """The finer pieces that a simulator uses, in the link's frame."""
        return self._placed(_decomposed(*self._key, _FOR_PLANT).pieces)

    def hulls(self, coarse: bool) -> tuple[Convex, ...]:
        """Hulls that enclose the mesh, in the link's frame. Coarse ones fill shallow hollows."""
        hulls = _hulls(*self._key, _FOR_LINKS if coarse else _FOR_SCENERY)
        return self._placed(tuple(Hull(np.eye(4), vertices) for vertices in hulls))

    def hulls_error(self, coarse: bool) -> float:
        """The largest distance between the surface of `hulls` and the mesh's, in m."""
        return _decomposed(*self._key, _FOR_LINKS if coarse else _FOR_SCENERY).error

    @property
    def error(self) -> float:
        return _simplified(*self._key).error

    def grown(self, by: float) -> "Mesh":
        return replace(self, growth=self.growth + by)

    @property
    def _key(self) -> tuple[Path, Scale, int]:
        return self.path, self.scale, self.path.stat().st_mtime_ns

    def _placed(self, pieces: tuple[Convex, ...]) -> tuple[Convex, ...]:
        grown = (piece.grown(self.growth) for piece in pieces)
        return tuple(
            p for piece in grown for p in replace(piece, pose=self.pose @ piece.pose).pieces
        )


class _Fit(NamedTuple):
    pieces: tuple[Convex, ...]
    error: float
    """The largest distance between their surface and the mesh's, in m."""


def _check_size(path: Path) -> None:
    if (megabytes := path.stat().st_size / 1e6) > MAX_MEGABYTES:
        raise InputError(
            f"the mesh {path.name} has {megabytes:.0f} MB; decimate it to {MAX_MEGABYTES} MB"
        )


@functools.lru_cache(maxsize=64)
def _read(path: Path, scale: Scale, version: int) -> "trimesh.Trimesh":
    import trimesh  # It is slow to import, and most robots touch with primitives.

    _check_size(path)
    with blame(f"the mesh {path.name} cannot be read"):
        corners = (read_triangles(path) * scale).reshape(-1, 3)
    size = np.ptp(corners, axis=0).max() if len(corners) else 0.0
    if size and not SIZES[0] < size < SIZES[1]:
        raise InputError(f"the mesh {path.name} is {size:.3g} m long; check its scale")
    mesh = trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3))
    if not len(mesh.faces) or not mesh.area > 0:
        raise InputError(f"the mesh {path.name} has no triangles")
    return mesh


@functools.lru_cache(maxsize=64)
def _simplified(path: Path, scale: Scale, version: int) -> _Fit:
    """The simplest of a sphere, a box, a hull and a few hulls that fits."""

    def primitives() -> list[Array]:
        mesh = _read(path, scale, version)
        sphere, box = _sphere(_hull_of(mesh.vertices, path)), _box(mesh)
        errors = [_fit(mesh, (shape,)).error for shape in (sphere, box)]
        return [sphere.pose, np.array(sphere.radius), box.pose, box.size, np.array(errors)]

    centre, radius, middle, size, errors = cached_arrays(_digest(path, scale, version), primitives)
    # A primitive must fit more closely, because a hull has the true corners.
    if errors.min() < _FOR_MODEL.tolerance * size.max() / 2:
        best = (Sphere(centre, float(radius)), Box(middle, size))[errors.argmin()]
        return _Fit((best,), float(errors.min()))
    return _decomposed(path, scale, version, _FOR_MODEL)


@functools.lru_cache(maxsize=128)
def _decomposed(path: Path, scale: Scale, version: int, detail: _Detail) -> _Fit:
    """`_fewest_hulls`, kept on disk."""

    def arrays() -> list[Array]:
        pieces, error = _fewest_hulls(_read(path, scale, version), path, detail)
        return [np.array(error), *(piece.outline() for piece in pieces)]

    error, *hulls = cached_arrays(_digest(path, scale, version) + repr(detail).encode(), arrays)
    return _Fit(tuple(Hull(np.eye(4), vertices) for vertices in hulls), float(error))


def _fewest_hulls(mesh: "trimesh.Trimesh", path: Path, detail: _Detail) -> _Fit:
    """The fewest convex hulls that fit as `detail` asks, or else the best that were tried."""
    vertices, limit = _hull_of(mesh.vertices, path), detail.vertices
    best = hull = _fit(mesh, (Hull(np.eye(4), vertices),), encloses=True)
    if limit is not None:
        best = _fit(mesh, (_thinned(vertices, limit),))
    for count in detail.counts:
        # A mesh that is convex gains nothing from being split.
        if min(best.error, hull.error) < detail.tolerance * mesh.extents.max():
            break
        parts = convex_parts(np.array(mesh.vertices), np.array(mesh.faces), count, detail.fine)
        pieces = tuple(
            Hull(np.eye(4), part) if limit is None else _thinned(part, limit // 2) for part in parts
        )
        if pieces and (fit := _fit(mesh, pieces)).error < detail.error_ratio * best.error:
            best = fit
    return best


@functools.lru_cache(maxsize=128)
def _hulls(path: Path, scale: Scale, version: int, detail: _Detail) -> list[Array]:
    """The vertices of `_enclosing`, kept on disk: a robot has dozens of meshes."""
    key = _digest(path, scale, version) + repr(detail).encode()
    return cached_arrays(key, lambda: _enclosing(path, scale, version, detail))


def _enclosing(path: Path, scale: Scale, version: int, detail: _Detail) -> list[Array]:
    """V-HACD's pieces cut corners, so each grows round the triangles that are nearest to it."""
    import trimesh

    mesh, pieces = _read(path, scale, version), _decomposed(path, scale, version, detail).pieces
    if len(pieces) == 1:
        return [pieces[0].outline()]
    longest = _FOR_LINKS.tolerance * mesh.extents.max()
    vertices, faces = trimesh.remesh.subdivide_to_size(mesh.vertices, mesh.faces, longest)[:2]
    owners = np.argmin([_heights(piece, vertices)[faces].max(axis=1) for piece in pieces], axis=0)
    grown = (np.vstack([p.outline(), *vertices[faces[owners == i]]]) for i, p in enumerate(pieces))
    return [_hull_of(points, path) for points in grown]


@functools.lru_cache(maxsize=256)
def _digest(path: Path, scale: Scale, version: int) -> bytes:
    """The file's suffix chooses its reader, so it counts as its content does."""
    _check_size(path)
    try:
        asked = repr((path.suffix, scale)).encode()
        return hashlib.sha256(path.read_bytes() + asked).digest()
    except OSError as error:
        raise InputError(f"the mesh {path.name} cannot be read: {error.strerror}") from None


def enclosure(vertices: Array, count: int) -> tuple[Array, float]:
    """At most `count` of a hull's vertices, and how far the others lie outside them, in m."""
    if len(vertices) <= count:
        return vertices, 0.0

    def arrays() -> list[Array]:
        hull = _thinned(vertices, count)
        return [hull.vertices, _heights(hull, vertices).max()]

    chosen, outside = cached_arrays(b"%d " % count + vertices.tobytes(), arrays)
    return chosen, max(float(outside), 0.0)


def _hull_of(points: Array, path: Path) -> Array:
    try:
        return np.array(points[ConvexHull(points).vertices])
    except QhullError:
        raise InputError(f"the mesh {path.name} is flat; use a box or a plane") from None


def _sphere(vertices: Array) -> Sphere:
    terms = np.column_stack([2 * vertices, np.ones(len(vertices))])
    pose = np.eye(4)
    pose[:3, 3] = np.linalg.lstsq(terms, (vertices**2).sum(axis=1), rcond=None)[0][:3]
    return Sphere(pose, float(np.linalg.norm(vertices - pose[:3, 3], axis=1).mean()))


def _box(mesh: "trimesh.Trimesh") -> Box:
    pose = np.eye(4)
    pose[:3, 3] = mesh.bounds.mean(axis=0)
    return Box(pose, np.array(mesh.extents))


def _thinned(vertices: Array, count: int) -> Hull:
    """The hull of at most `count` of the vertices, each the farthest outside those before."""
    if len(vertices) <= 4:
        return Hull(np.eye(4), vertices)
    chosen = [int(np.linalg.norm(vertices - vertices.mean(axis=0), axis=1).argmax())]
    left = vertices - vertices[chosen[0]]
    for _ in range(3):  # A tetrahedron first.
        chosen.append(int(np.linalg.norm(left, axis=1).argmax()))
        along = left[chosen[-1]] / np.linalg.norm(left[chosen[-1]])
        left = left - np.outer(left @ along, along)
    enough = 0.1 * _FOR_MODEL.tolerance * np.ptp(vertices, axis=0).max()
    while len(chosen) < count:
        heights = _heights(Hull(np.eye(4), vertices[chosen]), vertices)
        if heights.max() < enough:
            break
        chosen.append(int(heights.argmax()))
    return Hull(np.eye(4), vertices[chosen])


def _heights(piece: Convex, points: Array) -> Array:
    """About how far each point lies outside a piece that is not turned."""
    local = points - piece.pose[:3, 3]
    if isinstance(piece, Sphere):
        return np.linalg.norm(local, axis=1) - piece.radius
    planes = Hull(piece.pose, piece.outline()).planes
    blocks = np.array_split(local, 1 + len(local) * len(planes) // 10**7)
    return np.concatenate(
        [(block @ planes[:, :3].T + planes[:, 3]).max(axis=1) for block in blocks]
    )


def _fit(mesh: "trimesh.Trimesh", pieces: tuple[Convex, ...], encloses: bool = False) -> _Fit:
    """The error is the larger of how far the mesh sticks out, and how far the pieces do.

    A hull that `encloses` the mesh may have as many faces, so no heights are taken over it.
    """
    import trimesh

    true, faces = trimesh.sample.sample_surface(mesh, 10 * _SAMPLES, seed=0)[:2]
    heights = (_heights(piece, true[:_SAMPLES]) for piece in pieces)
    outside = 0.0 if encloses else np.min(list(heights), axis=0).max()
    hulls = [trimesh.convex.convex_hull(p.outline() + p.pose[:3, 3]) for p in pieces]
    own = trimesh.sample.sample_surface(trimesh.util.concatenate(hulls), _SAMPLES, seed=0)[0]
    if len(pieces) > 1:  # Where two pieces meet, a point lies on both.
        seam = 2 * _FOR_PLANT.tolerance * mesh.extents.max()
        own = own[np.sum([_heights(piece, own) < seam for piece in pieces], axis=0) < 2]
    distances, nearest = cKDTree(true).query(own)
    above = np.abs(np.einsum("ij,ij->i", own - true[nearest], mesh.face_normals[faces[nearest]]))
    spacing = 2 * np.sqrt(mesh.area / len(true))
    excess = np.minimum(np.maximum(above, distances - spacing), distances)
    return _Fit(pieces, float(max(outside, excess.max(initial=0.0))))
