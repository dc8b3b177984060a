"""The <collision> and <visual> elements of a URDF, read as they are published."""

import contextlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.mesh_files.reader import FORMATS
from hybrid_mpc_ros.mechanics.meshes import SIZES, Mesh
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
            return Sphere(pose, _size(geometry, "radius", least=0.0))
        case "cylinder":
            return Cylinder(pose, _size(geometry, "radius"), _size(geometry, "length"))
        case "capsule":
            return Capsule(pose, _size(geometry, "radius"), _size(geometry, "length"))
        case "box":
            if (size := numbers(geometry, "size", None, 3)).min() < 0:
                raise InputError(f"<box> size must not be negative, but is {geometry.get('size')}")
            return Box(pose, np.array([_bounded(side, "<box> size") for side in size]))
        case "plane":
            normal = direction(geometry, "normal", "0 0 1")
            turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), normal)
            return Plane(pose @ pin.SE3(turn, np.zeros(3)).homogeneous)
        case "mesh":
            return read_mesh(
                geometry.get("filename", ""), path, pose, numbers(geometry, "scale", "1 1 1", 3)
            )
    raise InputError(f"<{kind}> is no shape; use a sphere, box, cylinder, capsule, plane or mesh")


def _size(geometry: Element, name: str, least: float = SIZES[0]) -> float:
    return _bounded(amount(geometry, name), f"<{geometry.tag}> {name}", least)


def _bounded(size: float, what: str, least: float = SIZES[0]) -> float:
    """A plate, a rod or a point gets a least thickness, without which it would have no hull."""
    if size > SIZES[1]:
        raise InputError(f"{what} is {size:g} m, and must be at most {SIZES[1]:g}")
    return max(float(size), least)


def read_mesh(address: str, near: Path, pose: Array, scale: Array) -> Mesh:
    """The mesh that the file `near` names by `address`. It is found, but not yet opened."""
    if (file := mesh_file(address, near)) is None:
        raise InputError(f"<mesh> {address!r} was not found")
    if file.suffix.lower() not in FORMATS:
        raise InputError(f"<mesh> {address!r} is none of {', '.join(FORMATS)}; convert it")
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
    with contextlib.suppress(InputError):  # The shape is drawn all the same.
        return numbers(element.find("material/color"), "rgba", None, 4)
    named = element.find("material")
    return None if named is None else colours.get(named.get("name", ""))
