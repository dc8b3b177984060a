"""Edits of a description. Each is a pure function, which returns the edited copy."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.shapes import Shape, Sphere, transform
from hybrid_mpc_ros.mechanics.urdf.density import uniform_inertial
from hybrid_mpc_ros.mechanics.urdf.description import (
    AXIAL,
    FREE,
    Description,
    Inertial,
    Joint,
    Link,
    Visual,
)
from hybrid_mpc_ros.mechanics.urdf.standard import visuals_of
from hybrid_mpc_ros.utils.arrays import Array


def pose_matrix(xyz: Sequence[float], rpy: Sequence[float]) -> Array:
    """The 4×4 pose of a position in m, and of roll, pitch and yaw in rad, as URDF means them."""
    return np.array(
        pin.SE3(pin.rpy.rpyToMatrix(*map(float, rpy)), np.array(xyz, float)).homogeneous
    )


def lock(robot: Description, positions: Mapping[str, float]) -> Description:
    """Fix joints at these positions, in rad or m, and with them the joints that mimic them.

    A floating or planar joint is fixed where it is.
    """
    followers = {
        name: mimic.multiplier * positions[mimic.joint] + mimic.offset
        for name, joint in robot.joints.items()
        if (mimic := joint.mimic) is not None and mimic.joint in positions
    }
    held = {**followers, **positions}
    return robot.updating(*(_fixed(robot.joints[name], at) for name, at in held.items()))


def _fixed(joint: Joint, position: float) -> Joint:
    pose, axis = joint.pose, joint.axis
    if joint.kind in AXIAL:
        twist = np.r_[axis, 0, 0, 0] if joint.kind == "prismatic" else np.r_[0, 0, 0, axis]
        pose = pose @ pin.exp6(position * twist).homogeneous
    return Joint(joint.name, "fixed", joint.parent, joint.child, pose)


def mount(robot: Description, world: str, kind: str, pose: Array) -> Description:
    """Put the robot at `pose` in a root link `world`, on a fixed, planar or floating joint."""
    root = robot.root
    joints = [joint for joint in robot.joints.values() if joint.parent == root]
    if root != world:
        if kind == "fixed" or len(joints) != 1 or joints[0].kind not in FREE:
            return attach(robot.adding(Link(world)), world, root, kind, pose)
        robot = attach(robot.adding(Link(world)), world, root, "fixed", np.eye(4))
    # The URDF has its own world, so what stands on that is the robot.
    if kind == "fixed":
        return robot.updating(*(replace(joint, pose=pose @ joint.pose) for joint in joints))
    if len(joints) != 1 or joints[0].kind not in ("fixed", *FREE):
        raise InputError(f"the URDF's root link is {root!r} already; name another in robot.frame")
    [base] = joints
    return attach(robot.without_joint(base.name), world, base.child, kind, pose @ base.pose)


def attach(robot: Description, world: str, link: str, kind: str, pose: Array) -> Description:
    """Join `link`, which has no parent, to `world` at `pose` in that link's frame.

    The joint is fixed, floating or planar. A planar one moves at right angles to the world's z.
    """
    name = f"{world}_to_{link}"
    while name in robot.joints:
        name += "_"
    return robot.adding(Joint(name, kind, world, link, pose, axis=pose[2, :3]))


def add_planar_chain(
    robot: Description, link: str, root: str, plane: Array, offset: Array
) -> Description:
    """Join `link`, which has no parent, to `root` by the joints LINK.x, LINK.y and LINK.yaw.

    They move in the x and y of `plane`, a pose in the root's frame. `offset` is the link's pose in
    the frame that they move.
    """
    x, y, yaw, axes = f"{link}.x", f"{link}.y", f"{link}.yaw", np.eye(3)
    return robot.adding(
        *map(Link, (x, y, yaw)),
        Joint(x, "prismatic", root, x, plane, axes[0]),
        Joint(y, "prismatic", x, y, axis=axes[1]),
        Joint(yaw, "continuous", y, yaw, axis=axes[2]),
        Joint(f"{link}.mount", "fixed", yaw, link, offset),
    )


def solid_body(name: str, shapes: Sequence[Shape], mass: float, rgba: Array) -> Description:
    """One link of uniform density that is drawn as its `shapes`. `mass` is in kg, and may be 0."""
    inertial = uniform_inertial(shapes, mass) if mass else Inertial()
    visuals = tuple(visual for shape in shapes for visual in visuals_of(shape, rgba))
    if mass and len(shapes) == 1 and isinstance(shapes[0], Sphere):
        visuals += tuple(_spots(shapes[0]))
    return Description(name).adding(Link(name, inertial, visuals, tuple(shapes)))


def _spots(ball: Sphere) -> Iterator[Visual]:
    """Red, green and blue on its x, y and z axes, and paler opposite, so that its turning shows."""
    for axis, side in itertools.product(np.eye(3), (1, -1)):
        pose = ball.pose.copy()
        pose[:3, 3] = transform(ball.pose, 0.78 * side * ball.radius * axis)
        colour = 0.15 + 0.65 * axis if side > 0 else 0.7 + 0.3 * axis
        yield Visual(Sphere(pose, 0.29 * ball.radius), np.append(colour, 1))


def add_object(
    robot: Description, other: Description, kind: str, pose: Array, parent: str | None = None
) -> Description:
    """Add the tree `other`, with its root at `pose` on the link `parent`, by default the root."""
    both = robot.adding(*other.links.values(), *other.joints.values())
    return attach(both, parent or robot.root, other.root, kind, pose)


def rename(robot: Description, name: str) -> Description:
    """Call the root link `name`, and put "NAME_" before every other link and every joint."""
    prefix = f"{name}_"
    names = {link: prefix + link for link in robot.links} | {robot.root: name}
    links = (replace(link, name=names[link.name]) for link in robot.links.values())
    joints = (
        replace(
            joint,
            name=prefix + joint.name,
            parent=names[joint.parent],
            child=names[joint.child],
            mimic=joint.mimic and replace(joint.mimic, joint=prefix + joint.mimic.joint),
        )
        for joint in robot.joints.values()
    )
    return Description(name).adding(*links, *joints)


def merge_root_collisions(robot: Description) -> Description:
    """Give the root link the collision shapes of all links that are fixed to it."""
    root, merged = robot.root, dict[str, Link]()
    shapes: list[Shape] = []
    for name, link in robot.links.items():
        owner, pose = robot.rigid_mount(name)
        if owner == root:
            shapes += [replace(shape, pose=pose @ shape.pose) for shape in link.collisions]
            merged[name] = replace(link, collisions=())
    merged[root] = replace(merged[root], collisions=tuple(shapes), collides=True)
    return robot.updating(*merged.values())


def scale_masses(
    robot: Description, density: Mapping[str, float], inertia: Mapping[str, float]
) -> Description:
    """By link, `density` is a factor on mass and inertia, and `inertia` one on inertia alone."""

    def scaled(link: Link) -> Link:
        old, factor = link.inertial, density.get(link.name, 1.0)
        moments = factor * inertia.get(link.name, 1.0) * old.moments
        return replace(link, inertial=Inertial(factor * old.mass, moments, old.pose))

    return robot.updating(*map(scaled, robot.links.values()))


def add_inertia(robot: Description, link: str, extra: float) -> Description:
    """Add `extra`, in kg m², to a link's moment of inertia about every axis."""
    old = robot.links[link]
    inertial = replace(old.inertial, moments=old.inertial.moments + extra)
    return robot.updating(replace(old, inertial=inertial))
