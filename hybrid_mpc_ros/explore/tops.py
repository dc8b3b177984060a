"""Whether a link is over a planar object, and a plan that stops short of getting there."""

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.tasks.clearance import SIDE, upward_parts
from hybrid_mpc_ros.utils.arrays import Array


class Tops:
    """For the planner's states, of which a plan has `count` after its first."""

    def __init__(self, mechanism: Mechanism, count: int) -> None:
        self._layout, self._count, parts = mechanism.layout, count, list(upward_parts(mechanism))
        highest = ca.mmax(ca.vertcat(ca.SX(1, 1), *(upwards for _, upwards in parts)))
        gap = ca.mmin(ca.vertcat(ca.SX(mechanism.scales.length), *(p.gap for p, _ in parts)))
        self._tape = Tape(mechanism.kinematics.q, ca.vertcat(highest, gap), count + 1)
        self.observe(np.tile(mechanism.layout.at_rest(mechanism.home), (count + 1, 1)))

    def observe(self, states: Array) -> None:
        """Take in the present state, and after it those of the last plan."""
        self._states = np.vstack([states[:1], states[-self._count :]])
        self._tape.inputs[:, : self._count + 1] = self._layout.q(self._states).T
        self._tape.run()
        highest, gaps = self._tape.outputs[:, : self._count + 1]
        self._is_over, self.gap = highest > SIDE, float(gaps[0])
        """The least gap in m of the links that can get over an object."""

    @property
    def is_on_top(self) -> bool:
        return bool(self._is_over[0])

    @property
    def plan_climbs(self) -> bool:
        return not self.is_on_top and bool(self._is_over.any())

    def stopped_short(self, times: Array, x: Array) -> Array:
        """The planned states `x`, at rest from where a link would get over an object.

        A plan that cuts deep through an object has the top as its nearest face. Linearised there,
        the next one climbs, and the link later comes down on an edge.
        """
        first = int(self._is_over.argmax())
        # The plan has been shifted since, so its states are up to a step further on.
        kept = max(len(x) - self._count + first - 2, 0)
        states = x.copy()
        states[kept:] = self._states[first - 1]
        self._layout.v(states[kept:, : self._layout.size])[:] = 0.0
        return states
