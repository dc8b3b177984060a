"""Keep the robot off the top of a planar object, which gives way only from its sides."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.contacts import ContactPoint
from hybrid_mpc_ros.mechanics.free_bodies import PlanarBody
from hybrid_mpc_ros.mechanics.symbolic import evaluate
from hybrid_mpc_ros.tasks.problems import Bound

SIDE, TOP = 0.5, 0.8
"""The part of a contact's normal that is across the plane, where the clearance begins and where it
is whole. A tapered finger that pushes a side has under 0.3."""
CLEARANCE = 0.03
"""In length scales, 13 mm for a Panda: what a plan's first step is wrong by at an edge."""
LEVEL = 0.01
"""A link that can rise by less than this share of its motion stays level, as on a gantry."""
UNIT = 0.1
"""The whole clearance counts as this much of a bound, so it is kept as firmly as a tenth of a
length scale would be."""


def top_clearances(mechanism: Mechanism) -> Iterator[Bound]:
    """For each contact point that can get on top, gap ≥ clearance · ramp(|normal · up|).

    Without them a plan may cross the top at a gap of zero, where a millimetre of error is a blow.
    """
    clearance = CLEARANCE * mechanism.scales.length
    for body in mechanism.free_bodies:
        if isinstance(body, PlanarBody) and body is not mechanism.base:
            up = body.plane.rotation[:, 2]
            for point in mechanism.points:
                if _can_get_on_top(mechanism, point, body):
                    ramp = ca.fmin((ca.fabs(ca.dot(point.normal, up)) - SIDE) / (TOP - SIDE), 1)
                    yield Bound(UNIT * (ramp - point.gap / clearance))


def _can_get_on_top(mechanism: Mechanism, point: ContactPoint, body: PlanarBody) -> bool:
    links = point.contact.links
    is_pushed = mechanism.trees[body.first] in map(mechanism.tree_of, links)
    if not (is_pushed and any(map(mechanism.is_driven, links))):
        return False
    jacobian = evaluate(mechanism.kinematics.q, mechanism.home[None], point.jacobian)[0][0]
    return bool(np.abs(body.plane.rotation[:, 2] @ jacobian).max() > LEVEL * np.abs(jacobian).max())
