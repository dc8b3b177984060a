"""Keep the robot off the top of a planar object, which gives way only from its sides."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.contacts import ContactPoint
from hybrid_mpc_ros.mechanics.free_bodies import PlanarBody
from hybrid_mpc_ros.mechanics.symbolic import evaluate
from hybrid_mpc_ros.tasks.problems import Bound
from hybrid_mpc_ros.tasks.task import Task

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
    for point, upwards in upward_parts(mechanism):
        ramp = ca.fmin((ca.fabs(upwards) - SIDE) / (TOP - SIDE), 1)
        yield Bound(UNIT * (ramp - point.gap / (CLEARANCE * mechanism.scales.length)))


def careful_clearances(task: Task, is_stiff: bool) -> Iterator[Bound]:
    """The same for a robot that is told to stay beside its objects, while the plan is careful.

    It starts there, and the task has a height for its links that never rises. Any other may be
    meant to drag an object by its top. A drive that `is_stiff` always keeps clear: on a top, its
    force is set by how well it follows and not by the plan.
    """
    mechanism, coordinates, reference = (
        task.cost.step.mechanism,
        task.cost.step.coordinates,
        task.reference,
    )
    highest = reference.at(reference.knots).max(axis=0) - CLEARANCE * mechanism.scales.length
    heights = zip(
        reference.names, highest, task.position_weights * ~task.goal.of_objects, strict=True
    )
    is_low = [
        top < coordinates.starts[k] for k, top, weight in heights if weight and k.endswith(".z")
    ]
    if is_low and all(is_low) and not _starts_on_top(mechanism):
        room = 0.0 if is_stiff else 2 * UNIT
        for bound in top_clearances(mechanism):
            yield Bound(bound.expression - room, room=room)


def upward_parts(mechanism: Mechanism) -> Iterator[tuple[ContactPoint, ca.SX]]:
    """Each point that can get on top, with the part of its normal that points up from there."""
    for body in mechanism.free_bodies:
        if isinstance(body, PlanarBody) and body is not mechanism.base:
            for point in mechanism.points:
                if _can_get_on_top(mechanism, point, body):
                    sign = 1 if mechanism.is_driven(point.contact.links[0]) else -1
                    yield point, sign * ca.dot(point.normal, body.plane.rotation[:, 2])


def _starts_on_top(mechanism: Mechanism) -> bool:
    parts = ca.vertcat(ca.SX(1, 1), *(upwards for _, upwards in upward_parts(mechanism)))
    return bool(evaluate(mechanism.kinematics.q, mechanism.home[None], parts)[0].max() > SIDE)


def _can_get_on_top(mechanism: Mechanism, point: ContactPoint, body: PlanarBody) -> bool:
    links = point.contact.links
    is_pushed = mechanism.trees[body.first] in map(mechanism.tree_of, links)
    if not (is_pushed and any(map(mechanism.is_driven, links))):
        return False
    jacobian = evaluate(mechanism.kinematics.q, mechanism.home[None], point.jacobian)[0][0]
    return bool(np.abs(body.plane.rotation[:, 2] @ jacobian).max() > LEVEL * np.abs(jacobian).max())
