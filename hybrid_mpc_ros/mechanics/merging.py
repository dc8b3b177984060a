"""Links that together are one convex solid, such as a closed gripper's fingers, touch as one.

With a point each, they would touch at nearly the same place. The two impulses could then not be
told apart, and the solver often fails on that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import ConvexHull

from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.mechanics.contacts import Contact
from hybrid_mpc_ros.mechanics.shapes import Box, Hull, outline_of, transform

HOLLOW = 0.1
"""The share of their common hull that may be empty. It lets bevelled edges meet."""


def merged_contacts(
    contacts: Sequence[Contact], bodies: RigidBodies
) -> tuple[dict[Contact, Contact], dict[Contact, Contact]]:
    """For each contact the first of its solid, and for each of those the contact of the solid."""
    leaders, solids = dict[Contact, Contact](), dict[Contact, Contact]()
    for contact in contacts:
        unions = ((first, _union(solid, contact, bodies)) for first, solid in solids.items())
        leader, solid = next(((f, u) for f, u in unions if u is not None), (contact, contact))
        leaders[contact], solids[leader] = leader, solid
    return leaders, solids


def _union(solid: Contact, contact: Contact, bodies: RigidBodies) -> Contact | None:
    """`solid` with the other link of `contact` in its shape, if they touch one link alike."""
    common = {*solid.links} & {*contact.links}
    if len(common) != 1 or solid.friction != contact.friction or solid.points or contact.points:
        return None
    side, other_side = (int(each.links[0] in common) for each in (solid, contact))
    (body, pose), (other_body, other_pose) = map(
        bodies.mount, (solid.links[side], contact.links[other_side])
    )
    both = solid.shapes[side], contact.shapes[other_side]
    pieces = [piece for shapes in both for shape in shapes for piece in shape.pieces]
    if not body or body != other_body or [isinstance(p, Box | Hull) for p in pieces] != [True] * 2:
        return None
    outlines = (
        outline_of(both[0]),
        transform(np.linalg.inv(pose) @ other_pose, outline_of(both[1])),
    )
    hull = ConvexHull(np.vstack(outlines))
    if sum(ConvexHull(outline).volume for outline in outlines) < (1 - HOLLOW) * hull.volume:
        return None
    shapes = list(solid.shapes)
    shapes[side] = (Hull(np.eye(4), hull.points[hull.vertices]),)
    return replace(solid, shapes=(shapes[0], shapes[1]))
