"""A robot on Matplotlib axes, seen square-on and without perspective."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from scipy.spatial import ConvexHull

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.terrain import Terrain
from hybrid_mpc_ros.scenario.objects import FLOOR
from hybrid_mpc_ros.scene import visuals
from hybrid_mpc_ros.utils.arrays import Array

MESH_CELLS = 14
"""Along its longest side, the grid to which a mesh is coarsened. Matplotlib is no renderer."""
TILE, TILES = 0.7, 24
"""The side of the floor's grid in length scales, before rounding, and how many are drawn across."""
ROOM = 3.0
"""In length scales: how far a moving base goes before the picture follows it."""


class RobotDrawing:
    """Draws the shapes of a mechanism, and sticks for links whose meshes are missing.

    Under a moving base, the floor or its `terrain` has a grid, so that motion can be seen.
    """

    def __init__(self, mechanism: Mechanism, terrain: Terrain | None = None) -> None:
        self._mechanism, self._terrain = mechanism, terrain
        self._camera = visuals.camera_axes(mechanism)
        listed = visuals.visuals(mechanism)
        everything = [v for v in listed if v.triangles is not None]
        floors = (v for v in listed if v.link == FLOOR and mechanism.base is not None)
        self._floor = next(floors, None)
        self._oblique = np.abs(self._camera[2]).max() < 0.99
        self._solids = [(v, self._coarse(v)) for v in everything if v is not self._floor]
        # A link with mass and no looks has most likely lost its mesh.
        bare = visuals.massive_links(mechanism) | {v.link for v in listed}
        bare -= {v.link for v in everything}
        driven = mechanism.coordinates.bodies[mechanism.motors]
        self._sticks = [
            (parent, child)
            for parent, child in visuals.connections(mechanism)
            # An object often hangs on the robot's base, of which it is no part.
            if parent in bare
            and (mechanism.mount(parent)[0] or mechanism.mount(child)[0] in driven)
        ]

    def project(self, points: Array) -> Array:
        """Where points of the world lie in the picture."""
        return points @ self._camera[:2].T

    def frame(
        self, axes: Axes, positions: Array, margin: float = 0.12, follows: bool = False
    ) -> None:
        """Bare axes that show all that moves at each row of positions, less any `shift`."""
        some = positions[:: max(1, len(positions) // 50)]
        bounds = [visuals.moving_bounds(self._mechanism, q[None]) for q in some]
        shifts = [follows * self.shift(q) for q in some]
        points = np.vstack(
            [self.project(each) - by for each, by in zip(bounds, shifts, strict=True)]
        )
        room = margin * (np.ptp(points, axis=0).max() or 1.0)
        low, high = points.min(axis=0) - room, points.max(axis=0) + room
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()

    def shift(self, q: Array) -> Array:
        """By how much a picture must move to keep a base at `q` in view."""
        if (base := self._mechanism.base) is None:
            return np.zeros(2)
        way = (base.pose(q) - base.pose(self._mechanism.home))[:3]
        room = ROOM * self._mechanism.scales.length * np.array([1, 1, 0.2])
        return self.project(way - way.clip(-room, room))

    def draw(self, axes: Axes, q: Array, alpha: float = 1.0) -> None:
        """Add the robot at the joint positions `q`."""
        poses = self._mechanism.link_poses(q)
        polygons, colours, depths = [], [], []
        if self._floor is not None:
            axes.add_collection(self._grid(q, self._floor.rgba, poses[FLOOR][2, 3]), autolim=False)
        for visual, points in self._solids:
            seen = visuals.transform(poses[visual.link], points) @ self._camera.T
            if points.ndim == 2:
                polygons.append(seen[ConvexHull(seen[:, :2], qhull_options="QJ").vertices, :2])
                colours.append(visual.rgba[None] * (1, 1, 1, alpha))
                depths.append(seen[None, :, 2].max(axis=1))
                continue
            normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
            normals *= np.sign(normals[:, 2:]) / (
                np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30
            )
            light = np.minimum(0.68 + 0.32 * normals @ (-0.3, 0.65, 0.7), 1.0)
            polygons += list(seen[..., :2])
            colours.append(
                np.column_stack([np.outer(light, visual.rgba[:3]), np.full(len(light), alpha)])
            )
            # The large faces of a floor or a wall lie behind all that moves.
            scenery = not (isinstance(visual.shape, Mesh) or self._mechanism.mount(visual.link)[0])
            depths.append(seen[..., 2].mean(axis=1) - scenery * 1e3 * np.ptp(points))
        if polygons:
            order = np.argsort(
                np.concatenate(depths), kind="stable"
            )  # The nearest is painted last.
            painted = PolyCollection(
                [polygons[i] for i in order], facecolors=np.vstack(colours)[order], linewidths=0
            )
            painted.set(edgecolor="face", linewidth=0.3 * (alpha == 1))  # It closes the seams.
            axes.add_collection(painted, autolim=False)
        sticks = [
            self.project(np.array([poses[a][:3, 3], poses[b][:3, 3]])) for a, b in self._sticks
        ]
        lines = LineCollection(
            sticks, colors=[visuals.BLUE], linewidths=5, capstyle="round", alpha=alpha
        )
        axes.add_collection(lines, autolim=False)

    def _grid(self, q: Array, rgba: Array, height: float) -> PolyCollection:
        """Tiles round the base, each at the height of the ground, over a darker copy for risers."""
        assert self._mechanism.base is not None
        side = float(f"{TILE * self._mechanism.scales.length:.1g}")
        first = np.round(self._mechanism.base.pose(q)[:2] / side) - TILES / 2
        cells = np.array(list(np.ndindex(TILES, TILES))) + first
        square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) - 0.5
        middles = side * (cells[:, None] + 0.5)
        rise = np.zeros((len(cells), 4))
        if self._terrain is not None:
            rise = self._terrain.heights(middles + 0.99 * side * square)
        tiles = np.dstack([middles + side * square, height + rise])
        tiles = tiles[np.argsort(tiles.mean(axis=1) @ (self._camera[2] * (1, 1, 0)))]
        lower = tiles - np.array([0, 0, side]) * (self._terrain is not None)
        polygons = np.stack([lower, tiles], axis=1).reshape(-1, 4, 3)
        dark = rgba * (0.8, 0.8, 0.8, 1)
        shown = list(self.project(polygons))
        return PolyCollection(shown, facecolors=[dark, rgba], edgecolors=[dark], lw=0.7, zorder=0.5)

    def _coarse(self, visual: visuals.Visual) -> Array:
        """Its triangles, or the outline alone of a primitive that is seen square-on."""
        assert visual.triangles is not None
        vertices, faces = visual.triangles
        if not isinstance(visual.shape, Mesh):
            return vertices[faces] if self._oblique else vertices
        cells = np.round(vertices * MESH_CELLS / np.ptp(vertices, axis=0).max())
        _, cell, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
        merged = np.zeros((len(counts), 3))
        np.add.at(merged, cell.ravel(), vertices)
        faces = np.unique(np.sort(cell.ravel()[faces], axis=1), axis=0)
        return (merged / counts[:, None])[faces[(np.diff(faces, axis=1) > 0).all(axis=1)]]
