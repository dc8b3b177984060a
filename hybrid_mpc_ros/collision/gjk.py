"""The distance of two convex pieces, by the algorithm of Gilbert, Johnson and Keerthi (GJK).

A sample asks for hundreds of distances. Coal gives the same ones, but a call from Python takes
longer than this whole search, and holds the GIL. Points and directions are in the world's frame.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.utils.arrays import Array, Indices, Mask

Vector = tuple[float, float, float]
MOST_ITERATIONS = 32
"""Pieces of 48 vertices take fewer than ten."""
ACCURACY = 1e-6
"""Relative: where the upper and the lower bound of a distance count as equal."""


class Pieces(NamedTuple):
    """Piece i has the vertices from start[i] to start[i + 1], in the frame of its body."""

    vertices: Array
    start: NDArray[np.uint32]
    radius: Array
    centre: Array
    span: Array
    """The radius of a ball about `centre` that holds its vertices."""
    axes: Array
    """Its three principal axes, each divided by its width along that axis, (pieces, 9)."""
    body: Indices
    is_plane: Mask
    poses: Array
    """For each body, the rows of its rotation matrix and then its position, (bodies, 12)."""
    simplex: Array
    """Scratch, (4, 6): points of the Minkowski difference, each beside its point of the first."""


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def read(rows: Array, row: int, column: int) -> Vector:
    return rows[row, column], rows[row, column + 1], rows[row, column + 2]


@kernel
def write(rows: Array, row: int, column: int, a: Vector) -> None:
    rows[row, column], rows[row, column + 1], rows[row, column + 2] = a


@kernel
def rotated(poses: Array, body: int, direction: Vector) -> Vector:
    """A direction of a body, in the world."""
    x, y, z = read(poses, body, 0), read(poses, body, 3), read(poses, body, 6)
    return dot(x, direction), dot(y, direction), dot(z, direction)


@kernel
def placed(poses: Array, body: int, point: Vector) -> Vector:
    """The same for a point."""
    return plus(read(poses, body, 9), 1.0, rotated(poses, body, point))


@kernel
def in_world(pieces: Pieces, piece: int, point: Vector) -> Vector:
    return placed(pieces.poses, pieces.body[piece], point)


@kernel
def support(pieces: Pieces, piece: int, direction: Vector, shrink: float) -> Vector:
    """The vertex that lies farthest along `direction`, moved by this share towards the centre."""
    poses, body = pieces.poses, pieces.body[piece]
    local = times(direction[0], read(poses, body, 0))
    local = plus(
        plus(local, direction[1], read(poses, body, 3)), direction[2], read(poses, body, 6)
    )
    best, highest = pieces.start[piece], -math.inf
    for vertex in range(pieces.start[piece], pieces.start[piece + 1]):
        height = dot(read(pieces.vertices, vertex, 0), local)
        best, highest = vertex if height > highest else best, max(height, highest)
    point = times(1 - shrink, read(pieces.vertices, best, 0))
    return in_world(pieces, piece, plus(point, shrink, read(pieces.centre, piece, 0)))


@kernel
def closest(
    pieces: Pieces, a: int, b: int, guess: Vector, enough: float, shrink: float
) -> tuple[float, Vector, Vector]:
    """The distance of two hulls without their radii, the unit normal from b to a, and a's point.

    The distance is zero if they overlap. Above `enough` it is only a lower bound. The search begins
    along the unit vector `guess`.
    """
    simplex, count, normal, upper, point = pieces.simplex, 0, guess, math.inf, guess
    touching = ACCURACY * (pieces.span[a] + pieces.span[b])
    for _ in range(MOST_ITERATIONS):
        on_a = support(pieces, a, times(-1.0, normal), shrink)
        difference = plus(on_a, -1.0, support(pieces, b, normal, shrink))
        lower = dot(normal, difference)
        if lower > enough:
            return lower, normal, on_a
        if lower >= (1 - ACCURACY) * upper:
            break
        write(simplex, count, 0, difference)
        write(simplex, count, 3, on_a)
        count, nearest, point = reduce(simplex, count)
        upper = math.sqrt(dot(nearest, nearest))
        if count == 4 or not upper > touching:
            return 0.0, normal, point
        normal = times(1 / upper, nearest)
    return upper, normal, point


@kernel
def reduce(simplex: Array, newest: int) -> tuple[int, Vector, Vector]:
    """Keep the face of the simplex that is nearest to the origin. It has the `newest` vertex.

    It gives the number of vertices that are left, the nearest point, and its point of the first.
    """
    apex = read(simplex, newest, 0)
    kept, shares, nearest = 0, (0.0, 0.0, 0.0), apex
    for face in range(1, 1 << newest):
        a, b, c = (
            edge(simplex, face, 0, apex),
            edge(simplex, face, 1, apex),
            edge(simplex, face, 2, apex),
        )
        # The normal equations of min |apex + t₀ a + t₁ b + t₂ c|, with t = 0 for a missing edge.
        first = dot(a, a) + (0.0 if face & 1 else 1.0), dot(a, b), dot(a, c)
        second = first[1], dot(b, b) + (0.0 if face & 2 else 1.0), dot(b, c)
        third = first[2], second[2], dot(c, c) + (0.0 if face & 4 else 1.0)
        determinant = dot(first, cross(second, third))
        if determinant > ACCURACY**2 * first[0] * second[1] * third[2]:
            right = times(-1 / determinant, (dot(a, apex), dot(b, apex), dot(c, apex)))
            t = (
                dot(right, cross(second, third)),
                dot(right, cross(third, first)),
                dot(right, cross(first, second)),
            )
            point = plus(plus(plus(apex, t[0], a), t[1], b), t[2], c)
            is_inside = min(t[0], t[1], t[2]) >= 0 and t[0] + t[1] + t[2] <= 1
            if is_inside and dot(point, point) < dot(nearest, nearest):
                kept, shares, nearest = face, t, point
    apex_on_a, count = read(simplex, newest, 3), 0
    on_a = apex_on_a
    for vertex in range(newest + 1):
        if vertex == newest or kept >> vertex & 1:
            if vertex < newest:
                on_a = plus(on_a, shares[vertex], plus(read(simplex, vertex, 3), -1.0, apex_on_a))
            for column in range(6):
                simplex[count, column] = simplex[vertex, column]
            count += 1
    return count, nearest, on_a


@kernel
def edge(simplex: Array, face: int, vertex: int, apex: Vector) -> Vector:
    """From the apex to a vertex, or zero if the bits of `face` leave that vertex out."""
    return plus(read(simplex, vertex, 0), -1.0, apex) if face >> vertex & 1 else (0.0, 0.0, 0.0)
