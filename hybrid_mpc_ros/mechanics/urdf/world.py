"""A robot's plain URDF, put into a world with a floor and objects."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Box, Capsule, Cylinder, Shape, Sphere
from hybrid_mpc_ros.mechanics.urdf import geometry, tree
from hybrid_mpc_ros.mechanics.urdf.inertial import add_inertial
from hybrid_mpc_ros.mechanics.urdf.joint import end
from hybrid_mpc_ros.mechanics.urdf.xml import add, add_origin, origin
from hybrid_mpc_ros.utils.arrays import Array


def pose_matrix(xyz: Sequence[float], rpy: Sequence[float]) -> Array:
    return np.array(
        pin.SE3(pin.rpy.rpyToMatrix(*map(float, rpy)), np.array(xyz, float)).homogeneous
    )


def mount(robot: Element, world: str, kind: str, pose: Array) -> None:
    """Hang the robot on a new root link `world`, by a fixed, planar or floating joint."""
    root = tree.root_of(robot)
    if root != world:
        _claim(robot, world)
        tree.add_massless_link(robot, world)
        hang(robot, world, root, kind, pose)
        return
    # The URDF has its own world, so what stands on that is the robot.
    joints = [joint for joint in robot.findall("joint") if end(joint, "parent") == root]
    if kind != "fixed" and [j.get("type") in ("fixed", "floating", "planar") for j in joints] != [
        True
    ]:
        raise InputError(f"the URDF's root link is {root!r} already; name another in robot.frame")
    for joint in joints:
        start = pose @ origin(joint)
        if kind == "fixed":
            joint[:] = [part for part in joint if part.tag != "origin"]
            add_origin(joint, start)
        else:
            robot.remove(joint)
            hang(robot, world, end(joint, "child"), kind, start)


def hang(robot: Element, world: str, link: str, kind: str, pose: Array) -> None:
    """A planar joint moves square to the world's z."""
    name = f"{world}_to_{link}"
    while any(joint.get("name") == name for joint in robot.findall("joint")):
        name += "_"
    joint = tree.join(robot, name, kind, world, link, pose)
    if kind == "planar":
        add(joint, "axis", xyz=pose[2, :3])


def add_body(
    robot: Element, name: str, shapes: Sequence[Shape], mass: float, colour: Array
) -> None:
    """A link of uniform density."""
    _claim(robot, name)
    link = add(robot, "link", name=name)
    add_inertial(link, _inertial(shapes, mass) if mass else None)
    for shape in shapes:
        geometry.add_visual(link, shape, colour)
        geometry.add_collision(link, shape)


def add_tree(robot: Element, other: Element, names: dict[str, str], prefix: str) -> None:
    """The links of another plain URDF under new `names`, and its joints with a `prefix`."""
    for link in other.findall("link"):
        _claim(robot, names[link.attrib["name"]])
        link.set("name", names[link.attrib["name"]])
        robot.append(link)
    for joint in other.findall("joint"):
        joint.set("name", prefix + joint.attrib["name"])
        for part in joint:
            if part.tag in ("parent", "child"):
                part.set("link", names[part.attrib["link"]])
            elif part.tag == "mimic":
                part.set("joint", prefix + part.attrib["joint"])
        robot.append(joint)


def _claim(robot: Element, name: str) -> None:
    if name in tree.links_of(robot):
        raise InputError(f"there already is a link {name!r}; choose another name")


def _inertial(shapes: Sequence[Shape], mass: float) -> Element:
    parts = [pin.SE3(shape.pose).act(_at_unit_density(shape)) for shape in shapes]
    whole = sum(parts[1:], parts[0])
    tensor, element = whole.inertia * mass / whole.mass, Element("inertial")
    add(element, "origin", xyz=whole.lever)
    add(element, "mass", value=mass)
    entries = {
        f"i{a}{b}": tensor["xyz".index(a), "xyz".index(b)]
        for a, b in ("xx", "xy", "xz", "yy", "yz", "zz")
    }
    add(element, "inertia", **entries)
    return element


def _at_unit_density(shape: Shape) -> pin.Inertia:
    if isinstance(shape, Box):
        return pin.Inertia.FromBox(float(shape.size.prod()), *shape.size.tolist())
    if isinstance(shape, Mesh):
        closed = shape.surface.is_watertight and shape.surface.is_winding_consistent
        solid = shape.surface if closed else shape.surface.convex_hull
        inside_out = np.sign(solid.volume)
        return pin.Inertia(
            abs(solid.volume), np.array(solid.center_mass), inside_out * solid.moment_inertia
        )
    assert isinstance(shape, Sphere | Cylinder | Capsule)
    ball = 4 / 3 * np.pi * shape.radius**3
    if isinstance(shape, Sphere):
        return pin.Inertia.FromSphere(ball, shape.radius)
    rod = np.pi * shape.radius**2 * shape.length
    if isinstance(shape, Cylinder):
        return pin.Inertia.FromCylinder(rod, shape.radius, shape.length)
    return pin.Inertia.FromCapsule(rod + ball, shape.radius, shape.length)
