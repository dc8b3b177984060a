"""Poses that were measured from a link, or of another link than the free body's own."""

import numpy as np

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics.free_bodies import motion_between, moved, to_pose, to_se3
from hybrid_mpc_ros.mechanics.mechanism import Mechanism
from hybrid_mpc_ros.utils.arrays import Array

INSTANT = 1e-6
"""Seconds over which a pose is differenced. Rounding then costs a twist 1e-10 m/s."""


def check_links(mechanism: Mechanism, body: str, frame: str, child: str) -> None:
    """Refuse a pose of `child` in `frame` that says nothing about where `body` is."""
    for link in frame, child:
        if link not in mechanism.links:
            raise InputError(unknown("link", link, mechanism.links))
    if mechanism.tree_of(frame) == mechanism.tree_of(body):
        raise InputError(f"its frame {frame!r} moves with {body}")
    if mechanism.tree_of(child) != mechanism.tree_of(body):
        raise InputError(f"it is of {child!r}, which does not move with {body}")


def body_pose(
    mechanism: Mechanism, q: Array, pose: Array, body: str, frame: str, child: str
) -> Array:
    """The pose of `body` in the world, if `child` has `pose` in `frame` at the positions `q`."""
    links = mechanism.link_poses(q)
    in_world = links[frame] @ to_se3(pose).homogeneous
    return to_pose(in_world @ np.linalg.solve(links[child], links[body]))


def body_motion(
    mechanism: Mechanism, x: Array, pose: Array, twist: Array, *links: str
) -> tuple[Array, Array]:
    """The same with a twist, which is given in the axes of `frame`, at the state `x`."""
    q, v = mechanism.split(x)
    now = body_pose(mechanism, q, pose, *links)
    ahead = mechanism.displaced(q, INSTANT * v), moved(pose, INSTANT * twist)
    return now, motion_between(now, body_pose(mechanism, *ahead, *links)) / INSTANT
