"""What sets one sample's problem apart from the next, beside its state."""

from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.ocp.problem import ControlProblem
from hybrid_mpc_ros.utils.arrays import Array


@dataclass(frozen=True, eq=False)
class Window:
    """The steps of one sample. Under a delay, commands that are already sent fill the first."""

    times: Array
    references: Array
    """One row for each time."""
    undecided: Array
    """For each step, 1 if its own control acts and 0 if sent commands do."""
    sent: Array
    """For each step, the mean of the sent commands that fill it."""
    parameters: Array
    """For each step, the values of the system's parameters."""

    @classmethod
    def undelayed(cls, problem: ControlProblem, t: float) -> "Window":
        """The problem's own grid and reference from the time `t` on."""
        times, steps = t + problem.grid.times, len(problem.grid.steps)
        nothing_sent = np.zeros((steps, problem.system.u.numel()))
        parameters = np.zeros((steps, problem.system.parameters.numel()))
        return cls(times, problem.reference.at(times), np.ones(steps), nothing_sent, parameters)

    def acting(self, u: Array) -> Array:
        """The mean control of each step, if its own is `u`."""
        return self.undecided[:, None] * u + self.sent
