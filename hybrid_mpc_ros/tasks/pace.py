"""The speeds at which a robot may go to a far target."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.bodies import STANDARD_GRAVITY
from hybrid_mpc_ros.mechanics.scales import without_placeholders
from hybrid_mpc_ros.mechanics.symbolic import evaluate
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.utils.arrays import Array

CAREFUL_SHARE = 0.4
"""Of its URDF's speed limit, what a joint may use on the way: half, less a tracking error."""
PACE_SHARE = 0.25
"""Of those limits, the pace of a target. It leaves the joints room to keep up in any posture."""
FASTEST_PACE = 3.0
"""Nondimensional, for a robot without speed limits: a leg's push-off in a jump."""
BASE_PACE = 0.6
"""The same for a moving base, which falls long before its joints are at their limits: a walk."""
CAREFUL_FORCE = 4.0
"""Weights of all loose objects: enough to push, tip or pinch them with a friction of 0.15."""
CAREFUL_RAMP = 0.1
"""Seconds in which a servo may reach its careful speed: 9 rad/s² for a Panda, which allows 7.5
to 20."""
PUSHING_SHARE = 0.2
"""Of the robot's pace, that of a loose object far from its target: 7 cm/s for a Panda, the
usual speed of quasi-static pushing. At 30% the arm begins to climb on a block to drag it."""


class Pace(NamedTuple):
    linear: float
    angular: float
    """Of the targets, in m/s and rad/s."""
    pushing: float
    """The share of those for loose objects that are far from their targets."""
    joints: Array
    """For each velocity, the highest speed on the way to a far target. It may be infinite."""
    top_joints: Array
    top_linear: float
    """The top speed of each motor and of any link. Without a limit, it is four times the pace."""


def pace_of(mechanism: Mechanism, factor: float) -> Pace:
    """From the slowest joint, and from the fastest that one joint can move a link at the start."""
    scales, motors = mechanism.scales, mechanism.motors
    limits = without_placeholders(mechanism.velocity_limit, scales.velocity)[motors]
    most, turns = (
        FASTEST_PACE if mechanism.base is None else BASE_PACE,
        ~mechanism.prismatic[motors],
    )
    levers = _levers(mechanism)
    speeds = np.minimum(PACE_SHARE * limits, most * scales.velocity[motors])
    linear = (levers * speeds).max() if mechanism.base is None else most * scales.speed
    angular = speeds[turns].min() if turns.any() else linear / scales.length
    joints = np.full(mechanism.layout.nv, np.inf)
    joints[motors] = min(factor * CAREFUL_SHARE, 1.0) * limits
    top = np.minimum(limits, FASTEST_PACE / PACE_SHARE * scales.velocity[motors])
    pushing = PUSHING_SHARE if np.isfinite(limits).any() else 1.0
    return Pace(
        factor * float(linear),
        factor * float(angular),
        pushing,
        joints,
        top,
        float((levers * top).max()),
    )


def force_shares(step: Step, but: Collection[tuple[str, str]]) -> Iterator[ca.SX]:
    """For each contact of the robot with a loose object, its normal force over the careful one."""
    mechanism = step.mechanism
    loose = [body for body in mechanism.free_bodies if body is not mechanism.base]
    trees, masses = {mechanism.trees[b.first] for b in loose}, mechanism.mass_matrix(mechanism.home)
    force = CAREFUL_FORCE * STANDARD_GRAVITY * sum(masses[b.first, b.first] for b in loose)
    left_out = [step.points(*links) for links in but]
    for contact in mechanism.contacts:
        if not (points := mechanism.points_of(contact)) or points in left_out:
            continue
        links = contact.links
        if any(map(mechanism.is_driven, links)) and trees & set(map(mechanism.tree_of, links)):
            yield step.normal_impulse(*links) / (step.dt * force)


def acceleration_shares(step: Step, pace: Pace, limits: Array, caution: ca.SX) -> Iterator[ca.SX]:
    """Each motor's acceleration over its limit or with `caution` over the careful one.

    A servo follows its setpoints with all its strength, so nothing else keeps them smooth.
    """
    for motor, limit in zip(step.mechanism.motors, limits, strict=True):
        if min(careful := pace.joints[motor] / CAREFUL_RAMP, limit) < np.inf:
            acceleration = (step.next.v[motor] - step.now.v[motor]) / step.dt
            yield ca.fmax(caution / careful, 1 / limit) * acceleration


def _levers(mechanism: Mechanism) -> Array:
    """For each motor, the speed of the fastest link for a unit of its own, at the start."""
    kinematics, motors = mechanism.kinematics, mechanism.motors
    links = filter(mechanism.is_driven, mechanism.links)
    jacobians = [kinematics.jacobian(link, kinematics.pose(link).position) for link in links]
    at_home = np.vstack(evaluate(kinematics.q, mechanism.home[None], *jacobians))
    # A link's origin can lie on its joint's axis, while its far end does the work.
    levers = np.linalg.norm(at_home, axis=1).max(axis=0, initial=mechanism.scales.length)
    return np.where(mechanism.prismatic, 1.0, levers)[motors]
