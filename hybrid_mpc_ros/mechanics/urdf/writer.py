"""A description as URDF text, for the libraries that take nothing else."""

from collections.abc import Callable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from hybrid_mpc_ros.mechanics.angles import angles_of
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Box, Cylinder, Shape, Sphere
from hybrid_mpc_ros.mechanics.urdf.description import AXIAL, Description, Joint, Link
from hybrid_mpc_ros.mechanics.urdf.standard import standard_shapes
from hybrid_mpc_ros.mechanics.urdf.xml import add
from hybrid_mpc_ros.utils.arrays import Array

_TEXT_ATTRIBUTES = ("name", "type", "link", "filename", "joint")


def write_urdf(description: Description, respell: Callable[[str], str] | None = None) -> str:
    """Plain URDF: version 1.0, with nothing left to a reader's defaults.

    Numbers have all their digits. `respell` can give each, such as "0.5", another notation.
    """
    robot = Element("robot", name=description.name)
    for link in description.links.values():
        _add_link(robot, link)
    for joint in description.joints.values():
        _add_joint(robot, joint)
    if respell is not None:
        for element in robot.iter():
            for name in element.attrib.keys() - _TEXT_ATTRIBUTES:
                element.set(name, " ".join(map(respell, element.attrib[name].split())))
    ElementTree.indent(robot)  # PyBullet breaks a long line, even within a word.
    return ElementTree.tostring(robot, encoding="unicode")


def _add_link(robot: Element, link: Link) -> None:
    element = add(robot, "link", name=link.name)
    inertial, (ixx, iyy, izz) = add(element, "inertial"), link.inertial.moments
    _add_origin(inertial, link.inertial.pose)
    add(inertial, "mass", value=link.inertial.mass)
    add(inertial, "inertia", ixx=ixx, iyy=iyy, izz=izz, ixy=0, ixz=0, iyz=0)
    for visual in link.visuals:
        _add_shape(drawn := add(element, "visual"), visual.shape)
        if visual.rgba is not None:
            name = "rgba_" + "_".join(f"{channel:g}" for channel in visual.rgba)
            add(add(drawn, "material", name=name), "color", rgba=visual.rgba)
    for shape in link.collisions if link.collides else ():
        for part in standard_shapes(shape):
            _add_shape(add(element, "collision"), part)


def _add_shape(parent: Element, shape: Shape) -> None:
    _add_origin(parent, shape.pose)
    geometry = add(parent, "geometry")
    if isinstance(shape, Box):
        add(geometry, "box", size=shape.size)
    elif isinstance(shape, Sphere):
        add(geometry, "sphere", radius=shape.radius)
    elif isinstance(shape, Cylinder):
        add(geometry, "cylinder", radius=shape.radius, length=shape.length)
    else:
        assert isinstance(shape, Mesh)
        add(geometry, "mesh", filename=f"file://{shape.path}", scale=shape.scale)


def _add_joint(robot: Element, joint: Joint) -> None:
    element = add(robot, "joint", name=joint.name, type=joint.kind)
    add(element, "parent", link=joint.parent)
    add(element, "child", link=joint.child)
    if (mimic := joint.mimic) is not None:
        add(element, "mimic", joint=mimic.joint, multiplier=mimic.multiplier, offset=mimic.offset)
    if joint.kind in (*AXIAL, "planar"):
        add(element, "axis", xyz=joint.axis)
    if joint.kind in AXIAL:
        limits = joint.limits
        ends = {} if joint.kind == "continuous" else {"lower": limits.lower, "upper": limits.upper}
        add(element, "limit", effort=limits.effort, velocity=limits.velocity, **ends)
        add(element, "dynamics", damping=joint.damping, friction=joint.friction)
    _add_origin(element, joint.pose)


def _add_origin(parent: Element, pose: Array) -> None:
    add(parent, "origin", xyz=pose[:3, 3], rpy=angles_of(pose[:3, :3]))
