"""The robot as its drives and the safety layer know it."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.collision.pairs import Collisions
from hybrid_mpc_ros.drives.legs import find_legs
from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.drives.settings import DriveSettings
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.scenario.limits import Limits
from hybrid_mpc_ros.scenario.names import by_name
from hybrid_mpc_ros.utils.arrays import Array

FOLLOWING_ERROR = 0.1
"""In scales."""
LEAST_LEAD = 0.025
"""In m. A slider that may lead by less cannot move briskly."""
BANDWIDTH = 30.0
"""Of the default impedance, in rad/s."""
STANDING_STIFFNESS = 1.0
"""A leg's least default stiffness, in weight times length scale for each rad. With under half of
it, a quadruped on springs alone rolls over."""


def build_robot(
    drive: DriveSettings, mechanism: Mechanism, limits: Limits, collisions: Collisions
) -> Robot:
    def by_motor(key: str, default: ArrayLike) -> Array:
        setting: float | Mapping[str, float] = getattr(drive, key)
        return by_name(f"drive.{key}", setting, mechanism.actuated, "actuated joint", default)

    motors, size = mechanism.motors, mechanism.scales.position[mechanism.motors]
    inertia = 1 / np.diag(np.linalg.inv(mechanism.mass_matrix(mechanism.home)))[motors]
    stiffness = BANDWIDTH**2 * inertia
    if mechanism.base in mechanism.floating and (legs := find_legs(mechanism)) is not None:
        toppling = legs.weight * mechanism.scales.length / size**2
        stiffness = np.maximum(stiffness, STANDING_STIFFNESS * toppling)
    return Robot(
        joints=mechanism.joints,
        actuated=mechanism.actuated,
        continuous=tuple(itertools.compress(mechanism.joints, mechanism.continuous)),
        effort_limit=limits.effort.copy(),
        gravity=mechanism.gravity_effort,
        mass_matrix=mechanism.mass_matrix,
        mechanism=mechanism,
        collisions=collisions,
        interface=drive.interface,
        trajectory=drive.trajectory,
        compensates_gravity=drive.compensates_gravity,
        effort_rate_limit=by_motor("effort_rate_limit", math.inf),
        acceleration_limit=by_motor("acceleration_limit", math.inf),
        speed_limit=limits.velocity[motors],
        following_error=by_motor(
            "following_error", np.clip(LEAST_LEAD, FOLLOWING_ERROR * size, size / 2)
        ),
        stiffness=by_motor("stiffness", stiffness),
        damping=by_motor("damping", stiffness / BANDWIDTH),
    )
