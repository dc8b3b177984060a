"""Finding one's way in a plain URDF, and changing how its links hang together."""

from xml.etree.ElementTree import Element

import numpy as np

from hybrid_mpc_ros.mechanics.urdf.joint import NO_LIMIT, end
from hybrid_mpc_ros.mechanics.urdf.xml import add, add_origin, origin
from hybrid_mpc_ros.utils.arrays import Array


def links_of(robot: Element) -> dict[str, Element]:
    return {link.attrib["name"]: link for link in robot.findall("link")}


def joints_by_child(robot: Element) -> dict[str, Element]:
    return {end(joint, "child"): joint for joint in robot.findall("joint")}


def root_of(robot: Element) -> str:
    children = joints_by_child(robot)
    return next(name for name in links_of(robot) if name not in children)


def rigid_mount(robot: Element, link: str) -> tuple[str, Array]:
    """The link nearest to the root that `link` is fixed to, and its pose on that."""
    joints, pose = joints_by_child(robot), np.eye(4)
    while link in joints and joints[link].get("type") == "fixed":
        link, pose = end(joints[link], "parent"), origin(joints[link]) @ pose
    return link, pose


def add_massless_link(robot: Element, name: str) -> Element:
    link = add(robot, "link", name=name)
    inertial = add(link, "inertial")
    add(inertial, "mass", value=0)
    add(inertial, "inertia", ixx=0, iyy=0, izz=0, ixy=0, ixz=0, iyz=0)
    return link


def join(
    robot: Element, name: str, kind: str, parent: str, child: str, pose: Array | None = None
) -> Element:
    joint = add(robot, "joint", name=name, type=kind)
    add(joint, "parent", link=parent)
    add(joint, "child", link=child)
    add_origin(joint, np.eye(4) if pose is None else pose)
    return joint


def add_planar_chain(robot: Element, link: str, root: str, plane: Array, offset: Array) -> None:
    """Hang `link`, which has no joint, on the root by the joints LINK.x, LINK.y and LINK.yaw."""
    parent = root
    for axis, name in enumerate((f"{link}.x", f"{link}.y", f"{link}.yaw")):
        add_massless_link(robot, name)
        kind = "continuous" if axis == 2 else "prismatic"
        joint = join(robot, name, kind, parent, name, None if axis else plane)
        add(joint, "axis", xyz=np.eye(3)[axis])
        add(joint, "limit", lower=-NO_LIMIT, upper=NO_LIMIT, effort=NO_LIMIT, velocity=NO_LIMIT)
        parent = name
    join(robot, f"{link}.mount", "fixed", parent, link, offset)
