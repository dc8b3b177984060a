"""Smoothed MPC, as a yardstick: G·H = τ makes an ordinary program, which Ipopt solves."""

import numpy as np

from hybrid_mpc_ros.control.controller import Controller
from hybrid_mpc_ros.control.options import ControllerOptions
from hybrid_mpc_ros.mpcc.homotopy import Relaxation
from hybrid_mpc_ros.ocp import ControlProblem, Plan
from hybrid_mpc_ros.ocp.transcription import Transcription
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.qpcc.solver import has_passed
from hybrid_mpc_ros.utils.arrays import Array

APPROACH = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


class Smoothed(Controller):
    """Preparation: nothing. Feedback: solve from the last plan, however late that makes it."""

    _plans_over_delay = False

    def __init__(self, problem: ControlProblem, options: ControllerOptions) -> None:
        super().__init__(problem, options)
        problem = self.problem
        self._transcription = Transcription(problem)
        local = problem._plan_parameters
        self._along_plan = None if local is None else local.evaluator(len(problem.grid.steps), 0)
        ipopt = {"tol": options.solver.tolerance, "max_iter": options.convergence_budget}
        self._relaxation = Relaxation(self._transcription.mpcc, ipopt)

    def _start(self, x: Array, deadline: float | None) -> Array:
        """From rest, Ipopt rarely reaches a small τ in its budget, so approach it from above."""
        transcription, rest = self._transcription, self._stages.plan(self._at_rest(x), self._window)
        p = self._parameter(x, rest)
        w = transcription.variables(rest, p)
        for tau in APPROACH:
            if tau <= self.options.smoothing or has_passed(deadline):
                break
            if (result := self._relaxation.solve(w, p, tau, tau)).ok:
                w = result.w
        return self._stages.pack(transcription.plan(w))

    def _prepare(self, z: Array, predicted: Array, deadline: float | None) -> None:
        self._guess = self._stages.plan(z, self._window)

    def _feedback(self, x: Array, deadline: float | None) -> tuple[Status, Array, int]:
        transcription, tau = self._transcription, self.options.smoothing
        p = self._parameter(x, self._guess)
        result = self._relaxation.solve(transcription.variables(self._guess, p), p, tau, tau)
        plan = transcription.plan(result.w)
        gave_up = result.iterations >= self.options.convergence_budget
        failure = Status.ITERATION_LIMIT if gave_up else Status.DIVERGED
        z = self._stages.pack(plan)
        return Status.SOLVED if result.ok else failure, z, result.iterations

    def _parameter(self, x: Array, guess: Plan) -> Array:
        by_step = self._window.parameters
        if self._along_plan is not None:
            by_step = np.hstack([by_step, self._along_plan(guess.times, guess.x)])
        return self._transcription.parameter(x, self._window.references, by_step)
