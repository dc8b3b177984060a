"""Keep PyBullet's joint damping stable.

It applies the damping d of the last step's velocity, which blows up once step · d exceeds a joint's
inertia, as on the wrists of many published arms. Damping at the new velocity is the same as adding
step · d to that inertia. So the links of such joints get it, and the error vanishes with the step.
A sliding joint has no such inertia of its own, so for it the step is shortened.
"""

import math

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.urdf import Description, edits
from hybrid_mpc_ros.utils.arrays import Array

STEADY_SHARE = 1.5
"""The largest step · d / inertia that is left alone: 2 is unstable, less a margin for postures
that were not sampled."""
_STIFF_SHARE = 0.25
"""A joint's own step · d / inertia from which it gets inertia. An eigenvalue is at most the sum of
these, so six coupled joints below it stay within `STEADY_SHARE`."""
MOST_DIVISIONS = 100
"""Of one step. A run takes that many times as long."""


def steady_step(mechanism: Mechanism, step: float) -> float:
    """`step`, in s, or the largest whole part of it at which the sliding joints are steady."""
    shares = _shares(mechanism, step * mechanism.damping * mechanism.prismatic)
    divisions = math.ceil(np.linalg.eigvalsh(shares).max() / STEADY_SHARE)
    if divisions > MOST_DIVISIONS:
        joint = mechanism.joints[shares.diagonal(axis1=1, axis2=2).max(axis=0).argmax()]
        raise InputError(
            f"{joint} has too much damping for its mass to run in PyBullet; "
            "lower it, or use the plant 'stepper'"
        )
    return step / max(divisions, 1)


def steady_damping(mechanism: Mechanism, step: float) -> Description:
    """The description, with more inertia at each turning joint that needs it at this `step`."""
    robot = mechanism.description
    extra = step * mechanism.damping
    shares = _shares(mechanism, extra)
    if np.linalg.eigvalsh(shares).max() < STEADY_SHARE:
        return robot
    stiff = (shares.diagonal(axis1=1, axis2=2).max(axis=0) > _STIFF_SHARE) & ~mechanism.prismatic
    for j in np.flatnonzero(stiff):
        joint = robot.joints[mechanism.joints[j]]
        for link in (joint.parent, joint.child):
            robot = edits.add_inertia(robot, link, extra[j])
    return robot


def _shares(mechanism: Mechanism, extra: Array) -> Array:
    """By posture, the shares of the velocities that one step's damping takes. Past 2, they grow."""
    masses = [
        mechanism.mass_matrix(q) for q in (mechanism.home, *mechanism.postures(mechanism.home))
    ]
    return np.linalg.pinv(masses, hermitian=True) * np.sqrt(np.outer(extra, extra))
