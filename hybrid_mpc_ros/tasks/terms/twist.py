"""Damp a free body."""

import casadi as ca

from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.utils.arrays import Array


class Twist(CostTerm):
    """A free body's velocities as the state has them: six, or three in a plane."""

    is_protective = True

    def value(self, step: Step) -> ca.SX:
        return step.now.v[self._span(step)]

    def typical_error(self, step: Step) -> Array:
        return step.mechanism.scales.velocity[self._span(step)]

    def _span(self, step: Step) -> slice:
        return next(b.span for b in step.mechanism.free_bodies if b.link == self.subject)
