"""Check a plan from a linearisation against the nonlinear model."""

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.ocp.stages import Stages
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.utils.arrays import Array

PROXIMAL_WEIGHTS = 10.0, 100.0
"""With which a plan that fails the check is solved again, in turn. A whole task costs about 35. The
last can outweigh a soft constraint, and then only the supervisor's brake keeps links apart."""
GROSS_ERROR = 5.0
"""An error with which a plan is dropped. Below it, a new plan is still better than an old one."""
REVERSAL = 0.05
"""In the scales of `Trust`, as a root mean square over the stages: two steps of this size that undo
each other are a cycle. A finger's usual steps are under it, and those of a cycle at its singular
posture are 0.15 to 0.6."""
CYCLE_DAMPING = 3.0
"""The Levenberg-Marquardt damping that ends such a cycle at once. With 0.3 it goes on."""


class PlanCheck:
    """For a `problem` that says how far to trust a plan, whose first `lead` steps are sent."""

    def __init__(self, problem: ControlProblem, stages: Stages, lead: int) -> None:
        assert problem._trust is not None
        system, defects, local = problem.system, problem._trust.defects, problem._plan_parameters
        parts = system.y, system.u, system.x, system.x_next, system.dt, system.parameters
        steps, self._stages = stages.shape[0] - 1, stages
        self._tape = Tape(ca.vertcat(*parts), ca.mmax(defects), steps)
        self._violations = None if local is None else local.violations(steps)
        edges = np.cumsum([part.numel() for part in parts])
        self._inputs = np.split(self._tape.inputs[:, :steps], edges[:-1])
        # A later step is linearised again before it acts. The lead steps have been sent already.
        self._weights = np.r_[np.zeros(lead), 1 / np.arange(1, steps - lead + 1)]

    def error(self, z: Array, window: Window) -> float:
        """The largest of the k-th step's defect over k² and violation over k. Up to 1 is good."""
        stages, (y, u, x, x_next, dt, parameters) = self._stages, self._inputs
        y[:], u[:] = z[:-1, stages.y].T, window.acting(stages.controls(z)).T
        x[:], x_next[:] = z[:-1, stages.x].T, z[1:, stages.x].T
        dt[:], parameters[:] = window.times[1:] - window.times[:-1], window.parameters.T
        self._tape.run()
        errors = self._weights * self._tape.outputs[0, : len(self._weights)]
        if self._violations is not None:
            errors = np.maximum(errors, self._violations(window.times, z[:, stages.x]).clip(min=0))
        return float((self._weights * errors).max())


class CycleCheck:
    """Notices that full steps jump to and fro between two plans, each of which passes the check."""

    def __init__(self, scales: Array, stages: Stages) -> None:
        self._scales, self._stages = scales, stages
        self.forget()

    def forget(self) -> None:
        self._last = np.zeros((self._stages.shape[0], len(self._scales)))

    def reverses(self, z: Array, solution: Array) -> bool:
        """Whether the step from the stages `z` to their `solution` undoes the one before."""
        states = self._stages.x
        before, self._last = self._last, (solution[:, states] - z[:, states]) / self._scales
        return bool(-np.vdot(before, self._last) > len(before) * REVERSAL**2)
