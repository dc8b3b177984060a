"""A planar body that lies on a fixed link: dry friction in its three velocities, and no points.

The forces of sliding lie on an ellipsoid, with μ m g along x and y, and μ m g times a mean radius
about z. Each velocity keeps two pairs of its own, so that a plan at rest sees every way to move.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.spatial import ConvexHull

from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.mechanics.contacts import Contact, ContactState
from hybrid_mpc_ros.mechanics.free_bodies import PlanarBody
from hybrid_mpc_ros.mechanics.shapes import outline_of, transform
from hybrid_mpc_ros.utils.arrays import Array

CREEP = 0.01
"""As a share of the speed that friction takes away in a step. With more, a slow plan believes
that a push beside the centre does not turn the body."""


class Sliding(NamedTuple):
    contact: Contact
    body: PlanarBody
    mass: float
    weight: float
    radius: float
    gap: float
    """By how much the body hovers."""

    @property
    def friction(self) -> Array:
        return self.contact.friction * self.weight * np.array([1.0, 1.0, self.radius])

    def shares(self, v: ca.SX, dt: ca.SX) -> ca.SX:
        """Of `friction`, what each of the three velocities meets in a step: all of it at rest.

        A body that hardly creeps has no direction yet.
        """
        creep = CREEP * dt * self.friction[0] / self.mass + 1e-6
        squares = (v[self.body.span] * ca.DM([1, 1, self.radius]) / creep) ** 2
        return ca.sqrt((1 + squares) / (1 + ca.sum1(squares)))

    def state(self, q: Array, v: Array) -> ContactState:
        up = self.body.plane.rotation[:, 2] * (1 if self.contact.links[0] == self.body.link else -1)
        slip = float(np.linalg.norm(v[self.body.span] * (1, 1, self.radius)))
        return ContactState(self.gap, self.body.pose(q)[:3], up, np.zeros(3), slip)


def find_sliding(contact: Contact, bodies: RigidBodies, q: Array) -> Sliding | None:
    """The sliding that a contact is, if one link is planar and the other is fixed below it."""
    for body in bodies.free_bodies:
        if not (isinstance(body, PlanarBody) and body.link in contact.links):
            continue
        side, poses = contact.links.index(body.link), bodies.link_poses(q)
        to_plane = body.plane.inverse().homogeneous
        own, other = (
            transform(to_plane @ poses[contact.links[i]], outline_of(contact.shapes[i]))
            for i in (side, 1 - side)
        )
        bottom, height = own[:, 2].min(), np.ptp(own[:, 2])
        centre, gap = q[body.span][:2], float(bottom - other[:, 2].max())
        beneath = (other[:, :2].min(axis=0) < centre).all() and (
            centre < other[:, :2].max(axis=0)
        ).all()
        if bodies.mount(contact.links[1 - side])[0] or not beneath or gap < -0.75 * height:
            continue
        inertia = bodies.mass_matrix(q)[body.span, body.span]
        footprint = own[own[:, 2] < bottom + 0.05 * height, :2]
        weight = float(inertia[0, 0] * abs(bodies.gravity @ body.plane.rotation[:, 2]))
        radius = _friction_radius(footprint - centre, np.sqrt(inertia[2, 2] / inertia[0, 0]))
        return Sliding(contact, body, inertia[0, 0], weight, radius, gap)
    return None


def _friction_radius(footprint: Array, gyration: float) -> float:
    """Between even pressure, and that on the rim alone of a rigid body on a hard table."""
    if len(footprint) > 3:
        footprint = footprint[ConvexHull(footprint, qhull_options="QJ").vertices]
    rim = np.linalg.norm(footprint, axis=1).mean()
    return float(max((min(gyration, rim) + rim) / 2, 0.01 * gyration))
