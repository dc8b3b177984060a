"""One step of the horizon in CasADi symbols: all that a cost term may depend on.

Units are SI, and vectors are in the world's frame.
"""

from functools import cached_property

import casadi as ca

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.tasks.coordinates import TrackedCoordinates
from hybrid_mpc_ros.utils.patterns import matching


class SymbolicState:
    """The robot at the state `x`, whose positions are `q` and whose velocities are `v`."""

    def __init__(self, mechanism: Mechanism, x: ca.SX) -> None:
        self._mechanism = mechanism
        self.q, self.v = mechanism.layout.split(x)

    def position(self, link: str) -> ca.SX:
        """Of a link's origin, (3,) in m."""
        return self._kinematics.pose(self._known(link)).position

    def rotation(self, link: str) -> ca.SX:
        """From a link's frame to the world's, (3, 3)."""
        return self._kinematics.pose(self._known(link)).rotation

    def quaternion(self, link: str) -> ca.SX:
        """The same as [x, y, z, w]."""
        return self._kinematics.quaternion(self._known(link))

    def velocity(self, link: str) -> ca.SX:
        """Of a link's origin, (3,) in m/s."""
        return self._kinematics.jacobian(link, self.position(link)) @ self.v

    def angular_velocity(self, link: str) -> ca.SX:
        """Of a link, (3,) in rad/s."""
        return self._kinematics.angular_jacobian(self._known(link)) @ self.v

    def centre_of_mass(self, link: str) -> ca.SX:
        """Of the robot or the object that a link is part of, (3,) in m."""
        if self._mechanism.tree_of(self._known(link)) is None:
            raise InputError(f"{link} is fixed, and so has no centre of mass that moves")
        return self._kinematics.centre_of_mass(link)

    def _known(self, link: str) -> str:
        if link not in self._mechanism.links:
            raise InputError(unknown("link", link, self._mechanism.links))
        return link

    @cached_property
    def _kinematics(self) -> SymbolicKinematics:
        return SymbolicKinematics(self._mechanism, self.q)


class Step:
    """From the state `now` to the state `next` in `dt` seconds. A terminal term has only `now`."""

    def __init__(
        self, mechanism: Mechanism, coordinates: TrackedCoordinates, period: float
    ) -> None:
        system = mechanism.system
        self.mechanism, self.coordinates, self.dt = mechanism, coordinates, system.dt
        self.now = SymbolicState(mechanism, system.x)
        self.next = SymbolicState(mechanism, system.x_next)
        self.last_u = ca.SX.sym("last_u", system.u.numel())
        """The efforts of the step before. A problem that uses them carries them in its state."""
        # An effort is held for a sample at least, however short the integration steps are.
        self.effort_rates = (system.u - self.last_u) / ca.fmax(system.dt, period)
        """For each actuated joint, in N m/s or N/s."""

    def error(self, coordinate: str) -> ca.SX:
        """How far a joint or a link coordinate is from its reference, in m or rad."""
        return self.coordinates.errors[self.coordinates.names.index(coordinate)]

    def rate(self, coordinate: str) -> ca.SX:
        """The velocity of a joint or a link coordinate, in m/s or rad/s."""
        return self.coordinates.rates[self.coordinates.names.index(coordinate)]

    def next_rate(self, coordinate: str) -> ca.SX:
        """The same at the end of the step."""
        system = self.mechanism.system
        return ca.substitute(self.rate(coordinate), system.x, system.x_next)

    def effort(self, joint: str) -> ca.SX:
        """Of an actuated joint, in N m or N."""
        return self.mechanism.system.u[self.mechanism.actuated.index(joint)]

    def normal_impulse(self, first: str, second: str) -> ca.SX:
        """What the contact of two links transmits along its normal during the step, in N s."""
        return sum(self.mechanism.normal_impulses[i] for i in self.points(first, second))

    def gap(self, first: str, second: str) -> ca.SX:
        """The distance of the two links of a contact at the start of the step, in m."""
        mechanism = self.mechanism
        gaps = ca.vertcat(*(mechanism.points[i].gap for i in self.points(first, second)))
        return ca.substitute(ca.mmin(gaps), mechanism.kinematics.q, self.now.q)

    def points(self, first: str, second: str) -> list[int]:
        """Which of the mechanism's points belong to the contact of two links."""
        mechanism = self.mechanism
        contacts = {c.name: c for c in mechanism.contacts if mechanism.points_of(c)}
        for contact in contacts.values():
            if {*contact.links} == {first, second}:
                return mechanism.points_of(contact)
        raise InputError(unknown("contact", f"{first}/{second}", contacts))

    def contacts(self, first: str, second: str) -> list[tuple[str, str]]:
        """The links of the contacts that two names or patterns stand for, each solid once."""
        mechanism, found = self.mechanism, dict[int, tuple[str, str]]()
        own, others = (matching(name, mechanism.links, "link") for name in (first, second))
        for contact in filter(mechanism.points_of, mechanism.contacts):
            a, b = contact.links
            if (a in own and b in others) or (b in own and a in others):
                found.setdefault(mechanism.points_of(contact)[0], contact.links)
        if not found:
            raise InputError(
                f"{first} and {second} have no contact that can open; "
                f"add {{between: [{first}, {second}]}} to contacts"
            )
        return list(found.values())
