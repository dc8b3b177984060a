"""Soft constraints that keep the unlisted pairs apart, with a fixed number of rows in each step.

    slack + gradient · (q_next ⊖ q̄) ≥ 0

q̄ is the step's next positions in the plan that is linearised, and the slack is distance − margin
there. Each linearisation gives the rows to the pairs that are then nearest.
"""

import math
from collections.abc import Callable

import casadi as ca
import numpy as np

from hybrid_mpc_ros.collision.pairs import TOUCHING, Collisions
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.ocp import Constraint
from hybrid_mpc_ros.utils.arrays import Array

WEIGHT = 1e3
"""As a multiple of the cost's scale, and as firm as a joint limit. A target that lies half a length
scale inside an obstacle then takes 2% of the default margin."""
RETREAT = 0.1
"""Nondimensional: the speed at which a pair that is too near must part. It is a careful move."""
DAMPING = 6.0
"""Nondimensional: the weight on moving a joint away from the last plan, while a pair is at its
margin. It stands for the curvature of the distance, which the rows leave out, and without which
a robot that presses against its margin chatters. With three times this, an arm is slow to get
round a post."""


class Avoidance:
    """A `constraint`, a `residual`, and the values of their `symbols`. With zeros both are off."""

    def __init__(self, collisions: Collisions) -> None:
        self._collisions, mechanism = collisions, collisions.mechanism
        pieces = (
            len(collisions.covers[a]) * len(collisions.covers[b]) for a, b in collisions.pairs
        )
        self._slots = slots = min(collisions.settings.rows, 2 * sum(pieces))
        layout, self._length = mechanism.layout, mechanism.scales.length
        self._near = max(collisions.margin, TOUCHING * self._length) / 2
        around = ca.SX.sym("planned_minus_home", layout.nq)
        slack, gradient = (
            ca.SX.sym("slack_minus_one", slots),
            ca.SX.sym("gradient", layout.nv, slots),
        )
        damping = ca.SX.sym("root_damping")
        self.symbols = ca.vertcat(damping, around, slack, ca.vec(gradient))
        planned = SymbolicKinematics(mechanism, around + mechanism.home)
        motion = planned.motion_to(layout.q(mechanism.system.x_next))
        self.constraint = Constraint(-(1 + slack + gradient.T @ motion / self._length), WEIGHT)
        motors, scales = mechanism.motors, mechanism.scales
        self.residual = damping * motion[motors] / scales.position[motors]

    def evaluator(self, steps: int, lead_steps: int) -> Callable[[Array, Array], Array]:
        """A function from a plan's times and states to the values of `symbols` in each step."""
        mechanism, slots = self._collisions.mechanism, self._slots
        proximity, layout = self._collisions.proximity(steps + 1, slots), mechanism.layout
        values, speed = np.zeros((steps, self.symbols.numel())), RETREAT * mechanism.scales.speed
        damping, around, slacks, gradients = np.split(
            values, np.cumsum([1, layout.nq, slots]), axis=1
        )
        most, near = DAMPING / mechanism.scales.time, self._near
        exact = lead_steps + 2  # Up to the end of the step that is taken.

        def evaluate(times: Array, x: Array) -> Array:
            q = layout.q(x)
            slack, gradient = proximity.nearest(q, speed * (times - times[0]), exact)
            around[:], gradients[:] = q[1:] - mechanism.home, gradient[1:].reshape(steps, -1)
            slacks[:] = np.minimum(slack[1:] / self._length, 1.0) - 1
            # The last state may have no cost, and damping would then keep it where it is for good.
            damping[:-1] = math.sqrt(most * min(max(1 - slack[1:].min() / near, 0.0), 1.0))
            return values

        return evaluate

    def violations(self, steps: int) -> Callable[[Array, Array], Array]:
        """A function from a plan's times and states to the half margins that each step uses.

        A plan that presses against its margin uses a fifth of one.
        """
        mechanism = self._collisions.mechanism
        proximity = self._collisions.proximity(steps + 1, 1, reach=0.0)
        speed = RETREAT * mechanism.scales.speed

        def evaluate(times: Array, x: Array) -> Array:
            q, allowance = mechanism.layout.q(x), speed * (times - times[0])
            return -proximity.nearest(q, allowance, steps + 1)[0][1:, 0] / self._near

        return evaluate
