"""Spare a gear."""

import casadi as ca

from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.term import CostTerm


class EffortRate(CostTerm):
    """How fast the effort of an actuated joint changes, in N m/s or N/s."""

    is_protective = True

    def value(self, step: Step) -> ca.SX:
        return step.effort_rates[step.mechanism.actuated.index(self.subject)]
