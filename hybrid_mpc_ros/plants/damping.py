"""Keep PyBullet's joint damping stable.

It applies the damping d of the last step's velocity, which blows up once step · d exceeds a joint's
inertia, as on the wrists of many published arms. Damping at the new velocity is the same as adding
step · d to that inertia. So the links of such joints get it, and the error vanishes with the step.
A sliding joint has no such inertia of its own, so for it the step is shortened.
"""

import math
from xml.etree.ElementTree import Element

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array

STEADY_SHARE = 1.5
MOST_DIVISIONS = 100


def steady_step(mechanism: Mechanism, step: float) -> float:
    """`step`, or the largest whole part of it at which the sliding joints are steady."""
    shares = _shares(mechanism, step * mechanism.damping * mechanism.prismatic)
    divisions = math.ceil(np.linalg.eigvalsh(shares).max() / STEADY_SHARE)
    if divisions > MOST_DIVISIONS:
        joint = mechanism.joints[shares.diagonal(axis1=1, axis2=2).max(axis=0).argmax()]
        raise InputError(
            f"{joint} has too much damping for its mass to run in PyBullet; "
            "lower it, or use the plant 'stepper'"
        )
    return step / max(divisions, 1)


def steady_damping(robot: Element, mechanism: Mechanism, step: float) -> None:
    """Add inertia in `robot`, the XML of `mechanism`, at each turning joint that needs it."""
    extra = step * mechanism.damping
    shares = _shares(mechanism, extra)
    if np.linalg.eigvalsh(shares).max() < STEADY_SHARE:
        return
    stiff = (shares.diagonal(axis1=1, axis2=2).max(axis=0) > 0.25) & ~mechanism.prismatic
    joints = {joint.get("name"): joint for joint in robot.findall("joint")}
    links = {link.get("name"): link for link in robot.findall("link")}
    for j in np.flatnonzero(stiff):
        for end in ("parent", "child"):
            link = links[next(joints[mechanism.joints[j]].iter(end)).get("link")]
            inertia = next(link.iter("inertia"))
            for moment in ("ixx", "iyy", "izz"):
                inertia.set(moment, repr(float(inertia.attrib[moment]) + float(extra[j])))


def _shares(mechanism: Mechanism, extra: Array) -> Array:
    """By posture, the shares of the velocities that one step's damping takes. Past 2, they grow."""
    masses = [
        mechanism.mass_matrix(q) for q in (mechanism.home, *mechanism.postures(mechanism.home))
    ]
    return np.linalg.pinv(masses, hermitian=True) * np.sqrt(np.outer(extra, extra))
