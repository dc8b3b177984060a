"""A description as PyBullet needs it: a body for each tree, and links for each contact."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hybrid_mpc_ros.collision.pairs import Collisions
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Contact, Mechanism
from hybrid_mpc_ros.mechanics.free_bodies import PlanarBody
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Convex, Shape, Sphere
from hybrid_mpc_ros.mechanics.urdf import edits
from hybrid_mpc_ros.mechanics.urdf.description import (
    Description,
    Inertial,
    Joint,
    Limits,
    Link,
    Visual,
)

_MOST_LINKS = 128
"""PyBullet's limit for one body."""
_MARGIN = 0.001
"""PyBullet makes each mesh thicker by this much, in m."""
_TOKEN_MASS = 1e-9
"""In kg. A base without mass would be a fixed one."""
_INVISIBLE = (Visual(Sphere(np.eye(4), 1e-6)),)
"""A link without any visual would be drawn as its collision shapes."""


def with_shapes(
    robot: Description, contacts: Sequence[Contact], shapes: Mapping[str, tuple[Shape, ...]]
) -> tuple[Description, list[Contact]]:
    """The robot and its contacts, with other `shapes` for some links."""
    links = [
        replace(robot.links[name], collisions=own, visuals=tuple(map(Visual, own)))
        for name, own in shapes.items()
    ]
    sides = [tuple(map(shapes.get, contact.links, contact.shapes)) for contact in contacts]
    changed = [replace(c, shapes=(a, b)) for c, (a, b) in zip(contacts, sides, strict=True)]
    return robot.updating(*links), changed


def with_pads(
    robot: Description, contacts: Sequence[Contact], visuals: bool, folder: Path
) -> tuple[Description, list[list[str]]]:
    """The robot with each contact's shapes on two massless links of their own, and their names.

    The friction of a pair is the product of its links' values, so contacts that shared a link
    could not each have the friction that they are given. The links themselves lose their shapes.
    Meshes are written to `folder`.
    """
    links = list(robot.links.values())
    robot = robot.updating(*(Link(link.name, link.inertial) for link in links))
    pads: list[list[str]] = [[] for _ in contacts]
    for pair, contact in zip(pads, contacts, strict=True):
        for parent, shapes in zip(contact.links, contact.shapes, strict=True):
            solids = tuple(_collisions(shapes, folder))
            pad = Link(_new_name(robot), visuals=_INVISIBLE, collisions=solids)
            robot = _attach(robot, parent, pad)
            pair.append(pad.name)
    for link in links if visuals else ():
        robot = _with_visuals(robot, link.name, link.visuals)
    return robot, pads


def with_solids(
    robot: Description,
    true: Description,
    contacts: Sequence[Contact],
    collisions: Collisions,
    folder: Path,
) -> Description:
    """The robot with the `true` one's shapes on each link that is in an unlisted pair."""
    listed = {link for contact in contacts for link in contact.links}
    for name in dict.fromkeys(link for pair in collisions.pairs for link in pair):
        solids: list[Shape] = []
        for shape in true.links[name].collisions:
            if name in listed or not isinstance(shape, Mesh):
                solids += _collisions([shape], folder)
            else:
                with suppress(InputError):  # The scenario has warned of it.
                    hulls = shape.hulls(coarse=collisions.is_robot(name))
                    solids += [_written(hull, folder) for hull in hulls]
        link = robot.links[name]
        robot = robot.updating(
            replace(link, collisions=tuple(solids), visuals=link.visuals or _INVISIBLE)
        )
    return robot


def without_follower_limits(robot: Description) -> Description:
    """The model has only the limits of a mimic joint's leader, and PyBullet would jam on others."""
    followers = (joint for joint in robot.joints.values() if joint.mimic)
    return robot.updating(*(replace(joint, limits=Limits()) for joint in followers))


def separate_bodies(robot: Description, mechanism: Mechanism) -> dict[str, Description]:
    """By its root link, a tree for all that is fixed and one for each free body.

    Each gets a new base. PyBullet gives a base's pose at its centre of mass, which is then the
    root's origin. It also lets no two static links collide, and takes a link for static if every
    joint above it is fixed. That test leaves out the first joint, which is then a fixed one.
    """
    roots, sliding = [mechanism.root], [each.body for each in mechanism.slidings.values()]
    for body in mechanism.free_bodies:
        robot = robot.without_joint(robot.parent_joints[body.link].name)
        if isinstance(body, PlanarBody) and (body not in sliding or body is mechanism.base):
            frames = body.plane.homogeneous, body.offset.homogeneous
            robot = edits.add_planar_chain(robot, body.link, mechanism.root, *frames)
        else:
            roots.append(body.link)
    bodies = {}
    for root in roots:
        base = Link(_new_name(robot), Inertial(_TOKEN_MASS), _INVISIBLE)
        robot = robot.adding(base, Joint(base.name, "fixed", base.name, root))
        bodies[root] = robot.subtree(base.name)
    return bodies


def _with_visuals(robot: Description, link: str, visuals: Sequence[Visual]) -> Description:
    """A link has one colour in PyBullet's window, so each further visual gets a link if it can."""
    visuals = [v for v in visuals if not isinstance(v.shape, Mesh) or _is_drawn(v.shape)]
    own = list(visuals[:1])
    for visual in visuals[1:]:
        if len(robot.links) < _MOST_LINKS:
            robot = _attach(robot, link, Link(_new_name(robot), visuals=(visual,)))
        else:
            own.append(visual)
    return robot.updating(replace(robot.links[link], visuals=tuple(own)))


def _is_drawn(mesh: Mesh) -> bool:
    return mesh.path.suffix.lower() in (".stl", ".obj", ".dae")


def _collisions(shapes: Sequence[Shape], folder: Path) -> Iterator[Shape]:
    """PyBullet takes a mesh for its convex hull, so each becomes a mesh for each convex piece."""
    for shape in shapes:
        if isinstance(shape, Mesh):
            yield from (_written(piece, folder) for piece in shape.true_pieces)
        else:
            yield shape


def _written(piece: Convex, folder: Path) -> Mesh:
    """As a binary STL file, which no locale can spoil."""
    import trimesh

    inner = piece.grown(-_MARGIN)
    assert isinstance(inner, Convex)
    path = folder / f"piece_{len(list(folder.iterdir()))}.stl"
    trimesh.convex.convex_hull(np.array(inner.outline())).export(path)
    return Mesh(piece.pose, path, (1.0, 1.0, 1.0))


def _attach(robot: Description, parent: str, link: Link) -> Description:
    """Fix a new link to `parent`, with the same frame."""
    return robot.adding(link, Joint(link.name, "fixed", parent, link.name))


def _new_name(robot: Description) -> str:
    """A name that no link and no joint has."""
    names = (f"part_{i}" for i in itertools.count())
    return next(name for name in names if name not in robot.links and name not in robot.joints)
