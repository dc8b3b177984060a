"""One step of the horizon in CasADi symbols: all that a cost term may depend on.

Units are SI, and vectors are in the world's frame.
"""

from functools import cached_property

import casadi as ca

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.tasks.coordinates import TrackedCoordinates


class SymbolicState:
    """The robot at the state `x`, whose positions are `q` and whose velocities are `v`."""

    def __init__(self, mechanism: Mechanism, x: ca.SX) -> None:
        self._mechanism = mechanism
        self.q, self.v = mechanism.layout.split(x)

    def position(self, link: str) -> ca.SX:
        """Of a link's origin, (3,) in m."""
        return self._kinematics.pose(link).position

    def rotation(self, link: str) -> ca.SX:
        """From a link's frame to the world's, (3, 3)."""
        return self._kinematics.pose(link).rotation

    def velocity(self, link: str) -> ca.SX:
        """Of a link's origin, (3,) in m/s."""
        return self._kinematics.jacobian(link, self.position(link)) @ self.v

    def angular_velocity(self, link: str) -> ca.SX:
        """Of a link, (3,) in rad/s."""
        return self._kinematics.angular_jacobian(link) @ self.v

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
        mechanism = self.mechanism
        contacts = {c.name: c for c in mechanism.contacts if mechanism.points_of(c)}
        own = [
            i
            for c in contacts.values()
            if {*c.links} == {first, second}
            for i in mechanism.points_of(c)
        ]
        if not own:
            raise InputError(unknown("contact", f"{first}/{second}", contacts))
        return sum(ca.dot(mechanism.points[i].normal, mechanism.impulses[i]) for i in own)
