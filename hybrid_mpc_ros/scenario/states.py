"""States by the names of joints and free bodies."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.scenario.names import by_name
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.utils.arrays import Array, finite
from hybrid_mpc_ros.utils.patterns import expanded


def starting_state(settings: ScenarioSettings, mechanism: Mechanism) -> Array:
    q, v = mechanism.home, np.zeros(len(mechanism.velocities))
    v[: len(mechanism.joints)] = by_name(
        "initial_velocity", settings.initial_velocity, mechanism.joints
    )
    for body in mechanism.free_bodies:
        if body.link in settings.objects or body is mechanism.base:
            twist = settings.objects.get(body.link, settings.robot).velocity
            body.move(q, v, np.array([*twist.linear, *twist.angular]))
    return mechanism.layout.join(q, v)


def changed_state(
    mechanism: Mechanism,
    start: Array,
    positions: Mapping[str, float],
    velocities: Mapping[str, float],
    poses: Mapping[str, ArrayLike],
    twists: Mapping[str, ArrayLike],
) -> Array:
    x, bodies = start.copy(), {body.link: body for body in mechanism.free_bodies}
    q, v = mechanism.split(x)
    for values, given in (q, positions), (v, velocities):
        for joint, value in expanded(given, mechanism.joints, "moving joint").items():
            values[mechanism.joints.index(joint)] = finite(f"the value of {joint}", value, ())
    for name in {*poses, *twists} - bodies.keys():
        raise InputError(
            unknown("free body", name, bodies) if bodies else f"{name!r} is no free body"
        )
    for name, body in bodies.items():
        twist = twists[name] if name in twists else body.twist(q, v)
        if name in poses:
            pose = finite(f"the pose of {name}", poses[name], (7,))
            if pose[3:] @ pose[3:] < 1e-12:
                raise InputError(f"the quaternion of {name} must not be zero")
            body.place(q, pose)
        body.move(q, v, finite(f"the twist of {name}", twist, (6,)))
    return x
