"""Check a plan from a linearisation against the nonlinear model."""

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.ocp.stages import Stages
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.utils.arrays import Array

PROXIMAL_WEIGHTS = 10.0, 100.0
"""With which a plan that fails the check is solved again, in turn. A whole task costs about 35, and
beyond 100 the damping would outweigh the soft constraints."""
GROSS_ERROR = 5.0
"""An error with which a plan is dropped. Below it, a new plan is still better than an old one."""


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
