"""The mechanism that a scenario's `robot:`, `floor:`, `objects:` and `contacts:` describe."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics import Contact, Mechanism, Urdf
from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.mechanics.contacts import SharedSlots
from hybrid_mpc_ros.mechanics.shapes import Sphere
from hybrid_mpc_ros.mechanics.urdf import Description, edits
from hybrid_mpc_ros.mechanics.urdf.description import AXIAL, Link
from hybrid_mpc_ros.scenario.names import by_name
from hybrid_mpc_ros.scenario.objects import Objects, matrix
from hybrid_mpc_ros.scenario.schema import ContactSettings, RobotSettings, ScenarioSettings
from hybrid_mpc_ros.scenario.world_schema import FrameSettings, PoseSettings, TwistSettings
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.patterns import expanded, fits, is_pattern, matching

WORLD = "world"
USUAL_SLOTS = 8
"""Four fingers that each touch an object with two links."""


def build_mechanism(
    settings: ScenarioSettings, path: Path, scenario: Path
) -> tuple[Mechanism, list[str]]:
    """The mechanism of the URDF at `path`, and the warnings about its files."""
    robot, objects = settings.robot, Objects(settings, scenario)
    locked = robot.locked if isinstance(robot.locked, dict) else dict.fromkeys(robot.locked, 0.0)
    with blame("robot.urdf"):
        urdf = Urdf(path, robot.xacro_arguments)
    with blame("robot.locked"):
        locked = expanded(locked, urdf.joints, "joint")
    pairs = _pairs(settings.contacts, urdf, objects)
    touching = {link for pair in pairs for link in pair}
    shapes = dict(objects.shapes)
    for pair, (i, _) in pairs.items():
        with blame(f"contacts[{i}].between"):
            shapes |= {link: urdf.shapes(link) for link in pair if link not in shapes}
            for shape in (shape for link in pair for shape in shapes[link]):
                _ = shape.pieces  # A mesh that cannot be used is refused here.
    with blame("robot.urdf"):
        description = urdf.describe(locked, touching)
        warnings = [f"{path.name}: {warning}" for warning in urdf.warnings(locked, touching)]
    description = _mounted(_with_joint_dynamics(description, robot), robot)
    description = _with_frames(objects.added_to(description), settings.frames)
    with blame("robot.urdf"):
        bodies = RigidBodies(description)

    contacts, slots = [], _shared_slots(pairs, bodies)
    for pair, (i, given) in pairs.items():
        rigid = len({bodies.mount(link)[0] for link in pair}) == 1
        if pair == given.between or not rigid:
            with blame(f"contacts[{i}].between"):
                both = shapes[pair[0]], shapes[pair[1]]
                contacts.append(Contact(pair, given.friction, both, given.points, _slots=slots[i]))
    if settings.terms:
        contacts = [_with_pinch(contact, contacts, bodies) for contact in contacts]
    home = bodies.coordinates.start.copy()
    home[: len(bodies.joints)] = by_name(
        "initial_position", settings.initial_position, bodies.joints
    )
    in_file_order = [joint for joint in urdf.joints if joint in bodies.joints]
    in_file_order += [joint for joint in bodies.joints if joint not in in_file_order]
    with blame("robot.actuated"):
        actuated = list(_actuated(robot, in_file_order, locked, description))
    with blame(path.name):
        try:
            mechanism = Mechanism(description, actuated, contacts, home, robot.gravity)
        except InputError as error:
            # A mass that is missing may be in a tag that was not understood.
            ignored = [warning for warning in warnings if " is ignored; " in warning]
            raise InputError("; also, ".join([str(error), *ignored[:1]])) from None
    return mechanism, warnings + objects.warnings


def _shared_slots(
    pairs: Mapping[tuple[str, str], tuple[int, ContactSettings]], bodies: RigidBodies
) -> dict[int, SharedSlots | None]:
    """By entry of `contacts`. A floor gets none unasked: a snake needs all its points."""
    loose, slots = {body.link for body in bodies.free_bodies}, dict[int, SharedSlots | None]()
    for i, given in dict(pairs.values()).items():
        links = sum(entry == i for entry, _ in pairs.values())
        is_crowded = links > USUAL_SLOTS and not loose.isdisjoint(given.between)
        slots[i] = SharedSlots(given.slots or USUAL_SLOTS) if given.slots or is_crowded else None
    return slots


def _with_joint_dynamics(description: Description, robot: RobotSettings) -> Description:
    """With the scenario's damping, dry friction and armature in place of the URDF's."""
    own = [joint.name for joint in description.joints.values() if joint.kind in AXIAL]
    leaders = [name for name in own if description.joints[name].mimic is None]
    motors = [name for name in leaders if any(fits(name, each) for each in robot.actuated)]
    for key, names in ("damping", own), ("friction", own), ("armature", motors):
        joints = [description.joints[name] for name in names]
        kind = "actuated joint" if names is motors else "moving joint"
        before = [getattr(joint, key) for joint in joints]
        values = by_name(f"robot.{key}", getattr(robot, key), names, kind, before).tolist()
        changed = (replace(j, **{key: value}) for j, value in zip(joints, values, strict=True))
        description = description.updating(*changed)
    return description


def _with_pinch(contact: Contact, contacts: list[Contact], bodies: RigidBodies) -> Contact:
    """Two flat fingers get two points each on a free object. With one, it would swing."""
    for body in bodies.floating:
        if body.link in contact.links and contact.points is None:
            links = (link for c in contacts if body.link in c.links for link in c.links)
            fingers = {
                k for k in links if bodies.tree_of(k) not in (None, bodies.tree_of(body.link))
            }
            side = contact.links[0] == body.link
            is_flat = not all(isinstance(shape, Sphere) for shape in contact.shapes[side])
            if (
                len({bodies.mount(k)[0] for k in fingers}) == 2
                and fingers & {*contact.links}
                and is_flat
            ):
                return replace(contact, points=2, _finger=contact.links[side])
    return contact


def _mounted(description: Description, robot: RobotSettings) -> Description:
    """The robot on its base, in a root link for the world unless its own root will do."""
    if robot.base == "fixed" and robot.velocity != TwistSettings():
        raise InputError("robot.velocity: a fixed base has none; set robot.base")
    if robot.base == "fixed" and robot.pose is None and robot.frame in (None, description.root):
        return description
    with blame("robot.frame"):
        pose = matrix(robot.pose or PoseSettings())
        return edits.mount(description, robot.frame or WORLD, robot.base, pose)


def _with_frames(robot: Description, frames: Mapping[str, FrameSettings]) -> Description:
    """With a link for each. They may be fixed to each other, in any order."""
    left, world = dict(frames), robot.root
    while left:
        placed = (name for name, frame in left.items() if frame.parent not in left)
        if (name := next(placed, None)) is None:
            raise InputError(f"frames: {' and '.join(left)} are fixed to nothing but each other")
        frame = left.pop(name)
        with blame(f"frames.{name}"):
            if not name.strip() or is_pattern(name):
                raise InputError("a name must not be empty, or hold * or ?")
            if (parent := frame.parent or world) not in robot.links:
                raise InputError(f"parent: {unknown('link', parent, robot.links)}")
            robot = edits.attach(robot.adding(Link(name)), parent, name, "fixed", matrix(frame))
    return robot


def _pairs(
    contacts: list[ContactSettings], urdf: Urdf, objects: Objects
) -> dict[tuple[str, str], tuple[int, ContactSettings]]:
    """Each pair of links once, with the entry that counts: one with full names, or the last."""
    links, solid = [*urdf.links, *objects.shapes], [*urdf.solid_links, *objects.shapes]
    found: dict[frozenset[str], tuple[tuple[str, str], int, ContactSettings]] = {}
    for i, contact in enumerate(contacts):
        with blame(f"contacts[{i}].between"):
            first, second = (
                matching(name, solid, "link with a <collision>")
                if is_pattern(name) and name not in links
                else matching(name, links, "link")
                for name in contact.between
            )
        for pair in itertools.product(first, second):
            earlier = found.get(frozenset(pair))
            if earlier is None or not (earlier[0] == earlier[2].between or earlier[1] == i):
                found[frozenset(pair)] = pair, i, contact
    return {pair: (i, contact) for pair, i, contact in found.values()}


def _actuated(
    robot: RobotSettings, joints: list[str], locked: dict[str, float], description: Description
) -> Iterator[str]:
    """The joints that the names and patterns of `robot.actuated` stand for, each once."""
    mimics = {name: j.mimic.joint for name, j in description.joints.items() if j.mimic}
    seen: set[str] = set()
    for name in robot.actuated:
        if name in locked or robot.actuated.count(name) > 1:
            fault = "is also in robot.locked" if name in locked else "is listed twice"
            raise InputError(f"{name!r} {fault}; keep one of the two")
        if name in mimics:
            raise InputError(f"{name!r} has a <mimic>, and follows {mimics[name]!r}; name that one")
        found = [joint for joint in matching(name, joints, "moving joint") if joint not in seen]
        seen.update(found)
        yield from found
