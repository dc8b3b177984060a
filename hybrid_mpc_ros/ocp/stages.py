"""Where a trajectory's parts sit in the stages of a QPCC."""

from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.arrays import Array
from hybrid_mpc_ros.ocp.grid import Grid
from hybrid_mpc_ros.ocp.plan import Plan
from hybrid_mpc_ros.ocp.problem import ControlProblem


@dataclass(frozen=True, eq=False)
class Stages:
    """One stage [y, u, x, last u] for each step, and one more that holds the final state.

    The last control is part of the state only if the grid holds a control over several steps.
    Such a step has no use for its own u, nor has the final stage for y and u: they are dummies.
    """

    grid: Grid
    y: slice
    u: slice
    x: slice
    last_u: slice

    @classmethod
    def of(cls, problem: ControlProblem) -> "Stages":
        system, holds = problem.system, bool(problem.grid.held.any())
        sizes = [system.y.numel(), system.u.numel(), system.x.numel(), holds * system.u.numel()]
        edges = np.cumsum([0, *sizes]).tolist()
        return cls(problem.grid, *map(slice, edges, edges[1:]))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.grid.times), self.last_u.stop

    def at_rest(self, x: Array) -> Array:
        """Stages that stay at the state `x`, with everything else zero."""
        z = np.zeros(self.shape)
        z[:, self.x] = x
        return z

    def controls(self, z: Array) -> Array:
        """The control that acts in each step."""
        u = z[:-1, self.u].copy()
        if self.grid.held.any():
            u[self.grid.held] = z[:-1, self.last_u][self.grid.held]
        return u

    def plan(self, z: Array, t: float) -> Plan:
        """The trajectory that `z` holds, beginning at the time `t`."""
        return Plan(
            t + self.grid.times, z[:, self.x].copy(), z[:-1, self.y].copy(), self.controls(z)
        )

    def pack(self, x: Array, y: Array, u: Array) -> Array:
        """The stages of a trajectory."""
        z = np.zeros(self.shape)
        z[:, self.x], z[:-1, self.y], z[:-1, self.u] = x, y, u
        if self.grid.held.any():
            z[1:, self.last_u] = u
        return z
