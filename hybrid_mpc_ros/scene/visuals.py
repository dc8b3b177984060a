"""What there is to see of a robot, for whichever program draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Shape, outline_of
from hybrid_mpc_ros.mechanics.shapes import transform as transform
from hybrid_mpc_ros.utils.arrays import Array, Indices

Colour = tuple[float, float, float]
BLUE: Colour = (0.16, 0.44, 0.75)
ORANGE: Colour = (0.95, 0.50, 0.13)
GREEN: Colour = (0.10, 0.62, 0.40)
PURPLE: Colour = (0.55, 0.35, 0.75)
RED: Colour = (0.85, 0.20, 0.22)
GREY: Colour = (0.62, 0.65, 0.70)
INK: Colour = (0.15, 0.17, 0.21)
_DEFAULT_RGBA = (0.7, 0.72, 0.76, 1.0)


@dataclass(frozen=True, eq=False)
class Visual:
    """A shape in the frame of `link`, with its red, green, blue and opacity from 0 to 1."""

    link: str
    shape: Shape
    rgba: Array

    @cached_property
    def triangles(self) -> tuple[Array, Indices] | None:
        """Vertices in the link's frame, and faces. None for a mesh that cannot be read."""
        if isinstance(self.shape, Mesh):
            try:
                surface = self.shape.surface
            except InputError:
                return None
            return transform(self.shape.pose, np.array(surface.vertices)), np.array(surface.faces)
        points = outline_of([self.shape])
        return points, ConvexHull(points, qhull_options="QJ").simplices

    def outline(self) -> Array:
        """Points in the link's frame whose convex hull is the shape's."""
        if not isinstance(self.shape, Mesh):
            return outline_of([self.shape])
        if self.triangles is None:
            return self.shape.pose[None, :3, 3]
        return self.triangles[0][:: 1 + len(self.triangles[0]) // 500]


def visuals(mechanism: Mechanism) -> list[Visual]:
    """All that is drawn, link by link."""
    return [
        Visual(name, visual.shape, np.array(_DEFAULT_RGBA if visual.rgba is None else visual.rgba))
        for name, link in mechanism.description.links.items()
        for visual in link.visuals
    ]


def moving_bounds(mechanism: Mechanism, positions: Array) -> Array:
    """Points in the world, n × 3 in m, that surround all that moves at each row of positions."""
    moving = [visual for visual in visuals(mechanism) if mechanism.mount(visual.link)[0]]
    outlines = [(visual.link, visual.outline()) for visual in moving]
    outlines += [(link, np.zeros((1, 3))) for link in mechanism.links if mechanism.mount(link)[0]]
    poses = map(mechanism.link_poses, positions)
    return np.vstack([transform(pose[link], points) for pose in poses for link, points in outlines])


def camera_axes(mechanism: Mechanism) -> Array:
    """The rows are right, up and towards the viewer: square to a planar mechanism, else oblique."""
    axes = mechanism.world_axes(mechanism.home)
    slides, hinges = axes[mechanism.prismatic], axes[~mechanism.prismatic]
    # The normal of a plane of motion lies along every hinge, and across every slide.
    rows = np.vstack([slides, *(np.eye(3) - np.outer(hinge, hinge) for hinge in hinges)])
    front = np.array([1e-6, -1.0, 1e-3])
    values, vectors = np.linalg.eigh(rows.T @ rows)
    normals = vectors[:, values < 1e-4]
    towards = normals @ (normals.T @ front) if normals.size else np.array([0.5, -1, 0.5])
    towards /= np.linalg.norm(towards)
    right = np.cross((0, 0, 1) if abs(towards[2]) < 0.99 else (0, 1, 0), towards)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])


def connections(mechanism: Mechanism) -> list[tuple[str, str]]:
    """The parent link and the child link of every joint, the fixed ones too."""
    return [(joint.parent, joint.child) for joint in mechanism.description.joints.values()]


def massive_links(mechanism: Mechanism) -> set[str]:
    """The links that move and have mass."""
    links = mechanism.description.links.values()
    return {link.name for link in links if link.inertial.mass and mechanism.mount(link.name)[0]}


def viewpoint(mechanism: Mechanism, also: Sequence[Array] = ()) -> tuple[Array, Array]:
    """What a camera with perspective should look at, and where from there it should stand.

    It sees the points `also` too.
    """
    bounds = moving_bounds(mechanism, mechanism.home[None])
    size = max(np.ptp(bounds, axis=0).max(), mechanism.scales.length)
    right, up, towards = camera_axes(mechanism)
    tilt = -0.8 if abs(towards[2]) > 0.99 else 0.3  # Never from straight above, or beyond.
    centre = (bounds.min(axis=0) + bounds.max(axis=0)) / 2
    size = max([size, *(1.5 * np.linalg.norm(point - centre) for point in also)])
    return centre, size * (2 * towards + tilt * up - right / 4)
