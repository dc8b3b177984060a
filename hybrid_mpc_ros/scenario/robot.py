"""The mechanism and the limits that a scenario's `robot:` and `contacts:` describe."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hybrid_mpc_ros.arrays import Array
from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.files import blame
from hybrid_mpc_ros.mechanics import Contact, Mechanism, Urdf
from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.scenario.names import by_name, check_names
from hybrid_mpc_ros.scenario.schema import RobotSettings, ScenarioSettings
from hybrid_mpc_ros.share import missing_package, resolve


def find_urdf(address: str, scenario: Path) -> Path:
    with blame("robot.urdf"):
        path = resolve(address, scenario)
        if path is None:
            raise InputError(missing_package(address.split("/")[2]))
        try:
            path.stat()
        except (OSError, ValueError):
            raise InputError(f"no file {str(path)!r}{_alternatives(path)}") from None
    return path.resolve()


def _alternatives(path: Path) -> str:
    try:
        others = sorted(f.name for f in path.parent.iterdir() if f.suffix in (".urdf", ".xacro"))
    except (OSError, ValueError):
        others = []
    if others:
        return ";" + unknown("file", path.name, others).rpartition(";")[2]
    return "; a relative path starts at the scenario's folder"


def build_mechanism(settings: ScenarioSettings, path: Path) -> Mechanism:
    """The mechanism of the URDF at `path`."""
    robot = settings.robot
    locked = robot.locked if isinstance(robot.locked, dict) else dict.fromkeys(robot.locked, 0.0)
    with blame("robot.urdf"):
        urdf = Urdf(path)
    check_names("robot.locked", locked, urdf.joints, "joint")
    contacts = []
    for i, contact in enumerate(settings.contacts):
        with blame(f"contacts[{i}].between"):
            first, second = map(urdf.shapes, contact.between)
            contacts.append(Contact(contact.between, contact.friction, (first, second)))
    with blame("robot.urdf"):
        text = urdf.plain(locked, {link for contact in contacts for link in contact.links})
        joints = RigidBodies(text).joints
    for joint in robot.actuated:
        if joint in locked or robot.actuated.count(joint) > 1:
            fault = "is also in robot.locked" if joint in locked else "is listed twice"
            raise InputError(f"robot.actuated: {joint!r} {fault}; keep one of the two")
    check_names("robot.actuated", robot.actuated, joints, "moving joint")
    home = by_name("initial_position", settings.initial_position, joints)
    with blame(path.name):
        return Mechanism(text, robot.actuated, contacts, home, robot.gravity)


@dataclass(frozen=True, eq=False)
class Limits:
    """The URDF's limits with the scenario's on top: by joint, and `effort` by actuated joint."""

    lower: Array
    upper: Array
    velocity: Array
    effort: Array
    guessed: tuple[str, ...]
    """The actuated joints for which neither gives an effort limit."""


def build_limits(robot: RobotSettings, mechanism: Mechanism) -> Limits:
    joints, key = mechanism.joints, "robot.position_limit"
    for joint, (lowest, highest) in robot.position_limit.items():
        if lowest >= highest:
            raise InputError(f"{key}.{joint}: write it as [lowest, highest]")
    lower, upper = (
        by_name(key, {j: ends[i] for j, ends in robot.position_limit.items()}, joints, default=own)
        for i, own in enumerate((mechanism.lower, mechanism.upper))
    )
    velocity = by_name(
        "robot.velocity_limit", robot.velocity_limit, joints, default=mechanism.velocity_limit
    )
    motors = [joints.index(joint) for joint in mechanism.actuated]
    effort = by_name(
        "robot.effort_limit",
        robot.effort_limit,
        mechanism.actuated,
        "actuated joint",
        mechanism.effort_limit[motors],
    )
    missing = np.isinf(effort)
    effort[missing] = _ample_effort(mechanism)[motors][missing]
    guessed = tuple(np.array(mechanism.actuated)[missing].tolist())
    return Limits(lower, upper, velocity, effort, guessed)


def _ample_effort(mechanism: Mechanism) -> Array:
    """Enough to carry the robot's weight twice over, and to move it briskly."""
    home, scales = mechanism.home, mechanism.scales
    weight = np.abs([mechanism.gravity_effort(q) for q in mechanism.postures(home)]).max(axis=0)
    return 2 * weight + 10 * np.diag(mechanism.mass_matrix(home)) * scales.velocity / scales.time


def doubts(mechanism: Mechanism, limits: Limits) -> Iterator[str]:
    """What can run, but is probably not what the user meant."""
    for joint, effort in zip(mechanism.actuated, limits.effort, strict=True):
        if joint in limits.guessed:
            yield f"{joint} has no effort limit, so {effort:.3g} is used; set robot.effort_limit"
    for j, (joint, start) in enumerate(zip(mechanism.joints, mechanism.home, strict=True)):
        if not limits.lower[j] <= start <= limits.upper[j]:
            yield (
                f"{joint} starts at {start:g}, outside its limits "
                f"[{limits.lower[j]:g}, {limits.upper[j]:g}]; change initial_position"
            )
    states = mechanism.contact_states(np.r_[mechanism.home, 0 * mechanism.home])
    for contact, state in zip(mechanism.contacts, states, strict=True):
        if state.gap < -1e-4 * mechanism.scales.length:
            yield (
                f"{contact.name} starts in penetration, by {-state.gap:.3g} m; "
                "change initial_position"
            )
