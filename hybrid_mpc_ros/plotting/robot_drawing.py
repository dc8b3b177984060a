"""A robot on Matplotlib axes, seen square-on and without perspective."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from scipy.spatial import ConvexHull

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.scene import visuals
from hybrid_mpc_ros.utils.arrays import Array


class RobotDrawing:
    """Draws the boxes, cylinders and spheres of a mechanism, and sticks for its other links."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism
        self._camera = visuals.camera_axes(mechanism)
        everything = visuals.visuals(mechanism)
        self._solids = [
            (v, v.outline()) for v in everything if not isinstance(v.shape, visuals.Mesh)
        ]
        meshed = {v.link for v in everything if isinstance(v.shape, visuals.Mesh)}
        # A link with mass and no looks has most likely lost its mesh.
        bare = visuals.massive_links(mechanism) - {v.link for v in everything}
        driven = {mechanism.joints.index(joint) + 1 for joint in mechanism.actuated}
        self._sticks = [
            (parent, child)
            for parent, child in visuals.connections(mechanism)
            # An object often hangs on the robot's base, of which it is no part.
            if parent in meshed | bare
            and (mechanism.mount(parent)[0] or mechanism.mount(child)[0] in driven)
        ]

    def project(self, points: Array) -> Array:
        """Where points of the world lie in the picture."""
        return points @ self._camera[:2].T

    def frame(self, axes: Axes, positions: Array, margin: float = 0.12) -> None:
        """Bare axes that show all that moves, at each row of joint positions."""
        some = positions[:: max(1, len(positions) // 50)]
        points = self.project(visuals.moving_bounds(self._mechanism, some))
        room = margin * (np.ptp(points, axis=0).max() or 1.0)
        low, high = points.min(axis=0) - room, points.max(axis=0) + room
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()

    def draw(self, axes: Axes, q: Array, alpha: float = 1.0) -> None:
        """Add the robot at the joint positions `q`."""
        poses = self._mechanism.link_poses(q)
        seen = [
            (visuals.transform(poses[visual.link], outline) @ self._camera.T, visual.rgba)
            for visual, outline in self._solids
        ]
        seen.sort(key=lambda solid: solid[0][:, 2].max())  # The nearest is painted last.
        hulls = [p[ConvexHull(p[:, :2], qhull_options="QJ").vertices, :2] for p, _ in seen]
        colours = [rgba * (1, 1, 1, alpha) for _, rgba in seen]
        axes.add_collection(PolyCollection(hulls, facecolors=colours, linewidths=0), autolim=False)
        sticks = [
            self.project(np.array([poses[a][:3, 3], poses[b][:3, 3]])) for a, b in self._sticks
        ]
        lines = LineCollection(
            sticks, colors=[visuals.BLUE], linewidths=5, capstyle="round", alpha=alpha
        )
        axes.add_collection(lines, autolim=False)
