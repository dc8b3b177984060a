"""A mechanism's URDF as PyBullet needs it: a body for each tree, and links for each contact."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.free_bodies import PlanarBody
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Convex, Shape
from hybrid_mpc_ros.mechanics.urdf import geometry, tree
from hybrid_mpc_ros.mechanics.urdf.joint import end
from hybrid_mpc_ros.mechanics.urdf.xml import add

_MOST_LINKS = 128
_MARGIN = 0.001
"""PyBullet makes each mesh thicker by this much."""
_TOKEN_MASS = 1e-9
"""A base without mass would be a fixed one."""


def with_pads(mechanism: Mechanism, visuals: bool, folder: Path) -> tuple[Element, list[list[str]]]:
    """The URDF, with the shapes of each contact on two massless links of their own: its pads.

    The friction of a pair is the product of its links' values, so contacts that shared a link
    could not each have the friction that they are given. Meshes are written to `folder`.
    """
    robot = ElementTree.fromstring(mechanism.urdf)
    links = tree.links_of(robot)
    pads = [
        [
            _attach(robot, name, _collisions(shapes, folder))
            for name, shapes in zip(contact.links, contact.shapes, strict=True)
        ]
        for contact in mechanism.contacts
    ]
    for name, link in links.items():
        looks = link.findall("visual")
        for part in link.findall("collision") + looks:
            link.remove(part)
        for visual in looks if visuals else ():
            # A link has one colour in PyBullet's window, which would hide a wheel's spoke.
            if link.find("visual") is not None and len(robot.findall("link")) < _MOST_LINKS:
                _attach(robot, name, [visual])
            else:
                link.append(visual)
    return robot, pads


def separate_bodies(robot: Element, mechanism: Mechanism) -> dict[str, Element]:
    """By its root link, a URDF for all that is fixed and one for each free body.

    Each gets a new base. PyBullet gives a base's pose at its centre of mass, which is then the
    root's origin. It also lets no two static links collide, and takes a link for static if every
    joint above it is fixed. That test leaves out the first joint, which is then a fixed one.
    """
    roots, sliding = [mechanism.root], [each.body for each in mechanism.slidings.values()]
    for body in mechanism.free_bodies:
        robot.remove(tree.joints_by_child(robot)[body.link])
        if isinstance(body, PlanarBody) and (body not in sliding or body is mechanism.base):
            frames = body.plane.homogeneous, body.offset.homogeneous
            tree.add_planar_chain(robot, body.link, mechanism.root, *frames)
        else:
            roots.append(body.link)
    bodies = {}
    for root in roots:
        base = _add_link(robot, [])
        tree.join(robot, base, "fixed", base, root)
        links, names, bodies[root] = tree.links_of(robot), [base], Element("robot", name="robot")
        next(links[base].iter("mass")).set("value", str(_TOKEN_MASS))
        for name in names:
            joints = [joint for joint in robot.findall("joint") if end(joint, "parent") == name]
            bodies[root].extend([links[name], *joints])
            names += [end(joint, "child") for joint in joints]
    return bodies


def _collisions(shapes: Sequence[Shape], folder: Path) -> list[Element]:
    link = Element("link")
    for shape in shapes:
        pieces = shape.true_pieces if isinstance(shape, Mesh) else ()
        parts: list[Shape] = [_written(piece, folder) for piece in pieces]
        for part in parts or [shape]:
            geometry.add_collision(link, part)
    return list(link)


def _written(piece: Convex, folder: Path) -> Mesh:
    """As a binary STL file, which no locale can spoil."""
    import trimesh

    inner = piece.grown(-_MARGIN)
    assert isinstance(inner, Convex)
    path = folder / f"piece_{len(list(folder.iterdir()))}.stl"
    trimesh.convex.convex_hull(np.array(inner.outline())).export(path)
    return Mesh(piece.pose, path, (1.0, 1.0, 1.0))


def _attach(robot: Element, parent: str, parts: list[Element]) -> str:
    """Fix a new massless link with these parts to `parent`, and return its name."""
    name = _add_link(robot, parts)
    tree.join(robot, name, "fixed", parent, name)
    return name


def _add_link(robot: Element, parts: list[Element]) -> str:
    taken = {element.get("name") for element in robot}
    name = next(name for i in itertools.count() if (name := f"part_{i}") not in taken)
    link = tree.add_massless_link(robot, name)
    link.extend(parts)
    if link.find("visual") is None:  # It would be drawn as its collision shapes.
        add(add(add(link, "visual"), "geometry"), "sphere", radius=1e-6)
    return name
