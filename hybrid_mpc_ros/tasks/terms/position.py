"""Bring a coordinate to its reference."""

import casadi as ca

from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.term import CostTerm


class Position(CostTerm):
    """The error of a joint or of a link coordinate, in m or rad."""

    follows_reference = True

    def value(self, step: Step) -> ca.SX:
        return step.error(self.subject)

    def typical_error(self, step: Step) -> float:
        return step.coordinates.scale(self.subject)
