"""Soft constraints that keep the unlisted pairs apart, with a fixed number of rows in each step.

    slack + gradient · (q_next ⊖ q̄) ≥ 0

q̄ is the step's next positions in the plan that is linearised, and the slack is distance − margin
there. Each linearisation gives the rows to the pairs that are then nearest.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np

from hybrid_mpc_ros.collision.pairs import Collisions
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.ocp import Constraint
from hybrid_mpc_ros.utils.arrays import Array

WEIGHT = 1e4
"""As a multiple of the cost's scale. A task that pulls as hard as a typical one then takes about
a tenth of the default margin."""
RETREAT = 0.1
"""Nondimensional: the speed at which a pair that is too near must part. It is a careful move."""


class Avoidance:
    """The `constraint`, and the values of its `symbols` along a plan. With zeros it is inactive."""

    def __init__(self, collisions: Collisions) -> None:
        self._collisions, mechanism = collisions, collisions.mechanism
        pieces = (
            len(collisions.covers[a]) * len(collisions.covers[b]) for a, b in collisions.pairs
        )
        self._slots = slots = min(collisions.settings.rows, 2 * sum(pieces))
        layout, self._length = mechanism.layout, mechanism.scales.length
        around = ca.SX.sym("planned_minus_home", layout.nq)
        slack, gradient = (
            ca.SX.sym("slack_minus_one", slots),
            ca.SX.sym("gradient", layout.nv, slots),
        )
        self.symbols = ca.vertcat(around, slack, ca.vec(gradient))
        planned = SymbolicKinematics(mechanism, around + mechanism.home)
        motion = planned.motion_to(layout.q(mechanism.system.x_next))
        self.constraint = Constraint(-(1 + slack + gradient.T @ motion / self._length), WEIGHT)

    def evaluator(self, steps: int) -> Callable[[Array, Array], Array]:
        """A function from a plan's times and states to the values of `symbols` in each step."""
        mechanism, slots = self._collisions.mechanism, self._slots
        proximity, layout = self._collisions.proximity(steps + 1, slots), mechanism.layout
        values, speed = np.zeros((steps, self.symbols.numel())), RETREAT * mechanism.scales.speed
        around, slacks, gradients = np.split(values, [layout.nq, layout.nq + slots], axis=1)

        def evaluate(times: Array, x: Array) -> Array:
            q = layout.q(x)
            slack, gradient = proximity.nearest(q, speed * (times - times[0]))
            around[:], gradients[:] = q[1:] - mechanism.home, gradient[1:].reshape(steps, -1)
            slacks[:] = np.minimum(slack[1:] / self._length, 1.0) - 1
            return values

        return evaluate
