"""Points round an object at a given distance from its surface, found on its signed distance."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.mechanics.features import Solid, spread_out
from hybrid_mpc_ros.mechanics.shapes import Shape, least, outline_of
from hybrid_mpc_ros.utils.arrays import Array

_GRID = 24


class Ring(NamedTuple):
    points: Array
    normals: Array


class Outline:
    """All is in the frame of the object's link."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        corners = outline_of(shapes)
        self.centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        self.corners, self.radius = (
            corners,
            float(np.linalg.norm(corners - self.centre, axis=1).max()),
        )
        point, solid = ca.SX.sym("point", 3), Solid([p for shape in shapes for p in shape.pieces])
        surfaces = ca.horzcat(*(ca.vertcat(*surface(point)) for surface in solid.functions))
        self._surface = Tape(point, least(surfaces[0, :].T, surfaces), _GRID**2)

    def ring(self, origin: Array, up: Array, distance: float, count: int) -> Ring:
        """At most `count` points, evenly spread, in the plane through `origin` square to `up`."""
        across = np.linalg.svd(up[None])[2][1:]
        steps = np.linspace(-1, 1, _GRID) * (self.radius + 2 * distance)
        middle = self.centre + up * (up @ (origin - self.centre))
        points = middle + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) @ across
        for _ in range(6):
            gaps, normals = self._at(points)
            slopes = normals @ across.T @ across
            points -= (
                slopes * ((gaps - distance) / np.maximum((slopes**2).sum(axis=1), 0.25))[:, None]
            )
        gaps, normals = self._at(points)
        on_ring = (np.abs(gaps - distance) < 0.05 * distance) & (np.abs(normals @ up) < 0.7)
        points, normals = points[on_ring], normals[on_ring]
        # A push from beside a corner slips off it.
        flat = (
            np.abs(
                self._at(np.resize(points + 0.3 * distance * np.cross(up, normals), (_GRID**2, 3)))[
                    1
                ][: len(points)]
                - normals
            ).max(axis=1, initial=0)
            < 1e-3
        )
        if flat.sum() > len(points) / 3:
            points, normals = points[flat], normals[flat]
        chosen = spread_out(np.hstack([points, 0.2 * self.radius * normals]), count)
        return Ring(points[chosen], normals[chosen])

    def _at(self, points: Array) -> tuple[Array, Array]:
        self._surface.inputs[:] = points.T
        self._surface.run()
        return self._surface.outputs[0].copy(), self._surface.outputs[1:].T.copy()
