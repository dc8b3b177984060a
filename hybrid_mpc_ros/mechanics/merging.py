"""Links that together are one convex solid, such as a closed gripper's fingers, touch as one.

With a point each, they would touch at nearly the same place. The two impulses could then not be
told apart, and the solver often fails on that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.mechanics.contacts import Contact
from hybrid_mpc_ros.mechanics.shapes import Box, Hull, outline_of, transform

HOLLOW = 0.16
"""How far their common hull may stand off them, as a share of its thinnest side. It spans the
groove between two bevelled fingers, of 3 mm in 2 cm."""
_SHARES = np.array([(i, j, 8 - i - j) for i in range(9) for j in range(9 - i)]) / 8
"""The points of each triangle of the hull at which that is measured."""


def merged_contacts(
    contacts: Sequence[Contact], bodies: RigidBodies
) -> tuple[dict[Contact, Contact], dict[Contact, Contact]]:
    """For each contact the first of its solid, and for each of those the contact of the solid."""
    leaders, solids = dict[Contact, Contact](), dict[Contact, Contact]()
    for contact in contacts:
        groups = ([*(c for c in leaders if leaders[c] is first), contact] for first in solids)
        unions = ((group[0], _union(group, bodies)) for group in groups)
        leader, solid = next(((f, u) for f, u in unions if u is not None), (contact, contact))
        leaders[contact], solids[leader] = leader, solid
    return leaders, solids


def _union(group: Sequence[Contact], bodies: RigidBodies) -> Contact | None:
    """The first contact with the hull of all their own links, if those touch one link alike."""
    first, common = group[0], set.intersection(*({*contact.links} for contact in group))
    if len(common) != 1 or any(c.points or c.friction != first.friction for c in group):
        return None
    sides, outlines = [int(contact.links[0] in common) for contact in group], []
    body, frame = bodies.mount(first.links[sides[0]])
    for contact, side in zip(group, sides, strict=True):
        own_body, pose = bodies.mount(contact.links[side])
        pieces = [piece for shape in contact.shapes[side] for piece in shape.pieces]
        if not body or own_body != body or [isinstance(p, Box | Hull) for p in pieces] != [True]:
            return None
        outlines.append(transform(np.linalg.inv(frame) @ pose, outline_of(pieces)))
    try:
        hull, parts = ConvexHull(np.vstack(outlines)), [ConvexHull(o).equations for o in outlines]
    except QhullError:  # One of them is flat.
        return None
    samples = np.reshape(_SHARES @ hull.points[hull.simplices], (-1, 3))
    heights = [(samples @ planes[:, :3].T + planes[:, 3]).max(axis=1) for planes in parts]
    if np.min(heights, axis=0).max() > HOLLOW * np.ptp(samples, axis=0).min():
        return None
    shapes = list(first.shapes)
    shapes[sides[0]] = (Hull(np.eye(4), hull.points[hull.vertices]),)
    return replace(first, shapes=(shapes[0], shapes[1]))
