"""Hide from the planner the part of an overlap that it could only undo by a blow."""

from collections.abc import Sequence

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
        own = np.flatnonzero(~mechanism.moves_with_motors)
        quaternions = [body.w for body in mechanism.floating if body is not mechanism.base]
        self._of_objects = [*own, *quaternions, *self._layout.velocity_index(own)]

    def is_plausible(self, x: Array, planned: Array, parameters: Array) -> bool:
        """False if the objects of `planned` leave the robot room, and those of `x` do not.

        A pose that is late or frozen lets a finger sink so far into a block that the nearest way
        out is through its top. The block cannot give way there, so the robot would be made to.
        """
        if not self._of_objects or not (share := self._robots_share(x, parameters)):
            return True
        return self._robots_share(self.with_objects(x, planned), parameters) > share / 2

    def with_objects(self, x: Array, other: Array) -> Array:
        """The state `x` with the objects' positions and velocities of an `other` one."""
        x = x.copy()
        x[self._of_objects] = other[self._of_objects]
        return x

    def limited(self, x: Array, parameters: Array, held: Sequence[int] = ()) -> Array:
        """The state `x` without a deep overlap, but at the contact points that are `held`.

        The model has these `parameters`, if any.
        """
        surfaces, (q, v) = self._surfaces, self._layout.split(x)
        for step in range(SEPARATION_STEPS):
            depths = surfaces.depths(q, parameters)
            depths[list(held)] = 0
            if not (depths > SLACK * self._allowed).any():
                return self._layout.join(q, v) if step else x
            q = surfaces.pushed_out(q, depths - self._allowed, self._weights)
        return self._layout.join(q, v)

    def _robots_share(self, x: Array, parameters: Array) -> float:
        """By how many allowed depths the robot would be moved out of an overlap, if by over one."""
        surfaces, q = self._surfaces, self._layout.q(x)
        if not ((depths := surfaces.depths(q, parameters)) > SLACK * self._allowed).any():
            return 0.0
        mechanism = surfaces.mechanism
        motion = mechanism.difference(q, surfaces.pushed_out(q, depths, self._weights))
        retreats = surfaces.directions(q)[:, 0] @ (motion * mechanism.moves_with_motors)
        share = float((retreats / self._allowed)[depths > 0].max())
        return share if share > SLACK else 0.0
