"""A robot with its motors and contacts, and the hybrid system that it obeys."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.mechanics.contacts import (
    Contact,
    ContactPoint,
    ContactState,
    common_plane,
    contact_points,
)
from hybrid_mpc_ros.mechanics.free_bodies import FreeBody
from hybrid_mpc_ros.mechanics.merging import merged_contacts
from hybrid_mpc_ros.mechanics.pools import MAX_CONTACT_POINTS, check_count, pools_of
from hybrid_mpc_ros.mechanics.scales import measure
from hybrid_mpc_ros.mechanics.sliding import find_sliding
from hybrid_mpc_ros.mechanics.stepping import corrected_time_stepping, end_stops, uncorrected
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics, evaluate
from hybrid_mpc_ros.mechanics.urdf import Description
from hybrid_mpc_ros.utils.arrays import Array, Mask

MOST_POINTS = 4
"""Of one contact between shapes that are not spheres."""
_SINGULAR = 1e-10
"""An eigenvalue of the mass matrix, scaled to a unit diagonal, below which a solve with it keeps
fewer than six of a double's sixteen digits."""


class Mechanism(RigidBodies):
    """Rigid bodies, some `actuated` joints and the `contacts` between links.

    The state of `system` is the positions and then the velocities, and its controls are the
    efforts of `actuated`. `home` is a typical position, at which the scales are taken. `urdf` is
    URDF text or a description, and `gravity` a vector in the world's frame, in m/s².
    """

    def __init__(
        self,
        urdf: str | Description,
        actuated: Sequence[str],
        contacts: Sequence[Contact],
        home: Array,
        gravity: ArrayLike,
    ) -> None:
        super().__init__(urdf, gravity)
        self.actuated, self.contacts, self.home = tuple(actuated), tuple(contacts), home
        self.motors = [self.joints.index(joint) for joint in self.actuated]
        """Where the actuated joints are, among the positions and among the velocities."""
        self._check_mass()
        found = ((contact, find_sliding(contact, self, home)) for contact in contacts)
        self.slidings = {contact: sliding for contact, sliding in found if sliding is not None}
        for sliding in self.slidings.values():
            self.dry_friction[sliding.body.span] = sliding.friction
        self.kinematics = kinematics = SymbolicKinematics(self, ca.SX.sym("q_next", self.layout.nq))
        samples = np.vstack([home, self.postures(home)])
        self.points = self._contact_points(samples)
        plane = common_plane(self.points, kinematics.q, samples)
        self.friction_plane = None if self.floating or self.slidings else plane
        self.scales = measure(kinematics, self.points, home)
        self.stops = end_stops(self, actuated, self.scales)
        self.corrected_system, pairs = corrected_time_stepping(
            kinematics,
            self.contacts,
            self.points,
            self.stops,
            actuated,
            self.scales,
            self.friction_shares,
        )
        self.impulses = [each.impulse for each in pairs]
        self.normal_impulses = [self.scales.impulse * each.y[0] for each in pairs]
        """For each of `points`, in N s: the whole impulse as a vector, and its normal part."""
        self.normal_rows = np.cumsum([0, *(each.y.numel() for each in pairs)])[:-1].tolist()
        """Where that part is in the system's y, and its gap in H."""
        self.system = uncorrected(self.corrected_system)
        self.pools = pools_of(self.points, self.normal_rows, self.scales.length)
        """The points that share slots in a plan."""

    @property
    def posture(self) -> SymbolicKinematics:
        """Another name for `kinematics`."""
        return self.kinematics

    @property
    def planned_pairs(self) -> int:
        """The complementarity pairs in a step of a plan, in which `pools` have only their slots."""
        return int(self.system.y.numel() - sum(p.rows[p.slots :].size for p in self.pools))

    @cached_property
    def ample_effort(self) -> Array:
        """For each velocity, enough to carry the robot's weight twice over and move it briskly."""
        weight = np.abs([self.gravity_effort(q) for q in self.postures(self.home)]).max(axis=0)
        if self.base is not None:  # Its legs carry it.
            load = np.linalg.norm(weight[self.base.span][:3]) * self.scales.length / 4
            weight[self.motors] += load / self.scales.position[self.motors]
        brisk = 10 * self.scales.velocity / self.scales.time
        return 2 * weight + np.diag(self.mass_matrix(self.home)) * brisk

    @property
    def apparent_inertia(self) -> Array:
        """For each velocity, what its own effort meets at `home` while the others move freely."""
        return 1 / np.diag(np.linalg.inv(self.mass_matrix(self.home)))

    @cached_property
    def moves_with_motors(self) -> Mask:
        """For each velocity, whether it is the robot's own, and not that of a separate object."""
        return np.isin(self.trees, self.trees[self.motors])

    @cached_property
    def base(self) -> FreeBody | None:
        """The free body that carries the motors, if there is one."""
        return next((b for b in self.free_bodies if self.moves_with_motors[b.first]), None)

    def is_driven(self, link: str) -> bool:
        """Whether a link is part of the robot, and neither an object nor fixed."""
        return self.tree_of(link) in self.trees[self.motors].tolist()

    def friction_shares(self, v: ca.SX, dt: ca.SX) -> ca.SX:
        """How much of its dry friction each velocity meets in a step."""
        shares = ca.SX.ones(v.numel())
        for sliding in self.slidings.values():
            shares[sliding.body.span] = sliding.shares(v, dt)
        return shares

    def split(self, x: Array) -> tuple[Array, Array]:
        """The positions and the velocities of a state."""
        return self.layout.split(x)

    def displaced(self, q: Array, motion: Array) -> Array:
        """The positions after `motion`, which is a velocity times a time."""
        return self._displaced(q, motion)[0].copy() if self.floating else q + motion

    def difference(self, start: Array, end: Array) -> Array:
        """The motion from the positions `start` to `end`."""
        return self._difference(start, end)[0].copy() if self.floating else end - start

    @cached_property
    def _displaced(self) -> Evaluator:
        motion = ca.SX.sym("motion", self.layout.nv)
        return Evaluator([self.kinematics.q, motion], [self.kinematics.displaced(motion)])

    @cached_property
    def _difference(self) -> Evaluator:
        end = ca.SX.sym("end", self.layout.nq)
        return Evaluator([self.kinematics.q, end], [self.kinematics.motion_to(end)])

    def _contact_points(self, samples: Array) -> list[ContactPoint]:
        points: list[ContactPoint] = []
        self._leaders, solids = merged_contacts(
            [c for c in self.contacts if c not in self.slidings], self
        )
        for contact, solid in solids.items():
            pairs = len(solid.shapes[0]) * len(solid.shapes[1])
            if pairs <= MAX_CONTACT_POINTS * MOST_POINTS:
                own = contact_points(solid, self.kinematics, samples, self._points_for(contact))
                points += [dataclasses.replace(point, contact=contact) for point in own]
            check_count(points, pairs // MOST_POINTS)
        return points

    def _points_for(self, contact: Contact) -> int:
        """A face needs four points. A slender link, which touches with its end, needs one."""
        driven = [self.is_driven(link) for link in contact.links]
        if not any(driven):
            return MOST_POINTS
        side = contact.links.index(contact.tip) if all(driven) else driven.index(True)
        (_, width, length), other = contact.extents[side], contact.extents[1 - side][-1]
        if self.tree_of(contact.links[1 - side]) is not None:
            return MOST_POINTS if width > 0.5 * other and not all(driven) else 1
        poses = self.link_poses(self.home)
        root = self.root if self.base is None else self.base.link
        reach = np.linalg.norm((poses[contact.links[side]] - poses[root])[:3, 3])
        return MOST_POINTS if width > 0.3 * length and length > 0.2 * reach else 1

    def replace(
        self, urdf: str | Description | None = None, friction: float | None = None
    ) -> "Mechanism":
        """A copy from an edited `urdf` or `description`, or with one friction for all contacts.

        The contacts keep their shapes.
        """
        contacts = self.contacts
        if friction is not None:
            contacts = tuple(dataclasses.replace(c, friction=friction) for c in contacts)
        return Mechanism(urdf or self._source, self.actuated, contacts, self.home, self.gravity)

    def link_position(self, link: str, q: ca.SX, frame: str | None = None) -> ca.SX:
        """Where a link's origin is at the symbolic positions `q`, seen from the link `frame`."""
        kinematics = SymbolicKinematics(self, q)
        return kinematics.pose(link).seen_from(kinematics.pose(frame or self.root)).position

    def points_of(self, contact: Contact) -> list[int]:
        """Which of `points` are a contact's. Links that are one convex solid share the first's."""
        return [i for i, p in enumerate(self.points) if p.contact is self._leaders.get(contact)]

    def pinch_of(self, body: FreeBody) -> list[int]:
        """Which of `points` are those of two flat fingers on a free body."""
        contacts = enumerate(point.contact for point in self.points)
        return [i for i, contact in contacts if contact._finger and body.link in contact.links]

    def contact_states(self, x: Array, y: Array | None = None) -> list[ContactState]:
        """Each of `contacts` at the state `x`, reached by a step whose unknowns were `y`."""
        rows = self._readings(x, 0 if y is None else y).full().T
        states = []
        for contact in self.contacts:
            if contact in self.slidings:
                states.append(self.slidings[contact].state(*self.layout.split(x)))
                continue
            own = rows[self.points_of(contact)]
            nearest, leader = own[own[:, 0].argmin()], self._leaders[contact]
            gap, slip, point, normal = (
                float(nearest[0]),
                float(nearest[1]),
                nearest[2:5],
                nearest[5:8],
            )
            impulse = own[:, 8:].sum(axis=0) * (contact is leader)
            is_turned = leader.links[0] != contact.links[0] and leader.links[1] != contact.links[1]
            states.append(ContactState(gap, point, -normal if is_turned else normal, impulse, slip))
        return states

    def contact_masses(self) -> list[float]:
        """For each contact, the mass in kg that a push along its normal meets at `home`."""
        if not self.points:
            return [self.scales.mass] * len(self.contacts)
        rows = ca.vertcat(*(point.normal.T @ point.jacobian for point in self.points))
        normals = evaluate(self.kinematics.q, self.home[None], rows)[0][0]
        ease = np.diag(normals @ np.linalg.solve(self.mass_matrix(self.home), normals.T))
        own = map(self.points_of, self.contacts)
        return [1 / ease[points].max(initial=1e-3 / self.scales.mass) for points in own]

    @cached_property
    def _readings(self) -> ca.Function:
        """A column for each point: gap, slip speed, position, normal and impulse."""
        x = self.system.x_next
        columns = []
        for point, impulse in zip(self.points, self.impulses, strict=True):
            velocity = point.jacobian @ self.layout.v(x)
            slip = ca.norm_2(velocity - point.normal * ca.dot(point.normal, velocity))
            columns.append(ca.vertcat(point.gap, slip, point.position, point.normal, impulse))
        return ca.Function("readings", [x, self.system.y], [ca.horzcat(ca.SX(11, 0), *columns)])

    def _check_mass(self) -> None:
        matrix = self.mass_matrix(self.home)
        size = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
        values, vectors = np.linalg.eigh(matrix / size / size[:, None])
        if values[0] < _SINGULAR:
            weakest = np.flatnonzero(np.abs(vectors[:, 0]) > 0.1)
            names = " and ".join(repr(self.velocities[j]) for j in weakest)
            raise InputError(
                f"the mass matrix is singular: {names} can move without moving any mass; give the"
                " child link an <inertial> with mass and inertia, or add the joint to robot.locked"
            )
