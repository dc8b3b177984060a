"""A link's x, y, z, roll, pitch and yaw in the world, and how far they are from their targets.

The error of an orientation is the rotation vector from its target, so no orientation is singular.
Its components are about the target's forward and left directions on the level, and about z.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from hybrid_mpc_ros.mechanics import rotations
from hybrid_mpc_ros.mechanics.free_bodies import AXES
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics


class LinkCoordinates(NamedTuple):
    values: ca.SX
    errors: ca.SX
    rates: ca.SX


def link_of(name: str) -> str:
    return name.rpartition(".")[0]


def is_angle(name: str) -> bool:
    return name.rpartition(".")[2] in AXES[3:]


def link_coordinates(
    kinematics: SymbolicKinematics, v: ca.SX, names: Sequence[str], targets: ca.SX
) -> LinkCoordinates:
    """`names` are such as `tool.x`. Of a link's angles they hold all three or none."""
    rows: dict[str, ca.SX] = {}
    for link in dict.fromkeys(map(link_of, names)):
        position, six = kinematics.pose(link).position, [f"{link}.{axis}" for axis in AXES]
        wanted = ca.vertcat(*(targets[names.index(name)] if name in names else 0 for name in six))
        level, turned = rotations.level(wanted[5]), kinematics.quaternion(link)
        table = ca.horzcat(
            ca.vertcat(position, rotations.to_angles(turned)),
            ca.vertcat(position - wanted[:3], rotations.error(turned, ca.SX(wanted[3:]))),
            ca.vertcat(
                kinematics.jacobian(link, position), level @ kinematics.angular_jacobian(link)
            )
            @ v,
        )
        rows |= dict(zip(six, ca.vertsplit(table), strict=True))
    table = ca.vertcat(ca.SX(0, 3), *(rows[name] for name in names))
    return LinkCoordinates(table[:, 0], table[:, 1], table[:, 2])
