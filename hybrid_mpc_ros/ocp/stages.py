"""Where a trajectory's parts sit in the stages of a QPCC."""

from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.ocp.elimination import Elimination
from hybrid_mpc_ros.ocp.grid import Grid
from hybrid_mpc_ros.ocp.plan import Plan
from hybrid_mpc_ros.ocp.problem import ControlProblem
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.utils.arrays import Array

Y_WEIGHT = 1e-6
"""Each step pays this times ‖y‖², because a sliding speed is unbounded without contact."""


@dataclass(frozen=True, eq=False)
class Stages:
    """One stage [y, u, w, x, last u] for each step, and one more that holds the final state.

    w holds the entries of the next state that the dynamics give only implicitly.
    The last control is part of the state only if the grid holds a control over several steps.
    Such a step has no use for its own u, nor has the final stage for y, u and w: they are dummies.
    """

    grid: Grid
    elimination: Elimination
    y: slice
    u: slice
    w: slice
    x: slice
    last_u: slice

    @classmethod
    def of(cls, problem: ControlProblem, lead_steps: int = 0) -> "Stages":
        """The stages of the problem's grid, after `lead_steps` more."""
        grid = Grid(((problem.grid.steps[0], 1),) * lead_steps + problem.grid.intervals)
        system, holds = problem.system, bool(problem.grid.held.any())
        elimination = Elimination.of(system)
        free = system.y.numel(), system.u.numel(), len(elimination.implicit)
        edges = np.cumsum([0, *free, system.x.numel(), holds * system.u.numel()]).tolist()
        return cls(grid, elimination, *map(slice, edges, edges[1:]))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.grid.times), self.last_u.stop

    def controls(self, z: Array) -> Array:
        """The control that acts in each step."""
        u = z[:-1, self.u].copy()
        if self.grid.held.any():
            u[self.grid.held] = z[:-1, self.last_u][self.grid.held]
        return u

    def plan(self, z: Array, window: Window) -> Plan:
        """The trajectory that `z` holds."""
        x, y = z[:, self.x].copy(), z[:-1, self.y].copy()
        return Plan(window.times.copy(), x, y, window.acting(self.controls(z)))

    def pack(self, plan: Plan) -> Array:
        """The stages of a trajectory."""
        z = np.zeros(self.shape)
        z[:, self.x], z[:-1, self.y], z[:-1, self.u] = plan.x, plan.y, plan.u
        z[:-1, self.w] = plan.x[1:, self.elimination.implicit]
        if self.grid.held.any():
            z[1:, self.last_u] = plan.u
            z[:-1, self.u][self.grid.held] = 0.0
        return z
