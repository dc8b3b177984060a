"""What the safety code knows about a robot, and the commands that need no solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybrid_mpc_ros.collision.pairs import Collisions
from hybrid_mpc_ros.drives.legs import Legs, find_legs
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.layout import StateLayout
from hybrid_mpc_ros.utils.arrays import Array, Indices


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
    mechanism: Mechanism | None = None
    """The whole model. Without it, no watchdog checks how the robot responds."""
    collisions: Collisions | None = None
    """Its unlisted pairs. Without them, only the listed contacts are watched."""
    interface: str = "effort"
    """This and all that follow are the drive's, with an entry for each actuated joint."""
    compensates_gravity: bool = False
    effort_rate_limit: Array | float = math.inf
    speed_limit: Array | float = math.inf
    following_error: Array | float = math.inf
    stiffness: Array | float = 0.0
    damping: Array | float = 0.0
    acceleration_limit: Array | float = math.inf
    trajectory: bool = False

    @property
    def command_kind(self) -> str:
        """Which topic and which message carry the commands."""
        return "trajectory" if self.trajectory else self.interface

    @cached_property
    def layout(self) -> StateLayout:
        """Where the positions and the velocities are in a state."""
        count = len(self.joints)
        return StateLayout(count, count) if self.mechanism is None else self.mechanism.layout

    @property
    def positions(self) -> int:
        """How many entries of a state come before its velocities."""
        return self.layout.nq

    @property
    def states(self) -> int:
        """How many entries a state has."""
        return self.layout.size

    @cached_property
    def motors(self) -> Indices:
        """Where the positions of the actuated joints are in a state."""
        return np.array([self.joints.index(name) for name in self.actuated], dtype=int)

    @cached_property
    def motor_speeds(self) -> Indices:
        return self.layout.velocity_index(self.motors)

    @cached_property
    def usual_effort(self) -> Array:
        """The size of each motor's efforts: its limit, unless that is far more than it needs."""
        if self.mechanism is None:
            return self.effort_limit
        return np.minimum(self.effort_limit, self.mechanism.ample_effort[self.motors])

    def limit(self, u: Array) -> Array:
        """`u` within the effort limits, with zero for whatever is not finite."""
        known = u if math.isfinite(np.dot(u, u)) else np.where(np.isfinite(u), u, 0.0)
        return np.minimum(np.maximum(known, self._least_effort), self.effort_limit)

    @cached_property
    def limits_rate(self) -> bool:
        return bool(np.isfinite(self.effort_rate_limit).any())

    @cached_property
    def limits_acceleration(self) -> bool:
        return bool(np.isfinite(self.acceleration_limit).any())

    @cached_property
    def _least_effort(self) -> Array:
        return -self.effort_limit

    def gravity_effort(self, x: Array) -> Array:
        """The command that balances gravity on the actuated joints."""
        return self.limit(self.gravity(self.layout.q(x))[self.motors])

    @cached_property
    def legs(self) -> Legs | None:
        """What carries the robot, if it stands on contacts of its own."""
        return None if self.mechanism is None else find_legs(self.mechanism)

    def static_effort(self, x: Array) -> Array:
        """The motors' efforts that hold the robot at rest at `x`, on its legs if it has any."""
        if self.legs is None:
            return self.gravity_effort(x)
        return self.limit(self.legs.static_effort(self.layout.q(x)))

    def motor_inertia(self, x: Array) -> Array:
        """The inertia matrix that the motors feel at `x` while all else moves freely."""
        mobility = np.linalg.pinv(self.mass_matrix(self.layout.q(x)), hermitian=True)
        return np.linalg.pinv(mobility[np.ix_(self.motors, self.motors)], hermitian=True)

    def holding_effort(self, x: Array, braking_time: float) -> Array:
        """The static effort, and damping that slows the actuated joints at one rate.

        The damping is scaled by the inertia that the motors feel while the passive joints move
        freely, so the same `braking_time` is stable on a robot of any size.
        """
        braking = self.motor_inertia(x) @ x[self.motor_speeds] / braking_time
        return self.limit(self.static_effort(x) - braking)
