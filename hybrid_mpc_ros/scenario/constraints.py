"""Joint limits, and bounds on links and on forces, as constraints on each step.

All are soft: a robot that is pushed past a limit must still get a command that brings it back.
Each row is nondimensional: divided by the scale of what it bounds.
"""

import math
from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.contacts import ContactPoint
from hybrid_mpc_ros.mechanics.symbolic import evaluate
from hybrid_mpc_ros.scenario.limits import Limits
from hybrid_mpc_ros.scenario.names import check_names
from hybrid_mpc_ros.scenario.schema import BoundSettings
from hybrid_mpc_ros.tasks.problems import Bound
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame

NEAR = 0.01
"""In length scales, 4.5 mm on a Panda: a contact that is open by less may in fact be closed."""


def joint_bounds(mechanism: Mechanism, limits: Limits, careful: Array) -> Iterator[Bound]:
    """`careful` has the speed of each velocity on the way to a far target."""
    size, scales = len(mechanism.velocities), mechanism.scales
    q, v = mechanism.layout.split(mechanism.system.x_next)
    state = ca.vertcat(q[:size], v)
    lower, upper = np.r_[limits.lower, -limits.velocity], np.r_[limits.upper, limits.velocity]
    tightest = np.r_[np.full(size, np.inf), careful]
    for i, scale in enumerate(np.r_[scales.position, scales.velocity]):
        for sign, limit in ((-1, lower[i]), (1, upper[i])):
            # An end stop is part of the dynamics, and holds its joint without the plan's help.
            if math.isfinite(limit) and (i, sign, limit) not in mechanism.stops:
                room = max(abs(limit) - tightest[i], 0.0) / scale
                yield Bound(sign * (state[i] - limit) / scale, room=room)


def link_bounds(mechanism: Mechanism, bounds: Sequence[BoundSettings]) -> Iterator[Bound]:
    q, scale = mechanism.layout.q(mechanism.system.x_next), mechanism.scales.length
    for i, bound in enumerate(bounds):
        if bound.link is None or bound.axis is None:
            continue
        frame = bound.frame or mechanism.root
        check_names(f"constraints[{i}].link", [bound.link], mechanism.links, "link")
        check_names(f"constraints[{i}].frame", [frame], mechanism.links, "link")
        axis = np.eye(3)["xyz".index(bound.axis)] if isinstance(bound.axis, str) else bound.axis
        direction = ca.DM(np.divide(axis, math.hypot(*axis)))
        position = ca.dot(direction, mechanism.link_position(bound.link, q, frame))
        weight = None if bound.weight is None else bound.weight * scale**2
        for sign, limit in ((-1, bound.min), (1, bound.max)):
            if limit is not None:
                yield Bound(sign * (position - limit) / scale, weight)


def force_bounds(
    step: Step, bounds: Sequence[BoundSettings]
) -> Iterator[tuple[tuple[str, str], Bound]]:
    """The links of each contact whose force has a limit, and its bound."""
    for i, bound in enumerate(bounds):
        if bound.force is not None and bound.max is not None:
            with blame(f"constraints[{i}].force"):
                contacts = step.contacts(*bound.force)
            weight = None if bound.weight is None else bound.weight * bound.max**2
            for links in contacts:
                force = step.normal_impulse(*links) / step.dt
                yield links, Bound(force / bound.max - 1, weight)
                for point in (step.mechanism.points[k] for k in step.points(*links)):
                    if any(map(step.mechanism.is_driven, links)):
                        blocked = (force + _inertial_force(step, point)) / bound.max
                        room = ca.fmax(point.gap / (NEAR * step.mechanism.scales.length) - 1, 0)
                        yield links, Bound(blocked - 1 - room, weight)


def _inertial_force(step: Step, point: ContactPoint) -> ca.SX:
    """What accelerates the robot into a contact, in N. If that jams, it must bear this too.

    To get a block going, an arm spends far more on its own mass than on the block. That mass is
    taken at the start.
    """
    mechanism = step.mechanism
    jacobian = point.jacobian @ ca.diag(ca.sparsify(ca.DM(1.0 * mechanism.moves_with_motors)))
    at_home = evaluate(mechanism.kinematics.q, mechanism.home[None], jacobian)[0][0]
    mobility = at_home @ np.linalg.solve(mechanism.mass_matrix(mechanism.home), at_home.T)
    mobility += 1e-3 * np.trace(mobility) * np.eye(3)  # For a way in which it cannot move there.
    acceleration = -ca.dot(point.normal, jacobian @ (step.next.v - step.now.v)) / step.dt
    return acceleration / ca.bilin(mobility, point.normal)
