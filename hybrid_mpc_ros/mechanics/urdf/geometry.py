"""The <collision> and <visual> elements of a URDF, read as they are published."""

import contextlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Box, Capsule, Cylinder, Plane, Shape, Sphere
from hybrid_mpc_ros.mechanics.urdf.description import Visual
from hybrid_mpc_ros.mechanics.urdf.standard import visuals_of
from hybrid_mpc_ros.mechanics.urdf.xml import amount, direction, mesh_file, numbers, origin
from hybrid_mpc_ros.utils.arrays import Array


def read_shape(element: Element, path: Path) -> Shape:
    """The shape of a <collision> or a <visual> in the file `path`, in its link's frame."""
    if element.find("geometry/origin") is not None:
        raise InputError("its <origin> is inside <geometry>; put it beside")
    geometry = element.find("geometry/*")
    if geometry is None:
        raise InputError(f"a <{element.tag}> has no <geometry> with a shape in it")
    pose = origin(element)
    match kind := geometry.tag.removeprefix("drake:"):
        case "sphere":
            return Sphere(pose, amount(geometry, "radius"))
        case "cylinder":
            return Cylinder(pose, amount(geometry, "radius"), amount(geometry, "length"))
        case "capsule":
            return Capsule(pose, amount(geometry, "radius"), amount(geometry, "length"))
        case "box":
            if (size := numbers(geometry, "size", None, 3)).min() < 0:
                raise InputError(f"<box> size must not be negative, but is {geometry.get('size')}")
            return Box(pose, size)
        case "plane":
            normal = direction(geometry, "normal", "0 0 1")
            turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), normal)
            return Plane(pose @ pin.SE3(turn, np.zeros(3)).homogeneous)
        case "mesh":
            return read_mesh(
                geometry.get("filename", ""), path, pose, numbers(geometry, "scale", "1 1 1", 3)
            )
    raise InputError(f"<{kind}> is no shape; use a sphere, box, cylinder, capsule, plane or mesh")


def read_mesh(address: str, near: Path, pose: Array, scale: Array) -> Mesh:
    """The mesh that the file `near` names by `address`. It is found, but not yet opened."""
    if (file := mesh_file(address, near)) is None:
        raise InputError(f"<mesh> {address!r} was not found, or is no STL, OBJ or DAE file")
    if not scale.all():
        raise InputError("<mesh> scale must not be zero")
    return Mesh(pose, file, tuple(scale.tolist()))


def read_collisions(link: Element, path: Path) -> tuple[tuple[Shape, ...], tuple[str, ...]]:
    """The shapes of a link's <collision> elements, and the fault of each one that gives none."""
    shapes, faults = [], []
    for element in link.findall("collision"):
        try:
            shapes.append(read_shape(element, path))
        except InputError as error:
            faults.append(str(error))
    return tuple(shapes), tuple(faults)


def read_visuals(link: Element, colours: dict[str, Array], path: Path) -> tuple[Visual, ...]:
    """What can be drawn of a link's <visual> elements, or else of its collision shapes."""
    visuals: list[Visual] = []
    for tag in ("visual", "collision"):
        for element in link.findall(tag):
            with contextlib.suppress(InputError):  # A flaw in the looks must not stop a robot.
                visuals += visuals_of(read_shape(element, path), _colour(element, colours))
        if visuals:
            break
    return tuple(visuals)


def read_colours(robot: Element) -> dict[str, Array]:
    """The RGBA of each named material."""
    colours = {}
    for material in robot.iter("material"):
        with contextlib.suppress(InputError):
            colours[material.get("name", "")] = numbers(material.find("color"), "rgba", None, 4)
    colours.pop("", None)
    return colours


def _colour(element: Element, colours: dict[str, Array]) -> Array | None:
    if (own := element.find("material/color")) is not None:
        return numbers(own, "rgba", None, 4)
    named = element.find("material")
    return None if named is None else colours.get(named.get("name", ""))
