"""Load a mechanism into PyBullet, and undo each default by which the two would disagree."""

import math
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hybrid_mpc_ros.collision.pairs import Collisions
from hybrid_mpc_ros.errors import RunError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.shapes import Shape
from hybrid_mpc_ros.mechanics.urdf import Description, write_urdf
from hybrid_mpc_ros.plants.bullet_urdf import (
    separate_bodies,
    with_pads,
    with_shapes,
    with_solids,
    without_follower_limits,
)
from hybrid_mpc_ros.plants.damping import steady_damping
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.streams import silenced

with silenced(2):  # It greets from C.
    import pybullet

_FLAGS = (
    pybullet.URDF_USE_INERTIA_FROM_FILE
    | pybullet.URDF_USE_SELF_COLLISION
    | pybullet.URDF_USE_IMPLICIT_CYLINDER
)


class Part(NamedTuple):
    """PyBullet's numbers for a link and the joint that it hangs on."""

    body: int
    link: int


@dataclass(frozen=True, eq=False)
class World:
    """PyBullet's numbers for the joints, for the two links of each contact and for free bodies."""

    joints: dict[str, Part]
    pads: list[tuple[Part, Part]]
    """Of the contacts, and after them the links of the unlisted pairs."""
    bases: dict[str, int]
    """By link. A planar body that lies on nothing is a chain of joints, and not here."""
    followers: list[tuple[Part, int, float, float]]
    """Each mimic joint, with the index of its leader's position, its factor and its offset."""
    axes: Array
    """The 3×3 rotation that takes a vector of PyBullet's world to the mechanism's."""


def load_world(
    client: int,
    mechanism: Mechanism,
    collisions: Collisions,
    other_shapes: Mapping[str, tuple[Shape, ...]],
    step: float,
    visuals: bool,
) -> World:
    """Replace all that the physics `client` holds by the mechanism. `step` is in s.

    Some links may have `other_shapes` than the mechanism gives them, as a floor has a terrain.
    """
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
    joints: dict[str, Part] = {}
    links: dict[str, Part] = {}
    with tempfile.TemporaryDirectory() as folder:
        robot = without_follower_limits(steady_damping(mechanism, step))
        true, contacts = with_shapes(robot, mechanism.contacts, other_shapes)
        robot, pads = with_pads(true, contacts, visuals, Path(folder))
        robot, bases = with_solids(robot, true, contacts, collisions, Path(folder)), {}
        for root, part in separate_bodies(robot, mechanism).items():
            bases[root] = body = _load(client, part, turn, root == mechanism.root, Path(folder))
            for i in range(pybullet.getNumJoints(body, **on)):
                info = pybullet.getJointInfo(body, i, **on)
                joints[info[1].decode()] = links[info[12].decode()] = Part(body, i)
                pybullet.setCollisionFilterGroupMask(body, i, 0, 0, **on)
                # The loader drops an inertia that breaks the triangle inequality by any amount.
                moments = part.links[info[12].decode()].inertial.moments.tolist()
                pybullet.changeDynamics(body, i, localInertiaDiagonal=moments, **on)
            # A call that sets the damping goes to the base, whichever link it names.
            pybullet.changeDynamics(
                body, -1, linearDamping=0, angularDamping=0, maxJointVelocity=1e6, **on
            )
    del bases[mechanism.root]

    # Every joint starts with a motor that holds it still. With a bounded force it is dry friction.
    friction = dict(zip(mechanism.velocities, mechanism.dry_friction.tolist(), strict=True))
    mimics = {name: joint.mimic for name, joint in robot.joints.items() if joint.mimic}
    for name in joints.keys() & {*friction, *mimics}:
        pybullet.setJointMotorControl2(
            *joints[name], pybullet.VELOCITY_CONTROL, force=friction.get(name, 0.0), **on
        )
    followers = []
    for name, mimic in mimics.items():
        leader, factor, offset = mimic.joint, mimic.multiplier, mimic.offset
        gear = pybullet.createConstraint(
            *joints[name],
            *joints[leader],
            pybullet.JOINT_GEAR,
            (1, 0, 0),
            (0, 0, 0),
            (0, 0, 0),
            **on,
        )
        pybullet.changeConstraint(
            gear, gearRatio=-factor, relativePositionTarget=offset, erp=0.2, maxForce=1e9, **on
        )
        followers.append((joints[name], mechanism.joints.index(leader), factor, offset))
    pairs = [(links[first], links[second]) for first, second in (*pads, *collisions.pairs)]
    frictions = [(contact.friction, 1.0) for contact in mechanism.contacts]
    frictions += [(math.sqrt(collisions.settings.friction),) * 2] * len(collisions.pairs)
    for (first, second), shares in zip(pairs, frictions, strict=True):
        pybullet.setCollisionFilterPair(
            first.body, second.body, first.link, second.link, True, **on
        )
        pybullet.changeDynamics(*first, lateralFriction=shares[0], **on)
        pybullet.changeDynamics(*second, lateralFriction=shares[1], **on)
    moving = {name: joints[name] for name in mechanism.velocities if name in joints}
    return World(moving, pairs, bases, followers, turn.inv().as_matrix())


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


def _load(client: int, robot: Description, turn: Rotation, fixed: bool, folder: Path) -> int:
    """Load one tree through a file in `folder`, and return PyBullet's number for it."""
    path = folder / f"body_{len(list(folder.iterdir()))}.urdf"  # It caches files by name.
    path.write_bytes(write_urdf(robot, _without_decimal_point).encode())
    try:
        with silenced():
            return pybullet.loadURDF(
                str(path),
                (0, 0, 0),
                turn.as_quat(),
                useFixedBase=fixed,
                flags=_FLAGS,
                physicsClientId=client,
            )
    except pybullet.error:
        raise RunError("PyBullet cannot load the robot; the plant 'stepper' can") from None


def _without_decimal_point(number: str) -> str:
    """5e-1 for 0.5, which PyBullet reads as 0 in a locale with a decimal comma."""
    sign, digits, exponent = Decimal(number).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
