"""Pinocchio's model of a plain URDF, and how our positions and velocities map to its own.

Ours differ in three ways: a mimic joint has none, a continuous joint counts its turns, and the
free bodies come after all joints.
"""

from dataclasses import dataclass
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.free_bodies import FloatingBody, FreeBody, PlanarBody, to_pose
from hybrid_mpc_ros.mechanics.urdf import NO_LIMIT, tree
from hybrid_mpc_ros.mechanics.urdf.joint import end
from hybrid_mpc_ros.mechanics.urdf.xml import direction, numbers, origin
from hybrid_mpc_ros.utils.arrays import Array, Indices

MAX_VELOCITIES = 50


@dataclass(frozen=True, kw_only=True, eq=False)
class Coordinates:
    joints: tuple[str, ...]
    free_bodies: tuple[FreeBody, ...]
    velocities: tuple[str, ...]
    kinds: tuple[str, ...]
    axes: Array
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


def build_model(robot: Element) -> tuple[pin.Model, Coordinates]:
    """`robot` is changed."""
    free = [_hang_on_root(robot, j) for j in robot.findall("joint") if j.get("type") in _FREE]
    elements = {joint.attrib["name"]: joint for joint in robot.findall("joint")}
    kinds = {name: joint.attrib["type"] for name, joint in elements.items()}
    leaders = {name: _leader(name, joint) for name, joint in elements.items()}
    model = _pinocchio_model(robot)
    names = list(model.names)[1:]
    added = {f"{link}.{axis}" for link, _, _ in free for axis in ("x", "y", "yaw")}
    joints = [name for name in names if leaders[name][0] == name and name not in added]
    bodies, velocities, start = _lay_out(joints, free)
    if not 0 < len(velocities) <= MAX_VELOCITIES:
        raise InputError(
            f"the robot has {len(velocities)} moving joints, and needs 1 to {MAX_VELOCITIES}"
        )

    sources, factors, offsets = np.zeros(model.nq, int), np.ones(model.nq), np.zeros(model.nq)
    spread, moved = np.zeros((model.nv, len(velocities))), np.zeros(len(velocities), int)
    own_kinds, axes, joint_axes = [""] * len(velocities), np.zeros((len(velocities), 3)), {}
    for number, name in enumerate(names, 1):
        joint, (leader, factor, offset) = model.joints[number], leaders[name]
        at = velocities.index(leader)
        if kinds[name] == "floating":
            body = next(b for b in bodies if isinstance(b, FloatingBody) and b.first == at)
            sources[joint.idx_q : joint.idx_q + 7] = body.positions
            spread[joint.idx_v : joint.idx_v + 6, body.span] = np.eye(6)
            own_kinds[body.span] = ["prismatic"] * 3 + ["floating"] * 3
            moved[body.span], axes[body.span] = number, np.tile(np.eye(3), (2, 1))
            continue
        joint_axes[number] = kinds[name], direction(elements[name].find("axis"), "xyz", "1 0 0")
        sources[joint.idx_q], factors[joint.idx_q], offsets[joint.idx_q] = at, factor, offset
        spread[joint.idx_v, at] = factor
        if leader == name:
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


_FREE = ("floating", "planar")
_Free = tuple[str, Array, tuple[pin.SE3, pin.SE3] | None]
"""A link, where it starts, and a planar one's plane and offset."""


def _hang_on_root(robot: Element, joint: Element) -> _Free:
    """Replace a floating or planar joint by one whose coordinates are the world's."""
    link, root = end(joint, "child"), tree.root_of(robot)
    mount, pose = tree.rigid_mount(robot, end(joint, "parent"))
    if mount != root:
        raise InputError(
            f"the {joint.get('type')} <joint> {joint.get('name')!r} hangs on a link that moves; "
            "hang it on a fixed one, or replace it by prismatic and continuous joints"
        )
    start = pose @ origin(joint)
    robot.remove(joint)
    if joint.get("type") == "floating":
        tree.join(robot, f"{link}.x", "floating", root, link)
        return link, start, None
    normal = start[:3, :3] @ direction(joint.find("axis"), "xyz", "1 0 0")
    turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), normal).matrix()
    centre = (start @ origin(tree.links_of(robot)[link].find("inertial")))[:3, 3]
    heading = turn.T @ start[:3, 0]
    yaw = pin.rpy.rpyToMatrix(0.0, 0.0, np.arctan2(heading[1], heading[0]))
    plane = pin.SE3(turn, normal * (normal @ centre))
    offset = pin.SE3(turn @ yaw, centre).actInv(pin.SE3(start))
    tree.add_planar_chain(robot, link, root, plane.homogeneous, offset.homogeneous)
    return link, start, (plane, offset)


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


def _leader(name: str, joint: Element) -> tuple[str, float, float]:
    """The joint that this one follows, which may be itself, with the multiplier and the offset."""
    if (mimic := joint.find("mimic")) is None:
        return name, 1.0, 0.0
    joint.remove(mimic)
    factor, offset = numbers(mimic, "multiplier", "1", 1), numbers(mimic, "offset", "0", 1)
    return mimic.attrib["joint"], factor.item(), offset.item()


def _pinocchio_model(robot: Element) -> pin.Model:
    # Pinocchio keeps a continuous joint as cosine and sine, which cannot count turns.
    for joint in robot.findall("joint[@type='continuous']"):
        joint.set("type", "revolute")
        for limit in joint.findall("limit"):
            limit.attrib.update(lower=str(-NO_LIMIT), upper=str(NO_LIMIT))
    return pin.buildModelFromXML(ElementTree.tostring(robot, encoding="unicode"))
