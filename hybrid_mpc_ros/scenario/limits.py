"""The limits of a scenario's joints."""

from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.scales import without_placeholders
from hybrid_mpc_ros.scenario.names import by_name
from hybrid_mpc_ros.scenario.schema import RobotSettings
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.patterns import expanded


@dataclass(frozen=True, eq=False)
class Limits:
    """The URDF's limits with the scenario's on top: by velocity, and `effort` by actuated joint."""

    lower: Array
    upper: Array
    velocity: Array
    effort: Array
    guessed: tuple[str, ...]
    """The actuated joints for which neither gives an effort limit."""


def build_limits(robot: RobotSettings, mechanism: Mechanism) -> Limits:
    joints, scales = mechanism.joints, mechanism.scales
    lower = without_placeholders(mechanism.lower, scales.position)
    upper = without_placeholders(mechanism.upper, scales.position)
    with blame("robot.position_limit"):
        ranges = expanded(robot.position_limit, joints, "moving joint")
    for joint, (lowest, highest) in ranges.items():
        if lowest >= highest:
            raise InputError(f"robot.position_limit.{joint}: write it as [lowest, highest]")
        lower[joints.index(joint)], upper[joints.index(joint)] = lowest, highest
    velocity = without_placeholders(mechanism.velocity_limit, scales.velocity)
    own = velocity[: len(joints)]
    own[:] = by_name("robot.velocity_limit", robot.velocity_limit, joints, default=own)
    effort = by_name(
        "robot.effort_limit",
        robot.effort_limit,
        mechanism.actuated,
        "actuated joint",
        mechanism.effort_limit[mechanism.motors],
    )
    missing = np.isinf(effort)
    effort[missing] = mechanism.ample_effort[mechanism.motors][missing]
    guessed = tuple(np.array(mechanism.actuated)[missing].tolist())
    return Limits(lower, upper, velocity, effort, guessed)
