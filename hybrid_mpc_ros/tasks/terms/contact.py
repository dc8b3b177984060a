"""How far apart the links of a contact are, and how hard they press on each other."""

from dataclasses import dataclass

import casadi as ca

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.bodies import STANDARD_GRAVITY
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.stated import StatedTerm
from hybrid_mpc_ros.tasks.terms.term import CostTerm

TYPICAL_FORCE = 0.1
"""As a share of the robot's weight, so about 17 N for an arm. An error of 1 N then costs as much as
one of 1 cm, so that no plan loosens a grip to gain a little speed."""


def typical_force(mechanism: Mechanism) -> float:
    """In N."""
    links = mechanism.description.links
    mass = sum(link.inertial.mass for name, link in links.items() if mechanism.is_driven(name))
    return TYPICAL_FORCE * STANDARD_GRAVITY * mass


class AllForces(CostTerm):
    """The normal force at each contact point, in N."""

    def value(self, step: Step) -> ca.SX:
        return ca.vertcat(*step.mechanism.normal_impulses) / step.dt


@dataclass(frozen=True, eq=False, kw_only=True)
class ContactTerm(StatedTerm):
    """It has a row for each contact between `subject` and `other`, which may be patterns."""

    other: str

    is_vector = False

    def contacts(self, step: Step) -> list[tuple[str, str]]:
        return step.contacts(self.subject, self.other)


class Gap(ContactTerm):
    """In m."""

    def value(self, step: Step) -> ca.SX:
        return ca.vertcat(*(step.gap(*links) for links in self.contacts(step)))


class Force(ContactTerm):
    """Along the normal, in N, as the mean over a step."""

    def unit(self, step: Step) -> str:
        return "N"

    def value(self, step: Step) -> ca.SX:
        return ca.vertcat(*(step.normal_impulse(*links) for links in self.contacts(step))) / step.dt

    def typical_error(self, step: Step) -> float:
        return typical_force(step.mechanism)

    @property
    def approach(self) -> Gap:
        """The term that closes its contacts, since a force has no slope while they are open."""
        return Gap(f"{self.name}.approach", self.subject, 0.0, other=self.other)
