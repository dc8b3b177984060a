"""What the safety code knows about a robot, and the commands that need no solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Robot:
    """Joints by name. A state is their positions, then their velocities."""

    joints: tuple[str, ...]
    actuated: tuple[str, ...]
    continuous: tuple[str, ...]
    effort_limit: Array
    gravity: Callable[[Array], Array]
    """The effort on every joint that balances gravity at the given positions."""
    mass_matrix: Callable[[Array], Array]

    def limit(self, u: Array) -> Array:
        """`u` within the effort limits, with zero for whatever is not finite."""
        return np.clip(np.where(np.isfinite(u), u, 0.0), -self.effort_limit, self.effort_limit)

    def gravity_effort(self, x: Array) -> Array:
        """The command that balances gravity on the actuated joints."""
        return self.limit(self.gravity(x[: len(self.joints)])[self._driven])

    def holding_effort(self, x: Array, braking_time: float) -> Array:
        """Gravity compensation, and damping that slows the actuated joints at one rate.

        The damping is scaled by the inertia that the motors feel while the passive joints move
        freely, so the same `braking_time` is stable on a robot of any size.
        """
        q, v = np.split(x, 2)
        mobility = np.linalg.pinv(self.mass_matrix(q))[np.ix_(self._driven, self._driven)]
        braking = np.linalg.pinv(mobility) @ v[self._driven] / braking_time
        return self.limit(self.gravity(q)[self._driven] - braking)

    @cached_property
    def _driven(self) -> list[int]:
        return [self.joints.index(name) for name in self.actuated]
