"""What there is to see of a robot, for whichever program draws it."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.shapes import Box, Cylinder, Shape, Sphere
from hybrid_mpc_ros.mechanics.urdf.geometry import read_shape
from hybrid_mpc_ros.mechanics.urdf.xml import amount, numbers, origin
from hybrid_mpc_ros.utils.arrays import Array

Colour = tuple[float, float, float]
BLUE: Colour = (0.16, 0.44, 0.75)
ORANGE: Colour = (0.95, 0.50, 0.13)
GREEN: Colour = (0.10, 0.62, 0.40)
PURPLE: Colour = (0.55, 0.35, 0.75)
RED: Colour = (0.85, 0.20, 0.22)
GREY: Colour = (0.62, 0.65, 0.70)
INK: Colour = (0.15, 0.17, 0.21)


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh file, and its 4×4 pose in its link's frame."""

    pose: Array
    path: Path
    scale: Array


@dataclass(frozen=True, eq=False)
class Visual:
    """One <visual> of a link."""

    link: str
    shape: Shape | Mesh
    rgba: Array

    def outline(self) -> Array:
        """Points in the link's frame whose convex hull is the shape. A mesh has only its origin."""
        shape, points = self.shape, np.zeros((1, 3))
        angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        if isinstance(shape, Box):
            points = (np.array(list(np.ndindex(2, 2, 2))) - 0.5) * shape.size
        elif isinstance(shape, Cylinder):
            ends = (0, 0, -shape.length / 2), (0, 0, shape.length / 2)
            points = np.vstack([shape.radius * circle + end for end in ends])
        elif isinstance(shape, Sphere):
            rings = [np.sin(a) * circle + (0, 0, np.cos(a)) for a in np.linspace(0, np.pi, 17)]
            points = shape.radius * np.vstack(rings)
        return transform(shape.pose, points)


def visuals(mechanism: Mechanism) -> list[Visual]:
    found = []
    for link in ElementTree.fromstring(mechanism.urdf).findall("link"):
        for element in link.findall("visual"):
            shape: Shape | Mesh
            if (mesh := element.find("geometry/mesh")) is None:
                shape = read_shape(element)
            else:
                path = Path(mesh.attrib["filename"].removeprefix("file://"))
                shape = Mesh(origin(element), path, numbers(mesh, "scale", "1 1 1", 3))
            rgba = numbers(element.find("material/color"), "rgba", "0.7 0.72 0.76 1", 4)
            found.append(Visual(link.attrib["name"], shape, rgba))
    return found


def transform(pose: Array, points: Array) -> Array:
    """Points of a frame, as seen from the frame in which its 4×4 pose is given."""
    return points @ pose[:3, :3].T + pose[:3, 3]


def moving_bounds(mechanism: Mechanism, positions: Array) -> Array:
    """Points that surround all that moves, at each row of joint positions."""
    moving = [visual for visual in visuals(mechanism) if mechanism.mount(visual.link)[0]]
    outlines = [(visual.link, visual.outline()) for visual in moving]
    outlines += [(link, np.zeros((1, 3))) for link in mechanism.links if mechanism.mount(link)[0]]
    poses = map(mechanism.link_poses, positions)
    return np.vstack([transform(pose[link], points) for pose in poses for link, points in outlines])


def camera_axes(mechanism: Mechanism) -> Array:
    """The rows are right, up and towards the viewer: square to a planar mechanism, else oblique."""
    poses = mechanism.link_poses(mechanism.home)
    bodies = {
        mechanism.mount(link)[0] - 1: poses[link] @ np.linalg.inv(mechanism.mount(link)[1])
        for link in poses
    }
    axes = np.array([bodies[j][:3, :3] @ axis for j, axis in enumerate(mechanism.axes)])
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
    robot = ElementTree.fromstring(mechanism.urdf)
    parents, children = (robot.findall(f"joint/{end}") for end in ("parent", "child"))
    return [(a.attrib["link"], b.attrib["link"]) for a, b in zip(parents, children, strict=True)]


def massive_links(mechanism: Mechanism) -> set[str]:
    """The links that move and have mass."""
    links = ElementTree.fromstring(mechanism.urdf).findall("link")
    massive = (link.attrib["name"] for link in links if amount(link.find("inertial/mass"), "value"))
    return {link for link in massive if mechanism.mount(link)[0]}


def viewpoint(mechanism: Mechanism) -> tuple[Array, Array]:
    """What a camera with perspective should look at, and where from there it should stand."""
    bounds = moving_bounds(mechanism, mechanism.home[None])
    size = max(np.ptp(bounds, axis=0).max(), mechanism.scales.length)
    right, up, towards = camera_axes(mechanism)
    tilt = -0.8 if abs(towards[2]) > 0.99 else 0.3  # Never from straight above, or beyond.
    centre = (bounds.min(axis=0) + bounds.max(axis=0)) / 2
    return centre, size * (2 * towards + tilt * up - right / 4)
