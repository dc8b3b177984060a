"""Where the positions and the velocities are in a state."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from hybrid_mpc_ros.utils.arrays import Array, Indices


@dataclass(frozen=True)
class StateLayout:
    """A state is x = [q, v]: `nq` positions, then `nv` velocities.

    Each velocity has the index of its position. The w of each floating body's quaternion has no
    velocity, and comes last in q. A planner's state may go on after v.

    The methods take a vector, an array with one state in each row, or a CasADi column. Of arrays
    they give views.
    """

    nq: int
    nv: int

    @property
    def size(self) -> int:
        return self.nq + self.nv

    def q(self, x: Any) -> Any:
        """The positions, in m and rad."""
        return _entries(x, 0, self.nq)

    def v(self, x: Any) -> Any:
        """The velocities, in m/s and rad/s."""
        return _entries(x, self.nq, self.nq + self.nv)

    def split(self, x: Any) -> tuple[Any, Any]:
        return self.q(x), self.v(x)

    def join(self, q: Array, v: Array) -> Array:
        """The state of the positions `q` and the velocities `v`."""
        return np.concatenate([q, v])

    def at_rest(self, q: Array) -> Array:
        """The state of the positions `q`, without motion."""
        return self.join(q, np.zeros(self.nv))

    def velocity_index(self, index: int | Indices) -> Any:
        """Where in a state the velocity of the position `index` is."""
        return self.nq + index


def _entries(x: Any, start: int, stop: int) -> Any:
    return x[start:stop, 0] if isinstance(x, ca.SX) else np.asarray(x)[..., start:stop]
