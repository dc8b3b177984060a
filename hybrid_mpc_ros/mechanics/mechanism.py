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
from hybrid_mpc_ros.mechanics.stepping import corrected_time_stepping, end_stops, uncorrected
from hybrid_mpc_ros.mechanics.symbolic import Posture, evaluate
from hybrid_mpc_ros.utils.arrays import Array, Indices, Mask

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
        self.corrected_system, self.impulses = corrected_time_stepping(
            posture, self.points, self.stops, actuated, self.scales
        )
        self.system = uncorrected(self.corrected_system)
        self.posture, self.velocities = posture, self.joints
        self.motors = [self.joints.index(joint) for joint in self.actuated]
        """Where the actuated joints are, among the positions and among the velocities."""

    @cached_property
    def ample_effort(self) -> Array:
        """For each velocity, enough to carry the robot's weight twice over and move it briskly."""
        weight = np.abs([self.gravity_effort(q) for q in self.postures(self.home)]).max(axis=0)
        brisk = 10 * self.scales.velocity / self.scales.time
        return 2 * weight + np.diag(self.mass_matrix(self.home)) * brisk

    @cached_property
    def trees(self) -> Indices:
        """For each velocity, the number of the robot or of the separate object that it moves."""
        parents = np.array(self.model.parents[1:])
        return np.cumsum(parents == 0) - 1  # Pinocchio numbers its joints depth first.

    def tree_of(self, link: str) -> int | None:
        """Which of `trees` carries a link. None if it is fixed."""
        body = self.mount(link)[0]
        return int(self.trees[body - 1]) if body else None

    @cached_property
    def moves_with_motors(self) -> Mask:
        """For each velocity, whether it is the robot's own, and not that of a separate object."""
        return np.isin(self.trees, self.trees[self.motors])

    def split(self, x: Array) -> tuple[Array, Array]:
        """The positions and the velocities of a state."""
        return x[: len(self.home)], x[len(self.home) :]

    def displaced(self, q: Array, motion: Array) -> Array:
        """The positions after `motion`, which is a velocity times a time."""
        return q + motion

    def difference(self, start: Array, end: Array) -> Array:
        """The motion from the positions `start` to `end`."""
        return end - start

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

    def contact_masses(self) -> list[float]:
        """For each contact, the mass that a push along its normal meets at `home`."""
        rows = ca.vertcat(*(point.normal.T @ point.jacobian for point in self.points))
        normals = evaluate(self.posture.q, self.home[None], rows)[0][0]
        ease = np.diag(normals @ np.linalg.solve(self.mass_matrix(self.home), normals.T))
        own = [[point.contact is contact for point in self.points] for contact in self.contacts]
        return [1 / max(ease[points].max(), 1e-3 / self.scales.mass) for points in own]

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
