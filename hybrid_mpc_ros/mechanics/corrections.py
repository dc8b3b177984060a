"""The ways in which a real robot departs from its model, as parameters of the model."""

from typing import NamedTuple

import casadi as ca

from hybrid_mpc_ros.mechanics.scales import Scales

TERMS = ("bias", "damping", "inertia", "dry_friction", "weight")
"""What each velocity's unmodelled effort is made of, in the order of `effort_terms`."""
CREEP = 0.1
"""In scales, the speed over which the dry friction of a joint that has none in its URDF sets in."""


class Corrections(NamedTuple):
    """Symbols in SI units. With all of them at zero, the model is the URDF's."""

    offsets: ca.SX
    """For each contact and then each end stop: the model's gap when the true one is zero."""
    friction: ca.SX
    """For each contact: what its Coulomb coefficient gains."""
    efforts: ca.SX
    """For each velocity: a row of coefficients on `effort_terms`."""

    @classmethod
    def symbols(cls, contacts: int, stops: int, velocities: int) -> "Corrections":
        return cls(
            ca.SX.sym("offset", contacts + stops),
            ca.SX.sym("extra_friction", contacts),
            ca.SX.sym("unmodelled", velocities, len(TERMS)),
        )

    @property
    def vector(self) -> ca.SX:
        """The parameters of the system: offsets, friction, and the efforts term by term."""
        return ca.vertcat(self.offsets, self.friction, ca.vec(self.efforts))


def effort_terms(
    v: ca.SX, acceleration: ca.SX, gravity: ca.SX, scales: Scales, shares: ca.SX
) -> ca.SX:
    """A row for each velocity, and a column for each of `TERMS`.

    `shares` says how much of its dry friction each velocity meets. A motor's gain is no term:
    beside the masses it cannot be told, and noise would shrink all of them together.
    """
    sliding = shares * ca.tanh(v / (CREEP * scales.velocity))
    return ca.horzcat(ca.SX.ones(v.numel()), -v, -acceleration, -sliding, -gravity)
