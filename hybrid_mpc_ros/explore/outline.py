"""Points round an object at a given distance from its surface, found on its signed distance."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.mechanics.features import Solid, spread_out
from hybrid_mpc_ros.mechanics.shapes import Shape, least, outline_of
from hybrid_mpc_ros.utils.arrays import Array

PRECISION = 0.05
"""The relative error at which the geometric searches stop. The planner mends the rest."""
ITERATIONS = 12
"""The most that such a search takes: about twice what one that converges needs."""
RESOLUTION = 24
"""Samples across an object or along a line, which is about one for each standoff."""


class Ring(NamedTuple):
    """Points and the surface's outward normals at them, each (count, 3)."""

    points: Array
    normals: Array


class Outline:
    """All is in m, and in the frame of the object's link."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.corners = corners = outline_of(shapes)
        self.centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        self.radius = float(np.linalg.norm(corners - self.centre, axis=1).max())
        point, solid = ca.SX.sym("point", 3), Solid([p for shape in shapes for p in shape.pieces])
        surfaces = ca.horzcat(*(ca.vertcat(*surface(point)) for surface in solid.functions))
        self._surface = Tape(point, least(surfaces[0, :].T, surfaces), RESOLUTION**2)

    def ring(self, origin: Array, up: Array, distance: float, count: int) -> Ring:
        """At most `count` points, evenly spread, in the plane through `origin` square to `up`."""
        across = np.linalg.svd(up[None])[2][1:]
        steps = np.linspace(-1, 1, RESOLUTION) * (self.radius + 2 * distance)
        middle = self.centre + up * (up @ (origin - self.centre))
        points = middle + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) @ across
        for _ in range(ITERATIONS):
            gaps, normals = self._at(points)
            points -= (gaps - distance)[:, None] * normals @ across.T @ across
        gaps, normals = self._at(points)
        is_sideways = (normals @ up) ** 2 < 1 / 2
        usable = (np.abs(gaps - distance) < PRECISION * distance) & is_sideways
        # A push from beside a corner slips off it. A round object has nothing else.
        beside = self._at(points + distance / 2 * np.cross(up, normals))[1]
        is_flat = usable & (np.abs(beside - normals).max(axis=1) < PRECISION)
        usable = is_flat if 2 * is_flat.sum() > usable.sum() else usable
        points, normals = points[usable], normals[usable]
        chosen = spread_out(np.hstack([points, distance * normals]), count)
        return Ring(points[chosen], normals[chosen])

    def _at(self, points: Array) -> tuple[Array, Array]:
        self._surface.inputs[:] = points.T
        self._surface.run()
        return self._surface.outputs[0].copy(), self._surface.outputs[1:].T.copy()
