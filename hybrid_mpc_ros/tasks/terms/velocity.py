"""Damp a coordinate."""

import casadi as ca

from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.term import CostTerm


class Velocity(CostTerm):
    """The velocity of a joint or of a link coordinate, in m/s or rad/s."""

    is_protective = True

    def value(self, step: Step) -> ca.SX:
        return step.rate(self.subject)

    def typical_error(self, step: Step) -> float:
        return step.coordinates.scale(self.subject) / step.mechanism.scales.time
