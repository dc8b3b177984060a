"""Pinocchio's model of a description, and how our positions and velocities map to its own.

Ours differ in three ways: a mimic joint has none, a continuous joint counts its turns, and the
free bodies come after all joints.
"""

from dataclasses import dataclass, replace

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.angles import GIMBAL_LOCK
from hybrid_mpc_ros.mechanics.free_bodies import FloatingBody, FreeBody, PlanarBody, to_pose
from hybrid_mpc_ros.mechanics.urdf import write_urdf
from hybrid_mpc_ros.mechanics.urdf.description import FREE, Description, Joint, Link, Mimic
from hybrid_mpc_ros.mechanics.urdf.edits import add_planar_chain
from hybrid_mpc_ros.utils.arrays import Array, Indices

MAX_VELOCITIES = 50


@dataclass(frozen=True, kw_only=True, eq=False)
class Coordinates:
    """Our nq positions and nv velocities: what they are, and Pinocchio's in terms of them."""

    joints: tuple[str, ...]
    """Those with a coordinate of their own, in Pinocchio's order."""
    free_bodies: tuple[FreeBody, ...]
    velocities: tuple[str, ...]
    """The names of `joints`, and then such as "box.x" for each free body."""
    kinds: tuple[str, ...]
    """For each velocity, the kind of its joint. A floating body's first three are prismatic."""
    axes: Array
    """For each velocity, a unit vector in its joint's frame: nv × 3."""
    bodies: Indices
    """For each velocity, Pinocchio's number for the body that it moves."""
    start: Array
    """The positions in which the URDF draws the robot."""
    sources: Indices
    """Pinocchio's positions are `factors` · q[`sources`] + `offsets`."""
    factors: Array
    offsets: Array
    spread: Array
    """From our velocities to Pinocchio's, while no floating body is turned."""
    joint_axes: dict[int, tuple[str, Array]]
    """The kind and the axis of each of Pinocchio's joints that is not floating."""


def build_model(description: Description) -> tuple[pin.Model, Coordinates]:
    """Pinocchio's model, in which each free body is a child of the root, and our coordinates."""
    robot, free = description, []
    for given in description.joints.values():
        if given.kind in FREE:
            robot, placed = _attach_to_root(robot, given)
            free.append(placed)
    model = _pinocchio_model(robot)
    moving = [robot.joints[name] for name in list(model.names)[1:]]
    added = {f"{link}.{axis}" for link, _, _ in free for axis in ("x", "y", "yaw")}
    joints = [joint.name for joint in moving if joint.mimic is None and joint.name not in added]
    bodies, velocities, start = _lay_out(joints, free)
    if not 0 < len(velocities) <= MAX_VELOCITIES:
        raise InputError(
            f"the robot has {len(velocities)} moving joints, and needs 1 to {MAX_VELOCITIES}"
        )

    sources, factors, offsets = np.zeros(model.nq, int), np.ones(model.nq), np.zeros(model.nq)
    spread, moved = np.zeros((model.nv, len(velocities))), np.zeros(len(velocities), int)
    own_kinds, axes, joint_axes = [""] * len(velocities), np.zeros((len(velocities), 3)), {}
    for number, given in enumerate(moving, 1):
        joint, leader = model.joints[number], given.mimic or Mimic(given.name)
        at = velocities.index(leader.joint)
        if given.kind == "floating":
            body = next(b for b in bodies if isinstance(b, FloatingBody) and b.first == at)
            sources[joint.idx_q : joint.idx_q + 7] = body.positions
            spread[joint.idx_v : joint.idx_v + 6, body.span] = np.eye(6)
            own_kinds[body.span] = ["prismatic"] * 3 + ["floating"] * 3
            moved[body.span], axes[body.span] = number, np.tile(np.eye(3), (2, 1))
            continue
        joint_axes[number], model.armature[joint.idx_v] = (given.kind, given.axis), given.armature
        sources[joint.idx_q], offsets[joint.idx_q] = at, leader.offset
        factors[joint.idx_q] = spread[joint.idx_v, at] = leader.multiplier
        if given.mimic is None:
            moved[at], (own_kinds[at], axes[at]) = number, joint_axes[number]
    return model, Coordinates(
        joints=tuple(joints),
        free_bodies=tuple(bodies),
        velocities=tuple(velocities),
        kinds=tuple(own_kinds),
        axes=axes,
        bodies=moved,
        start=start,
        sources=sources,
        factors=factors,
        offsets=offsets,
        spread=spread,
        joint_axes=joint_axes,
    )


_Free = tuple[str, Array, tuple[pin.SE3, pin.SE3] | None]
"""A link, where it starts, and a planar one's plane and offset."""


def _attach_to_root(robot: Description, joint: Joint) -> tuple[Description, _Free]:
    """Replace a floating or planar joint by one whose coordinates are the world's."""
    link, root = joint.child, robot.root
    mount, pose = robot.rigid_mount(joint.parent)
    if mount != root:
        raise InputError(
            f"the {joint.kind} <joint> {joint.name!r} hangs on a link that moves; "
            "hang it on a fixed one, or replace it by prismatic and continuous joints"
        )
    start, robot = pose @ joint.pose, robot.without_joint(joint.name)
    if joint.kind == "floating":
        return robot.adding(Joint(f"{link}.x", "floating", root, link)), (link, start, None)
    normal = start[:3, :3] @ joint.axis
    turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), normal).matrix()
    centre = start[:3, :3] @ robot.centre_of_mass(link) + start[:3, 3]
    ahead, left = (turn.T @ start[:3, :2]).T
    # On its side, a body's x axis has no heading but that of rounding errors.
    heading = ahead[:2] if np.hypot(*ahead[:2]) > GIMBAL_LOCK else (left[1], -left[0])
    yaw = pin.rpy.rpyToMatrix(0.0, 0.0, np.arctan2(heading[1], heading[0]))
    plane = pin.SE3(turn, normal * (normal @ centre))
    offset = pin.SE3(turn @ yaw, centre).actInv(pin.SE3(start))
    robot = add_planar_chain(robot, link, root, plane.homogeneous, offset.homogeneous)
    return robot, (link, start, (plane, offset))


def _lay_out(joints: list[str], free: list[_Free]) -> tuple[list[FreeBody], list[str], Array]:
    """The free bodies, the names of all velocities, and the starting positions."""
    bodies: list[FreeBody] = []
    velocities = list(joints)
    count = len(joints) + sum(3 if planar else 6 for _, _, planar in free)
    for link, _, planar in free:
        at = len(velocities)
        bodies.append(PlanarBody(link, at, *planar) if planar else FloatingBody(link, at, count))
        velocities += [f"{link}.{axis}" for axis in bodies[-1].axes]
        count += not planar
    start = np.zeros(count)
    for body, (_, pose, _) in zip(bodies, free, strict=True):
        body.place(start, to_pose(pose))
    return bodies, velocities, start


def _pinocchio_model(robot: Description) -> pin.Model:
    """Without shapes, and with each mimic joint as a joint of its own."""
    links = (Link(link.name, link.inertial) for link in robot.links.values())
    # Pinocchio keeps a continuous joint as cosine and sine, which cannot count turns.
    joints = (
        replace(joint, kind="revolute" if joint.kind == "continuous" else joint.kind, mimic=None)
        for joint in robot.joints.values()
    )
    return pin.buildModelFromXML(write_urdf(robot.updating(*links, *joints)))
