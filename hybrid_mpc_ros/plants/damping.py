"""Keep PyBullet's joint damping stable.

It applies the damping d of the last step's velocity, which blows up once step · d exceeds a joint's
inertia, as on the wrists of many published arms. Damping at the new velocity is the same as adding
step · d to that inertia. So the links of such joints get it, and the error vanishes with the step.
"""

from xml.etree.ElementTree import Element

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism


def steady_damping(robot: Element, mechanism: Mechanism, step: float) -> None:
    """Add inertia in `robot`, the XML of `mechanism`, at each turning joint that needs it."""
    extra = step * mechanism.damping
    masses = [
        mechanism.mass_matrix(q) for q in (mechanism.home, *mechanism.postures(mechanism.home))
    ]
    # The shares of the velocities that the damping takes in one step. Past 2, they grow.
    shares = np.linalg.pinv(masses, hermitian=True) * np.sqrt(np.outer(extra, extra))
    if np.linalg.eigvalsh(shares).max() < 1.5:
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
