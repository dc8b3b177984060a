"""Ipopt as a QPCC solver: the pairs become G ≥ 0, H ≥ 0 and G·H ≤ tolerance."""

from typing import Any

import casadi as ca
import numpy as np

from hybrid_mpc_ros.qpcc.packed import PackedQPCC
from hybrid_mpc_ros.qpcc.problem import QPCC
from hybrid_mpc_ros.qpcc.solution import Multipliers, Status
from hybrid_mpc_ros.qpcc.solver import EXACT, Solver, SolverOptions, has_passed
from hybrid_mpc_ros.qpcc.sparse import SparseProgram
from hybrid_mpc_ros.utils.arrays import Array, Mask
from hybrid_mpc_ros.utils.interrupts import interruptible

ITERATIONS_PER_BUDGET = 10  # Ipopt needs several times as many iterations as the Riccati solver


class IpoptSolver(Solver):
    """Solves a QPCC by Ipopt, as the nonlinear program with G·H ≤ `options.tolerance`.

    It is there to compare with. It cannot stop at a deadline: a late solve runs to its end.
    """

    def __init__(self, options: SolverOptions | None = None) -> None:
        super().__init__(options)
        self._program: SparseProgram | None = None
        self._solvers: dict[bool, ca.Function] = {}

    def load(self, problem: QPCC | PackedQPCC, guess: Array) -> None:
        problem = problem.unpacked() if isinstance(problem, PackedQPCC) else problem
        if self._program is None or not self._program.fits(problem):
            self._program, self._solvers = SparseProgram(problem, self._program), {}
        self._problem, self._guess = problem, guess.copy()
        self._data = self._program.data(problem)

    def search(self, deadline: float | None = None) -> Status:
        status = self.run(self._problem.x0, deadline)
        if status.usable:
            self._guess = self.z.copy()
        return status

    def run(self, x0: Array, deadline: float | None = None, branch: Mask | None = None) -> Status:
        assert self._program is not None, "load comes first"
        self.z, self.iterations = self._guess, 0
        self._duals = self._program.no_duals()
        if not all(np.isfinite(part).all() for part in (self._data, self._guess, x0)):
            return Status.DIVERGED
        if has_passed(deadline):
            return Status.TOO_LATE
        exact = branch is not None
        if exact not in self._solvers:
            self._solvers[exact] = self._build(self._program.nlp, exact)
        solver = self._solvers[exact]
        bounds = self._program.bounds(self._problem, x0, self.options.tolerance, branch)
        with interruptible():
            result = solver(x0=self._program.start(self._guess), p=self._data, **bounds)
        self.z = self._program.stages(result["x"].full().ravel())
        self._duals = result["lam_x"].full().ravel(), result["lam_g"].full().ravel()
        stats = solver.stats()
        self.iterations = max(stats["iter_count"], 0)
        if stats["success"] and np.isfinite(self.z).all():
            return Status.SOLVED
        limited = stats["unified_return_status"] == "SOLVER_RET_LIMITED"
        return Status.ITERATION_LIMIT if limited else Status.DIVERGED

    def multipliers(self) -> Multipliers:
        assert self._program is not None, "load comes first"
        return self._program.multipliers(self._problem, self.z, *self._duals)

    def _build(self, nlp: dict[str, ca.SX], exact: bool) -> ca.Function:
        tolerance = 0.1 * EXACT if exact else self.options.tolerance
        settings: dict[str, Any] = {
            "print_level": 0,
            "sb": "yes",
            "tol": tolerance,
            "constr_viol_tol": tolerance,
            "acceptable_constr_viol_tol": tolerance,
            "bound_relax_factor": 0.1 * tolerance,
            "max_iter": ITERATIONS_PER_BUDGET * self.options.max_iterations,
        }
        return ca.nlpsol("qpcc", "ipopt", nlp, {"print_time": False, "ipopt": settings})
