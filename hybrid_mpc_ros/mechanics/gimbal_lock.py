"""Where a chain of turning joints that stands for a ball joint loses a degree of freedom."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.utils.arrays import Array

_ALIGNED = 0.01
"""Axes within this angle are in line: 1.57 means π/2."""


class GimbalLock(NamedTuple):
    """With the second of three `joints` at `angle`, the other two turn about the same axis."""

    joints: tuple[int, int, int]
    angle: float
    inertia_left: float
    """The share of the first joint's inertia that remains there. Speeds grow as it vanishes."""


def gimbal_locks(bodies: RigidBodies, q: Array, lower: Array, upper: Array) -> Iterator[GimbalLock]:
    """For each three turning joints in a row, the lock within the limits that is nearest to `q`."""
    axes = bodies.world_axes(q)
    for joint, body in enumerate(bodies.coordinates.bodies[: len(bodies.joints)]):
        turning = [
            j for j in bodies.chain(body) if j < len(bodies.joints) and not bodies.prismatic[j]
        ]
        if len(turning) < 3 or turning[-1] != joint:
            continue
        first, middle, last = turning[-3:]
        turns = sorted(_aligning_turns(axes[first], axes[middle], axes[last]), key=abs)
        for turn in turns:
            if lower[middle] <= q[middle] + turn <= upper[middle]:
                step = np.eye(len(q))[middle]
                locked, clear = (q + (turn + more) * step for more in (0, math.pi / 2))
                left = _inertia(bodies, locked, first) / _inertia(bodies, clear, first)
                yield GimbalLock((first, middle, last), float(locked[middle]), left)
                break


def _aligning_turns(fixed: Array, axis: Array, carried: Array) -> Iterator[float]:
    """The turns about `axis` that bring `carried` in line with `fixed`."""
    start = np.cross(axis, carried)
    for target in (fixed, -fixed):
        if abs(axis @ (target - carried)) < _ALIGNED < np.linalg.norm(start):
            goal = np.cross(axis, target)
            turn = math.atan2(axis @ np.cross(start, goal), start @ goal)
            yield from (turn, turn - math.copysign(2 * math.pi, turn))


def _inertia(bodies: RigidBodies, q: Array, joint: int) -> float:
    """What a torque on one joint meets while all others give way."""
    matrix = bodies.mass_matrix(q)
    matrix += np.diag(1e-12 * np.abs(np.diag(matrix)) + 1e-300)  # It may be singular.
    return float(1 / abs(np.linalg.inv(matrix)[joint, joint]))
