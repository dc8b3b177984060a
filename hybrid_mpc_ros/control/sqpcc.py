"""The steps from which the QPCC-based algorithms are made."""

import math
import time
from dataclasses import replace

import numpy as np

from hybrid_mpc_ros.arrays import Array
from hybrid_mpc_ros.control.controller import Controller
from hybrid_mpc_ros.control.options import ControllerOptions
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.qpcc import QPCC, IpoptSolver, Status
from hybrid_mpc_ros.riccati import RiccatiSolver

STARTING_ITERATIONS = 10


class SQPCCController(Controller):
    """Its feedback solves the QPCC that the preparation built, and evaluates no derivative."""

    def __init__(self, problem: ControlProblem, options: ControllerOptions) -> None:
        super().__init__(problem, options)
        backend = RiccatiSolver if options.solver.backend == "riccati" else IpoptSolver
        self._solver = backend(options.solver)
        self._look_ahead(0.0)
        self._x = np.zeros(self._state_shape)
        self._load(self._stages.at_rest(self._x), self._x)  # compiles, before any sample waits

    @property
    def qpcc(self) -> QPCC:
        return replace(self._qpcc, x0=self._linearisation.initial_state(self._x))

    def _start(self, x: Array, deadline: float | None) -> Array:
        return self._iterate(self._stages.at_rest(x), x, STARTING_ITERATIONS, deadline)

    def _feedback(self, x: Array, deadline: float | None) -> tuple[Status, Array, int]:
        status = self._solver.run(self._linearisation.initial_state(x), deadline)
        return status, self._solver.z, self._solver.iterations

    def _build_qpcc(self, z: Array, predicted: Array, deadline: float | None) -> None:
        """Build the feedback's QPCC at `z`, and begin to solve it for the predicted state."""
        self._load(z, predicted)
        self._solver.anticipate(deadline)

    def _iterate(
        self, z: Array, x: Array, count: int, deadline: float | None, derivatives: bool = True
    ) -> Array:
        """Up to `count` SQPCC iterations from `z` for the state `x`: the last point that was good."""
        for _ in range(count):
            if time.perf_counter() >= (deadline or math.inf):
                break
            self._load(z, x, derivatives)
            if not self._solver.run(self._qpcc.x0, deadline).usable:
                break
            z = self._solver.z.copy()
        return z

    def _converge(self, z: Array, x: Array, deadline: float | None) -> Status:
        """Solve the nonlinear problem from `z` for the state `x`. The solver holds the result."""

        def linearise(point: Array) -> QPCC:
            self._qpcc = self._linearisation.at(point, x, self._references)
            return self._qpcc

        return self._solver.converge(linearise, z, self.options.convergence_budget, deadline)

    def _load(self, z: Array, x: Array, derivatives: bool = True) -> None:
        self._qpcc = self._linearisation.at(z, x, self._references, derivatives)
        self._solver.load(self._qpcc, z)
