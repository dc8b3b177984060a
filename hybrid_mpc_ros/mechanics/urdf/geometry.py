"""The <collision> and <visual> elements of a URDF: read as published, written as standard."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Box, Capsule, Cylinder, Plane, Shape, Sphere
from hybrid_mpc_ros.mechanics.urdf.xml import (
    add,
    add_origin,
    amount,
    direction,
    mesh_file,
    numbers,
    origin,
)
from hybrid_mpc_ros.utils.arrays import Array

# Standard URDF has no plane. These boxes stand in for one, in a simulator and in a picture.
_SOLID_PLANE = np.array([200.0, 200.0, 2.0])
_DRAWN_PLANE = np.array([4.0, 4.0, 0.002])


def read_shape(element: Element, path: Path) -> Shape:
    """The shape of a <collision> or a <visual> in the file `path`."""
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
    if (file := mesh_file(address, near)) is None:
        raise InputError(f"<mesh> {address!r} was not found, or is no STL, OBJ or DAE file")
    if not scale.all():
        raise InputError("<mesh> scale must not be zero")
    return Mesh(pose, file, tuple(scale.tolist()))


def add_collision(link: Element, shape: Shape) -> None:
    for pose, tag, attributes in _standard(shape, _SOLID_PLANE):
        _add_geometry(link, "collision", pose, tag, attributes)


def add_visuals(link: Element, source: Element, colours: dict[str, Array], path: Path) -> None:
    """Copy what can be drawn of the link `source`, or else draw its collision shapes."""
    for tag in ("visual", "collision"):
        for element in source.findall(tag):
            with contextlib.suppress(InputError):  # A flaw in the looks must not stop a robot.
                _add_visual(link, element, colours, path)
        if link.find("visual") is not None:
            return


def read_colours(robot: Element) -> dict[str, Array]:
    """The RGBA of each named material."""
    colours = {}
    for material in robot.iter("material"):
        with contextlib.suppress(InputError):
            colours[material.get("name", "")] = numbers(material.find("color"), "rgba", None, 4)
    colours.pop("", None)
    return colours


def _add_visual(link: Element, element: Element, colours: dict[str, Array], path: Path) -> None:
    shape, colour = read_shape(element, path), None
    if (own := element.find("material/color")) is not None:
        colour = numbers(own, "rgba", None, 4)
    elif (named := element.find("material")) is not None:
        colour = colours.get(named.get("name", ""))
    add_visual(link, shape, colour)


def add_visual(link: Element, shape: Shape, colour: Array | None) -> None:
    for part in _standard(shape, _DRAWN_PLANE):
        visual = _add_geometry(link, "visual", *part)
        if colour is not None:
            name = "rgba_" + "_".join(f"{channel:g}" for channel in colour)
            add(add(visual, "material", name=name), "color", rgba=colour.clip(0, 1))


_Part = tuple[Array, str, dict[str, Any]]


def _standard(shape: Shape, plane: Array) -> Iterator[_Part]:
    """A shape as the pose, tag and attributes of boxes, cylinders, spheres and meshes."""

    def raised(height: float) -> Array:
        return shape.pose @ pin.SE3(np.eye(3), np.array([0.0, 0.0, height])).homogeneous

    if isinstance(shape, Box):
        yield shape.pose, "box", {"size": shape.size}
    elif isinstance(shape, Mesh):
        yield shape.pose, "mesh", {"filename": f"file://{shape.path}", "scale": shape.scale}
    elif isinstance(shape, Plane):
        yield raised(-plane[2] / 2), "box", {"size": plane}
    elif isinstance(shape, Sphere):
        yield shape.pose, "sphere", {"radius": shape.radius}
    elif isinstance(shape, Cylinder | Capsule):
        yield shape.pose, "cylinder", {"radius": shape.radius, "length": shape.length}
    if isinstance(shape, Capsule):
        for end in (-0.5, 0.5):
            yield raised(end * shape.length), "sphere", {"radius": shape.radius}


def _add_geometry(
    link: Element, role: str, pose: Array, tag: str, attributes: dict[str, Any]
) -> Element:
    element = add(link, role)
    add_origin(element, pose)
    add(add(element, "geometry"), tag, **attributes)
    return element
