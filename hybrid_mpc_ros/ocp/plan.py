"""A trajectory over the horizon."""

from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class Plan:
    """States at `times`, and the algebraic variables and control of each step between them."""

    times: Array
    x: Array
    y: Array
    u: Array

    def state_at(self, t: float) -> Array:
        """The planned state, linear within a step and held outside the plan."""
        k = self._step_at(t)
        share = (t - self.times[k]) / (self.times[k + 1] - self.times[k])
        return self.x[k] + min(max(share, 0.0), 1.0) * (self.x[k + 1] - self.x[k])

    def control_at(self, t: float) -> Array:
        """The planned control, held outside the plan."""
        return self.u[self._step_at(t)].copy()

    def _step_at(self, t: float) -> int:
        # A time on a grid point belongs to the step that begins there, whatever the rounding.
        begun = int(np.searchsorted(self.times, t + 1e-9, side="right"))
        return min(max(begun - 1, 0), len(self.u) - 1)
