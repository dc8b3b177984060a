"""The units in which a mechanism's numbers are of order one, whatever its size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.mechanics.bodies import STANDARD_GRAVITY
from hybrid_mpc_ros.mechanics.contacts import ContactPoint
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics, evaluate
from hybrid_mpc_ros.utils.arrays import Array

PLACEHOLDER = 50.0
"""URDF demands limits. One above this, in SI units and in the robot's scales, means none."""
LARGEST_OFFSET = 0.01
"""Metres by which a shape may be off: three times the error of a rough build."""
OFFSET_RANGE = 0.02, 0.1
"""Nondimensional bounds on that, for large and for small robots. A stop has the lower one."""


@dataclass(frozen=True, eq=False)
class Scales:
    """About 1 m, 1 kg and 1 s for an arm of two links that are 1 m long and weigh 0.5 kg."""

    length: float
    mass: float
    time: float
    position: Array
    """For each velocity: 1 rad, or `length`."""

    @property
    def offset(self) -> float:
        """By how many metres a shape may be off."""
        least, most = (share * self.length for share in OFFSET_RANGE)
        return min(max(LARGEST_OFFSET, least), most)

    @property
    def speed(self) -> float:
        return self.length / self.time

    @property
    def impulse(self) -> float:
        return self.mass * self.speed

    @property
    def velocity(self) -> Array:
        """For each velocity."""
        return self.position / self.time

    @property
    def momentum(self) -> Array:
        """For each velocity."""
        return self.impulse * self.length / self.position


def without_placeholders(limits: Array, scales: Array) -> Array:
    """The limits that a URDF means. The others would only cost the solver time."""
    placeholder = np.abs(limits) > PLACEHOLDER * np.maximum(scales, 1)
    return np.where(placeholder, np.copysign(np.inf, limits), limits)


def measure(kinematics: SymbolicKinematics, points: Sequence[ContactPoint], q: Array) -> Scales:
    """Take the scales from the levers and masses that the joints have at the contacts, at `q`."""
    bodies = kinematics.bodies
    inertia = np.diag(bodies.mass_matrix(q))
    jacobians = [point.jacobian for point in points]
    if not jacobians:
        tips = (link for link in bodies.links if link != bodies.root)
        jacobians = [kinematics.jacobian(link, kinematics.pose(link).position) for link in tips]
    levers = np.linalg.norm(np.vstack(evaluate(kinematics.q, q[None], *jacobians)), axis=1)
    # A joint whose axis passes through the contact says nothing about the mechanism's size.
    turning = (levers > 1e-9) & (levers > 0.05 * levers[:, ~bodies.prismatic].max(initial=0))
    turning &= ~bodies.prismatic
    moving = turning | ((levers > 1e-9) & bodies.prismatic)

    radius = max((point.radius for point in points), default=0.0)
    length = max(float(levers[turning].mean()), radius) if turning.any() else 10 * radius or 1.0
    masses = (inertia / np.maximum(levers, 1e-9) ** 2)[moving] if moving.any() else inertia
    return Scales(
        length=length,
        mass=3.5 * math.exp(np.log(masses).mean()),
        time=math.pi * math.sqrt(length / STANDARD_GRAVITY),  # the swing of a pendulum
        position=np.where(bodies.prismatic, length, 1.0),
    )
