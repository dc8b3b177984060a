"""Warnings: what can run, but is probably not what the user meant."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hybrid_mpc_ros.collision.pairs import OVERLAPPING, Collisions
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.estimation.balance import NEAR_LIMIT
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.gimbal_lock import gimbal_locks
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Plane, outline_of
from hybrid_mpc_ros.mechanics.urdf import NO_LIMIT
from hybrid_mpc_ros.scenario.limits import Limits
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.tasks.task import Task

LEAST_REACH, OVERSIZE = 0.5, 5.0
"""A moving part is suspect at this many times the extent of the links' origins, or of these metres.
A part of 3 mm is that large in the wrong unit. Scenery may be four times larger."""
UNDERSIZE = 0.001
"""In m. Any part of under a metre is smaller once it has been scaled twice."""
MOST_FRICTION = 0.5
"""A share of the effort limit. A geared motor loses 5% to 30%, so more is likely a placeholder."""


def find_warnings(
    settings: ScenarioSettings, mechanism: Mechanism, limits: Limits, task: Task
) -> Iterator[str]:
    yield from _motors(mechanism, limits)
    yield from _friction(mechanism, limits)
    yield from _followers(mechanism)
    yield from _start(mechanism, limits)
    yield from _supports(mechanism)
    yield from _task(settings, task)
    yield from _terms(settings)
    yield from _reach(mechanism, limits, task)
    yield from _gimbals(mechanism, limits)


def collision_warnings(collisions: Collisions) -> Iterator[str]:
    yield from _sizes(collisions)
    for link, fault in collisions.faults.items():
        yield f"a shape of {link} collides with nothing, and is not avoided: {fault}"
    for link, contact, other, _ in collisions.bystanders:
        [beside] = set(contact.links) - {other}
        yield (
            f"{link} reaches as far as {beside}, so it cannot keep clear of {other}; "
            f"add {{between: [{link}, {other}], friction: {contact.friction:g}}} to contacts"
        )
    for (first, second), reason in collisions.left_out.items():
        are_robot = [collisions.is_robot(link) for link in (first, second)]
        if reason == OVERLAPPING and not all(are_robot):
            yield (
                f"{first} and {second} overlap at the start, so they pass through each other; "
                "move them apart, or add them to collisions.ignore"
            )


def _sizes(collisions: Collisions) -> Iterator[str]:
    """Shapes in use that are out of all proportion to the distances between the links."""
    mechanism = collisions.mechanism
    used = {*collisions.covers, *(link for each in mechanism.contacts for link in each.links)}
    origins = np.array([pose[:3, 3] for pose in mechanism.link_poses(mechanism.home).values()])
    reach = max(float(np.linalg.norm(np.ptp(origins, axis=0))), LEAST_REACH)
    for name, link in mechanism.description.links.items():
        moves = mechanism.tree_of(name) is not None
        for shape in link.collisions if name in used else ():
            with suppress(InputError):  # A mesh that cannot be read has its own warning.
                if isinstance(shape, Mesh):
                    what, size = shape.path.name, shape.size
                elif moves and not isinstance(shape, Plane):
                    what, size = f"a {shape.kind}", np.ptp(outline_of([shape]), axis=0).max()
                else:
                    continue
                said = f"{what} of {name} is {size:.3g} m long"
                if size > reach * (OVERSIZE if moves else 4 * OVERSIZE):
                    fix = "give it a scale of 0.001" if isinstance(shape, Mesh) else "write metres"
                    yield f"{said}; if its unit is millimetres, {fix}"
                elif size < UNDERSIZE and isinstance(shape, Mesh):
                    yield f"{said}; if its unit is metres already, give it no scale"


def _followers(mechanism: Mechanism) -> Iterator[str]:
    for name, joint in mechanism.description.joints.items():
        if (mimic := joint.mimic) is not None and joint.kind != "continuous":
            j, own = mechanism.joints.index(mimic.joint), joint.limits
            ends = mimic.offset + mimic.multiplier * np.array(
                [mechanism.lower[j], mechanism.upper[j]]
            )
            beyond = max(own.lower - ends.min(), ends.max() - own.upper)
            if own.upper < NO_LIMIT and beyond > NEAR_LIMIT * mechanism.scales.position[j]:
                yield (
                    f"{name} follows {mimic.joint} from {ends[0]:g} to {ends[1]:g}, beyond its own "
                    f"limits [{own.lower:g}, {own.upper:g}], which are not applied"
                )


def _motors(mechanism: Mechanism, limits: Limits) -> Iterator[str]:
    weight = np.abs(mechanism.gravity_effort(mechanism.home))
    for joint, effort in zip(mechanism.actuated, limits.effort, strict=True):
        if joint in limits.guessed:
            yield f"{joint} has no effort limit, so {effort:.3g} is used; set robot.effort_limit"
        if (needed := weight[mechanism.joints.index(joint)]) > effort:
            yield (
                f"{joint} needs {needed:.3g} to hold its start against gravity, "
                f"and its effort limit is {effort:.3g}"
            )


def _friction(mechanism: Mechanism, limits: Limits) -> Iterator[str]:
    shares = mechanism.dry_friction[mechanism.motors] / limits.effort
    if joints := [j for j, s in zip(mechanism.actuated, shares, strict=True) if s > MOST_FRICTION]:
        yield (
            f"dry friction takes most of the effort limit of {', '.join(joints)}, up to "
            f"{shares.max():.0%}; if the real robot has less, set robot.friction"
        )


def _start(mechanism: Mechanism, limits: Limits) -> Iterator[str]:
    for j, (joint, start) in enumerate(zip(mechanism.joints, mechanism.home, strict=False)):
        if not limits.lower[j] <= start <= limits.upper[j]:
            yield (
                f"{joint} starts at {start:g}, outside its limits "
                f"[{limits.lower[j]:g}, {limits.upper[j]:g}]; change initial_position"
            )
    states = mechanism.contact_states(mechanism.layout.at_rest(mechanism.home))
    for contact, state in zip(mechanism.contacts, states, strict=True):
        if state.gap < -1e-4 * mechanism.scales.length:
            yield (
                f"{contact.name} starts in penetration, by {-state.gap:.3g} m; "
                f"change initial_position{' or a pose' * bool(mechanism.free_bodies)}"
            )
        elif contact in mechanism.slidings and state.gap > 0.005 * mechanism.scales.length:
            yield f"{contact.name} should slide, but hovers by {state.gap:.3g} m; lower it"


def _supports(mechanism: Mechanism) -> Iterator[str]:
    touching = {mechanism.tree_of(link) for contact in mechanism.contacts for link in contact.links}
    sliding = [each.body for each in mechanism.slidings.values()]
    for body in mechanism.free_bodies:
        if body.kind == "planar" and body not in sliding and body is not mechanism.base:
            yield f"{body.link} slides without friction; add its contact with the floor"
        elif (
            body in mechanism.floating
            and mechanism.gravity.any()
            and mechanism.tree_of(body.link) not in touching
        ):
            yield f"{body.link} touches nothing, so it falls; add a floor and their contact"


def _task(settings: ScenarioSettings, task: Task) -> Iterator[str]:
    if not any(map(np.any, task.weights.values())):
        yield "no weight is above 0, so the robot has no task; add a cost"
        return
    weights = dict(zip(task.reference.names, task.position_weights, strict=True))
    for name in settings.reference if isinstance(settings.reference, dict) else ():
        if weights.get(name) == 0:
            yield f"the reference of {name} has no effect; add {name} to cost.position"


def _terms(settings: ScenarioSettings) -> Iterator[str]:
    stages, interface = settings.stages, settings.drive.interface
    for name, term in settings.terms.items():
        if not (term.active or any(name in (*stage.terms, *stage.until) for stage in stages)):
            yield f"the term {name} is not active, and no stage turns it on"
        if term.force and interface in ("position", "velocity"):
            yield (
                f"the term {name} asks for a force, which a {interface} drive neither sets nor "
                "measures; use an effort or an impedance drive"
            )


def _reach(mechanism: Mechanism, limits: Limits, task: Task) -> Iterator[str]:
    targets = task.reference.at(task.reference.knots)
    for j, joint in enumerate(mechanism.joints):
        lower, upper = limits.lower[j], limits.upper[j]
        beyond = np.abs(targets[:, j] - targets[:, j].clip(lower, upper))
        farthest = targets[beyond.argmax(), j]
        # A target a little beyond a limit is a way to press against it.
        if farthest and beyond.max() > upper - lower:
            yield (
                f"the reference of {joint} goes to {farthest:g}, far outside its limits "
                f"[{lower:g}, {upper:g}]; units are radians and metres"
            )


def _gimbals(mechanism: Mechanism, limits: Limits) -> Iterator[str]:
    for lock in gimbal_locks(mechanism, mechanism.home, limits.lower, limits.upper):
        first, middle, last = names = [mechanism.joints[j] for j in lock.joints]
        # The wrist of an arm lines up too, but its links have inertia and its motors hold it.
        if lock.inertia_left < (1e-6 if set(names) <= set(mechanism.actuated) else 0.1):
            yield (
                f"{first}, {middle} and {last} reach gimbal lock when {middle} is at "
                f"{lock.angle:.3g}, and near it their speeds grow without bound; limit {middle}, "
                "make the axis that turns least the middle one, or use a free object or base"
            )
