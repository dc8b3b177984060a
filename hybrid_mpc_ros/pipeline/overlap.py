"""Hide from the planner the part of an overlap that it could only undo by a blow."""

import numpy as np

from hybrid_mpc_ros.collision.avoidance import RETREAT
from hybrid_mpc_ros.estimation.balance import ENCODER_WEIGHT, SEPARATION_STEPS, Surfaces
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array

SLACK = 1.5
"""A depth within this factor of the allowed one is left, since a curved shape is never exact."""


class OverlapLimiter:
    """No gap is negative after a step, so a plan undoes an overlap within `period` s.

    It is shown only the depth that it can undo at the speed at which any two links should part.
    """

    def __init__(self, mechanism: Mechanism, period: float) -> None:
        self._surfaces, self._layout, scales = (
            Surfaces(mechanism),
            mechanism.layout,
            mechanism.scales,
        )
        sizes = [scales.length] * len(mechanism.points)
        sizes += [scales.position[stop.joint] for stop in mechanism.stops]
        self._allowed = RETREAT * period / scales.time * np.array(sizes)
        self._weights = scales.position.copy()
        self._weights[mechanism.motors] *= ENCODER_WEIGHT

    def limited(self, x: Array, parameters: Array) -> Array:
        """The state `x` without a deep overlap, for a model with these `parameters`, if any."""
        surfaces, (q, v) = self._surfaces, self._layout.split(x)
        offsets = parameters[surfaces.owner] if len(parameters) else 0.0
        for step in range(SEPARATION_STEPS):
            depths = offsets - surfaces.gaps(q)
            if not (depths > SLACK * self._allowed).any():
                return self._layout.join(q, v) if step else x
            q = surfaces.pushed_out(q, depths - self._allowed, self._weights)
        return self._layout.join(q, v)
