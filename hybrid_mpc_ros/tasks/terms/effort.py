"""Spare a motor."""

import casadi as ca

from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.term import CostTerm


class Effort(CostTerm):
    """The torque or force of an actuated joint, in N m or N."""

    is_protective = True

    def value(self, step: Step) -> ca.SX:
        return step.effort(self.subject)
