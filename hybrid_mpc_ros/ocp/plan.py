"""A trajectory over the horizon."""

from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array


@dataclass(frozen=True, eq=False)
class Plan:
    """States at `times`, and the algebraic variables and control of each step between them."""

    times: Array
    x: Array
    y: Array
    u: Array

    @classmethod
    def constant(cls, times: Array, x: Array, y: Array, u: Array) -> "Plan":
        """The same values in every step."""
        steps = len(times) - 1
        return cls(
            times, np.tile(x, (steps + 1, 1)), np.tile(y, (steps, 1)), np.tile(u, (steps, 1))
        )

    def state_at(self, t: float) -> Array:
        """The planned state, linear within a step and held outside the plan."""
        return self._states_at(np.array([t]))[0]

    def control_at(self, t: float) -> Array:
        """The planned control, held outside the plan."""
        # A time on a grid point belongs to the step that begins there, whatever the rounding.
        return self.u[np.searchsorted(self.times[1:-1], t + 1e-9, side="right")].copy()

    def resampled(self, times: Array) -> "Plan":
        """The same motion on other steps, each of which gets the mean of y and u over it."""
        means = step_means(self.times, np.hstack([self.y, self.u]), times)
        algebraics = self.y.shape[1]
        return Plan(times, self._states_at(times), means[:, :algebraics], means[:, algebraics:])

    def _states_at(self, times: Array) -> Array:
        return _polyline(self.times, self.x, times.clip(self.times[0], self.times[-1]))


def step_means(times: Array, values: Array, new_times: Array) -> Array:
    """The means between `new_times` of a signal that is constant between `times`, ends held."""
    integral = np.zeros((len(times), values.shape[1]))
    np.cumsum(values * np.diff(times)[:, None], axis=0, out=integral[1:])
    return np.diff(_polyline(times, integral, new_times), axis=0) / np.diff(new_times)[:, None]


def _polyline(knots: Array, values: Array, at: Array) -> Array:
    """Linear interpolation of rows, in which the first and last pieces go on beyond the knots."""
    k = np.searchsorted(knots[1:-1], at, side="right")
    share = (at - knots[k]) / (knots[k + 1] - knots[k])
    return values[k] + share[:, None] * (values[k + 1] - values[k])
