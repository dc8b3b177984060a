"""Load a mechanism into PyBullet, and undo each default by which the two would disagree."""

import copy
import itertools
import tempfile
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from hybrid_mpc_ros.errors import RunError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.urdf.xml import add
from hybrid_mpc_ros.plants.damping import steady_damping
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.streams import silenced

with silenced(2):  # It greets from C.
    import pybullet

_MOST_LINKS = 128
_TEXT_ATTRIBUTES = ("name", "type", "link", "filename")
_FLAGS = (
    pybullet.URDF_USE_INERTIA_FROM_FILE
    | pybullet.URDF_USE_SELF_COLLISION
    | pybullet.URDF_USE_IMPLICIT_CYLINDER
)


@dataclass(frozen=True, eq=False)
class World:
    """PyBullet's numbers for the robot, for its joints and for the two links of each contact."""

    body: int
    joints: dict[str, int]
    pads: list[tuple[int, int]]
    axes: Array
    """Takes a vector of PyBullet's world to the mechanism's."""


def load_world(client: int, mechanism: Mechanism, step: float, visuals: bool) -> World:
    """Replace all that the physics `client` holds by the mechanism."""
    on = {"physicsClientId": client}
    pybullet.resetSimulation(**on)
    turn = _squaring_turn(mechanism.friction_plane)
    pybullet.setGravity(*turn.apply(mechanism.gravity), **on)
    pybullet.setPhysicsEngineParameter(
        fixedTimeStep=step,
        deterministicOverlappingPairs=1,
        enableConeFriction=mechanism.friction_plane is None,
        **on,
    )
    robot, pads = _with_pads(mechanism, visuals)
    steady_damping(robot, mechanism, step)
    body = _load(client, robot, turn)
    infos = [pybullet.getJointInfo(body, i, **on) for i in range(pybullet.getNumJoints(body, **on))]
    joints = {info[1].decode(): info[0] for info in infos}
    links = {info[12].decode(): info[0] for info in infos}

    # A call that sets the damping goes to the base, whichever link it names.
    pybullet.changeDynamics(body, -1, linearDamping=0, angularDamping=0, maxJointVelocity=1e6, **on)
    for name, link in links.items():
        pybullet.setCollisionFilterGroupMask(body, link, 0, 0, **on)
        # The loader drops an inertia that breaks the triangle inequality, if only by rounding.
        pybullet.changeDynamics(body, link, localInertiaDiagonal=_moments(robot, name), **on)
    # Every joint starts with a motor that holds it still. With a bounded force it is dry friction.
    moving = [joints[name] for name in mechanism.joints]
    friction = mechanism.dry_friction.tolist()
    pybullet.setJointMotorControlArray(
        body, moving, pybullet.VELOCITY_CONTROL, forces=friction, **on
    )
    pairs = [(links[first], links[second]) for first, second in pads]
    for contact, (first, second) in zip(mechanism.contacts, pairs, strict=True):
        pybullet.setCollisionFilterPair(body, body, first, second, True, **on)
        pybullet.changeDynamics(body, first, lateralFriction=contact.friction, **on)
        pybullet.changeDynamics(body, second, lateralFriction=1.0, **on)
    return World(body, joints, pairs, turn.inv().as_matrix())


def _squaring_turn(normal: Array | None) -> Rotation:
    """The least rotation that puts the normal of a planar mechanism on an axis of the world.

    PyBullet's friction cone spends force across the plane, where nothing can move. Its pyramid
    is exact, but only if one edge lies in the plane, and the edges follow the world's axes.
    """
    if normal is None:
        return Rotation.identity()
    nearest = np.abs(normal).argmax()
    axis = np.sign(normal[nearest]) * np.eye(3)[nearest]
    return Rotation.from_quat([*np.cross(normal, axis), 1 + normal @ axis])


def _with_pads(mechanism: Mechanism, visuals: bool) -> tuple[Element, list[list[str]]]:
    """The URDF, with the shapes of each contact on two massless links of their own: its pads.

    The friction of a pair is the product of its links' values, so contacts that shared a link
    could not each have the friction that they are given.
    """
    robot = ElementTree.fromstring(mechanism.urdf)
    links = {link.attrib["name"]: link for link in robot.findall("link")}
    _ground(robot, mechanism.root)
    pads = [
        [_attach(robot, name, links[name].findall("collision")) for name in contact.links]
        for contact in mechanism.contacts
    ]
    for name, link in links.items():
        looks = link.findall("visual")
        for part in link.findall("collision") + looks:
            link.remove(part)
        for visual in looks if visuals else ():
            # A link has one colour in PyBullet's window, which would hide a wheel's spoke.
            if link.find("visual") is not None and len(robot.findall("link")) < _MOST_LINKS:
                _attach(robot, name, [visual])
            else:
                link.append(visual)
    return robot, pads


def _ground(robot: Element, root: str) -> None:
    """Fix the root to a new link, so that PyBullet's first joint is a fixed one.

    It lets no two static links collide, and takes a link for static if every joint above it is
    fixed. That test leaves out the first joint.
    """
    name = _add_link(robot, [])
    _weld(robot, name, name, root)


def _attach(robot: Element, parent: str, parts: list[Element]) -> str:
    """Fix a new massless link with these parts to `parent`, and return its name."""
    name = _add_link(robot, parts)
    _weld(robot, name, parent, name)
    return name


def _add_link(robot: Element, parts: list[Element]) -> str:
    taken = {element.get("name") for element in robot}
    name = next(name for i in itertools.count() if (name := f"part_{i}") not in taken)
    link = add(robot, "link", name=name)
    inertial = add(link, "inertial")
    add(inertial, "mass", value=0)
    add(inertial, "inertia", ixx=0, iyy=0, izz=0, ixy=0, ixz=0, iyz=0)
    link.extend(parts)
    if link.find("visual") is None:  # It would be drawn as its collision shapes.
        add(add(add(link, "visual"), "geometry"), "sphere", radius=1e-6)
    return name


def _weld(robot: Element, name: str, parent: str, child: str) -> None:
    joint = add(robot, "joint", name=name, type="fixed")
    add(joint, "parent", link=parent)
    add(joint, "child", link=child)


def _load(client: int, robot: Element, turn: Rotation) -> int:
    with tempfile.TemporaryDirectory() as folder, silenced():
        path = Path(folder, "robot.urdf")
        path.write_bytes(_without_decimal_points(robot))
        try:
            return pybullet.loadURDF(
                str(path),
                (0, 0, 0),
                turn.as_quat(),
                useFixedBase=True,
                flags=_FLAGS,
                physicsClientId=client,
            )
        except pybullet.error:
            raise RunError("PyBullet cannot load the robot; the plant 'stepper' can") from None


def _without_decimal_points(robot: Element) -> bytes:
    """The URDF with 5e-1 for 0.5, which PyBullet reads as 0 in a locale with a decimal comma."""

    def whole(word: str) -> str:
        sign, digits, exponent = Decimal(word).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"

    robot = copy.deepcopy(robot)
    for element in robot.iter():
        for name in element.attrib.keys() - _TEXT_ATTRIBUTES:
            element.set(name, " ".join(map(whole, element.attrib[name].split())))
    return ElementTree.tostring(robot, encoding="utf-8")


def _moments(robot: Element, name: str) -> list[float]:
    """A link's principal moments of inertia."""
    link = next(link for link in robot.findall("link") if link.get("name") == name)
    inertia = next(link.iter("inertia"))
    return [float(inertia.attrib[moment]) for moment in ("ixx", "iyy", "izz")]
