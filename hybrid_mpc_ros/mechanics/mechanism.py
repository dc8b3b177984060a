"""A robot with its motors and contacts, and the hybrid system that it obeys."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.mechanics.contacts import Contact, ContactState, common_plane, contact_points
from hybrid_mpc_ros.mechanics.scales import measure
from hybrid_mpc_ros.mechanics.stepping import end_stops, time_stepping
from hybrid_mpc_ros.mechanics.symbolic import Posture
from hybrid_mpc_ros.utils.arrays import Array

MAX_CONTACT_POINTS = 32


class Mechanism(RigidBodies):
    """Rigid bodies, some `actuated` joints and the `contacts` between links.

    The state of `system` is the positions and then the velocities of `joints`, and its controls
    are the efforts of `actuated`. `home` is a typical position, at which the scales are taken.
    """

    def __init__(
        self,
        urdf: str,
        actuated: Sequence[str],
        contacts: Sequence[Contact],
        home: Array,
        gravity: ArrayLike,
    ) -> None:
        super().__init__(urdf, gravity)
        self.actuated, self.contacts, self.home = tuple(actuated), tuple(contacts), home
        self._check_mass()
        count = sum(len(contact.shapes[0]) * len(contact.shapes[1]) for contact in contacts)
        if count > MAX_CONTACT_POINTS:
            raise InputError(
                f"the contacts have {count} pairs of shapes; keep {MAX_CONTACT_POINTS} at most"
            )
        posture = Posture(self, ca.SX.sym("q_next", len(self.joints)))
        samples = np.vstack([home, self.postures(home)])
        self.points = [p for c in contacts for p in contact_points(c, posture, samples)]
        self.friction_plane = common_plane(self.points, posture.q, samples)
        self.scales = measure(posture, self.points, home)
        self.stops = end_stops(self, actuated, self.scales)
        self.system, self.impulses = time_stepping(
            posture, self.points, self.stops, actuated, self.scales
        )

    def replace(self, urdf: str | None = None, friction: float | None = None) -> "Mechanism":
        """The same mechanism from an edited copy of its plain URDF, or with another friction."""
        contacts = self.contacts
        if friction is not None:
            contacts = tuple(dataclasses.replace(c, friction=friction) for c in contacts)
        return Mechanism(urdf or self.urdf, self.actuated, contacts, self.home, self.gravity)

    def link_position(self, link: str, q: ca.SX, frame: str | None = None) -> ca.SX:
        """Where a link's origin is at the symbolic positions `q`, seen from the link `frame`."""
        posture = Posture(self, q)
        seen_from = posture.pose(frame or self.root)
        return seen_from.rotation.T @ (posture.pose(link).position - seen_from.position)

    def contact_states(self, x: Array, y: Array | None = None) -> list[ContactState]:
        """Each of `contacts` at the state `x`, reached by a step whose unknowns were `y`."""
        if not self.points:
            return []
        rows = self._readings(x, 0 if y is None else y).full().T
        states = []
        for contact in self.contacts:
            own = rows[[point.contact is contact for point in self.points]]
            nearest = own[own[:, 0].argmin()]
            gap, slip, point, normal = (
                float(nearest[0]),
                float(nearest[1]),
                nearest[2:5],
                nearest[5:8],
            )
            states.append(ContactState(gap, point, normal, own[:, 8:].sum(axis=0), slip))
        return states

    @cached_property
    def _readings(self) -> ca.Function:
        """A column for each point: gap, slip speed, position, normal and impulse."""
        x = self.system.x_next
        columns = []
        for point, impulse in zip(self.points, self.impulses, strict=True):
            velocity = point.jacobian @ x[len(self.joints) :]
            slip = ca.norm_2(velocity - point.normal * ca.dot(point.normal, velocity))
            columns.append(ca.vertcat(point.gap, slip, point.position, point.normal, impulse))
        return ca.Function("readings", [x, self.system.y], [ca.horzcat(*columns)])

    def _check_mass(self) -> None:
        matrix = self.mass_matrix(self.home)
        size = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
        values, vectors = np.linalg.eigh(matrix / size / size[:, None])
        if values[0] < 1e-10:
            weakest = np.flatnonzero(np.abs(vectors[:, 0]) > 0.1)
            names = " and ".join(repr(self.joints[j]) for j in weakest)
            raise InputError(
                f"the mass matrix is singular: {names} can move without moving any mass; give the"
                " child link an <inertial> with mass and inertia, or add the joint to robot.locked"
            )
