"""Smoothed MPC, as a yardstick: G·H = τ makes an ordinary program, which Ipopt solves."""

from hybrid_mpc_ros.arrays import Array
from hybrid_mpc_ros.control.controller import Controller
from hybrid_mpc_ros.control.options import ControllerOptions
from hybrid_mpc_ros.mpcc.homotopy import Relaxation
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.ocp.transcription import Transcription
from hybrid_mpc_ros.qpcc import Status


class Smoothed(Controller):
    """Preparation: nothing. Feedback: solve from the last plan, however late that makes it."""

    _plans_over_delay = False

    def __init__(self, problem: ControlProblem, options: ControllerOptions) -> None:
        super().__init__(problem, options)
        self._transcription = Transcription(problem)
        ipopt = {"tol": options.solver.tolerance, "max_iter": options.convergence_budget}
        self._relaxation = Relaxation(self._transcription.mpcc, ipopt)

    def _start(self, x: Array, deadline: float | None) -> Array:
        return self._at_rest(x)

    def _prepare(self, z: Array, predicted: Array, deadline: float | None) -> None:
        self._guess = self._stages.plan(z, self._window)

    def _feedback(self, x: Array, deadline: float | None) -> tuple[Status, Array, int]:
        transcription, tau = self._transcription, self.options.smoothing
        p = transcription.parameter(x, self._window.references)
        result = self._relaxation.solve(transcription.variables(self._guess, p), p, tau, tau)
        plan = transcription.plan(result.w)
        gave_up = result.iterations >= self.options.convergence_budget
        failure = Status.ITERATION_LIMIT if gave_up else Status.DIVERGED
        z = self._stages.pack(plan)
        return Status.SOLVED if result.ok else failure, z, result.iterations
