"""The small costs that a scenario with `terms` gets, for each key that its `cost` leaves out.

Each is a share of what a stated term costs by default, in the units of the joint that it is on.
"""

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.scenario.names import by_name
from hybrid_mpc_ros.scenario.schema import CostSettings
from hybrid_mpc_ros.tasks.terms.contact import AllForces, typical_force
from hybrid_mpc_ros.tasks.terms.effort_rate import EffortRate
from hybrid_mpc_ros.tasks.terms.posture import Posture
from hybrid_mpc_ros.tasks.terms.sole_load import SoleLoad, soles_of
from hybrid_mpc_ros.tasks.terms.stated import DEFAULT_COST
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.tasks.terms.twist import Twist
from hybrid_mpc_ros.utils.arrays import Array

POSTURE = 1e-3
"""With it, a joint that is a radian from its start moves an arm's hand by under 0.1 mm."""
VELOCITY = 1e-2
"""Of a velocity scale. It damps the joints that no term sees, and slows the others little."""
SPIN = 2e-2
"""Of a floating object's angular velocity scale. Without it, a plan lets a pinched object turn
between the fingers, far from where its contacts were linearised, and the solves then fail."""
EFFORT_RATE = 2e-4
"""Of the whole effort limit in a time scale. It keeps a plan from changing abruptly."""
FORCES = 1e-3
"""Of a typical force. Without it, a plan may press a held object on the table as hard as it likes.
With ten times as much, pulling a stiff drawer is hardly worth its cost."""
EFFORT = 3e-2
"""Of the effort limit, on a moving base, whose legs must switch their efforts at each step."""
STEPPING_EFFORT, STEPPING_RATE = 0.3, 3e-4
"""Of the weight times the length scale, and of that in a time scale, for a robot that steps. Its
effort limits say little of what a step takes, and are often placeholders."""
SOLES = 2.5
"""Of the robot's weight. With a fifth of it, a biped that stands still drifts onto its toes."""
_TURNING = np.repeat([0.0, 1.0], 3)


def default_weights(
    cost: CostSettings, mechanism: Mechanism, effort_limit: Array, steps: bool
) -> tuple[dict[str, float], list[CostTerm]]:
    """Weights for the terms that every joint has, and further terms. Its feet may take `steps`."""
    scales, motors, names = mechanism.scales, mechanism.motors, mechanism.actuated
    given, weights, terms = cost.model_fields_set, dict[str, float](), list[CostTerm]()

    def by_joint(key: str, share: float, sizes: Array) -> dict[str, float]:
        return {
            f"{k}.{key}": DEFAULT_COST * share / s**2 for k, s in zip(names, sizes, strict=True)
        }

    if "position" not in given or cost.posture is not None:
        weight = DEFAULT_COST * POSTURE / scales.position[motors] ** 2
        if cost.posture is not None:
            weight = by_name("cost.posture", cost.posture, names, "actuated joint", weight)
        terms.append(
            Posture("robot.posture", mechanism.root, weight, target=mechanism.home[motors])
        )
    if "velocity" not in given:
        weights |= by_joint("velocity", VELOCITY, scales.velocity[motors])
        for body in (body for body in mechanism.floating if body is not mechanism.base):
            weight = DEFAULT_COST * SPIN * _TURNING / scales.velocity[body.span] ** 2
            terms.append(Twist(f"{body.link}.spin", body.link, weight))
    if mechanism.points and (mechanism.base is None or cost.force is not None):
        terms.append(AllForces("robot.forces", mechanism.root, _force_weights(cost, mechanism)))
    effort, rate, sizes = EFFORT, EFFORT_RATE, effort_limit
    if steps and mechanism.base is not None:
        load = np.linalg.norm(mechanism.gravity_effort(mechanism.home)[mechanism.base.span][:3])
        effort, rate = STEPPING_EFFORT, STEPPING_RATE
        sizes = load * scales.length / scales.position[motors]
        if soles_of(mechanism):
            terms.append(SoleLoad("robot.soles", mechanism.root, DEFAULT_COST * SOLES / load**2))
    if mechanism.base is not None and "effort" not in given:
        weights |= by_joint("effort", effort, sizes)
    if (steps or mechanism.base is None) and "effort_rate" not in given:
        rates = by_joint("effort_rate", rate, sizes / scales.time)
        terms += map(EffortRate, rates, names, rates.values())
    return weights, terms


def _force_weights(cost: CostSettings, mechanism: Mechanism) -> Array:
    """For each contact point. If both of its links are named, the larger weight counts."""
    links = list(dict.fromkeys(link for point in mechanism.points for link in point.contact.links))
    values = by_name(
        "cost.force", {} if cost.force is None else cost.force, links, "link in a contact", np.nan
    )
    given = dict(zip(links, values, strict=True))
    weights = np.array([np.fmax(*(given[k] for k in p.contact.links)) for p in mechanism.points])
    return np.nan_to_num(weights, nan=DEFAULT_COST * FORCES / typical_force(mechanism) ** 2)
