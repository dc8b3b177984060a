"""Joint limits, and bounds on links and on forces, as constraints on each step.

All are soft: a robot that is pushed past a limit must still get a command that brings it back.
Each row is nondimensional: divided by the scale of what it bounds.
"""

import math
from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.scenario.limits import Limits
from hybrid_mpc_ros.scenario.names import check_names
from hybrid_mpc_ros.scenario.schema import BoundSettings
from hybrid_mpc_ros.tasks.problems import Bound
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame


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
                yield links, Bound(step.normal_impulse(*links) / (step.dt * bound.max) - 1, weight)
