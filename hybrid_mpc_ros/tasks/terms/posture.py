"""Keep the joints that no other term decides near their start."""

import casadi as ca

from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.term import CostTerm


class Posture(CostTerm):
    """The positions of the actuated joints, in rad or m. It is no part of the goal."""

    def value(self, step: Step) -> ca.SX:
        return step.now.q[step.mechanism.motors]
