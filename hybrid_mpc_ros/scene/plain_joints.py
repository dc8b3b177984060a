"""A mechanism as robot_state_publisher can show it, which skips floating and planar joints."""

from dataclasses import replace

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.angles import angles_of
from hybrid_mpc_ros.mechanics.free_bodies import rotation_of
from hybrid_mpc_ros.mechanics.urdf import write_urdf
from hybrid_mpc_ros.mechanics.urdf.description import Joint, Link
from hybrid_mpc_ros.utils.arrays import Array

_CHAIN = ("x", "y", "z", "yaw", "pitch", "roll")


def plain_urdf(mechanism: Mechanism) -> str:
    """URDF text in which each free body hangs on the world by three slides and three hinges."""
    robot = mechanism.description
    for body in mechanism.free_bodies:
        robot, parent = robot.without_joint(robot.parent_joints[body.link].name), mechanism.root
        for i, (name, axis) in enumerate(zip(_names(body.link), (0, 1, 2, 2, 1, 0), strict=True)):
            joint = Joint(name, "prismatic" if i < 3 else "continuous", parent, name)
            robot, parent = robot.adding(Link(name), replace(joint, axis=np.eye(3)[axis])), name
        robot = robot.adding(Joint(f"{body.link}.mount", "fixed", parent, body.link))
    return write_urdf(robot)


def plain_positions(mechanism: Mechanism, q: Array) -> dict[str, float]:
    """By joint of `plain_urdf`, its position at the mechanism's positions `q`."""
    positions = dict(zip(mechanism.joints, q.tolist(), strict=False))
    for body in mechanism.free_bodies:
        pose = body.pose(q)
        values = [*pose[:3].tolist(), *angles_of(rotation_of(pose))[::-1]]
        positions.update(zip(_names(body.link), values, strict=True))
    return positions


def _names(link: str) -> list[str]:
    return [f"{link}.{axis}" for axis in _CHAIN]
