"""The Python side of the solver: it owns the memory, and watches the clock for the kernel."""

import math
import time
from collections.abc import Callable

import numba
import numpy as np
from numba import types

from hybrid_mpc_ros.arrays import Array, Mask
from hybrid_mpc_ros.qpcc import QPCC, Multipliers, Solver, SolverOptions, Status
from hybrid_mpc_ros.qpcc.solver import EXACT
from hybrid_mpc_ros.riccati import newton
from hybrid_mpc_ros.riccati.jit import compile_entry
from hybrid_mpc_ros.riccati.newton import Goal
from hybrid_mpc_ros.riccati.workspace import Sizes, Workspace

T = np.zeros(16)
T[:9] = 0.5, 8, 0.3, 0.0, 0.3, 0.9, 1e-2, 1e-9, 1
P = dict(handover=1e-3, patience=25, dual=1e-3, branch_mu=1e-4, inner=1)
USABLE = 1e-2  # the largest residual of an iterate that is worth acting on
STEPS_BETWEEN_CLOCKS = 4


class RiccatiSolver(Solver):
    """Its time and memory grow linearly with the number of stages."""

    def __init__(self, options: SolverOptions | None = None) -> None:
        super().__init__(options)
        tolerance = self.options.tolerance
        self._relaxed = Goal(tolerance, P["dual"], 0.5 * tolerance, relaxed=True)
        self._exact = Goal(EXACT, 1e-7, 1e-2 * EXACT, relaxed=False)
        self._layout: tuple[Sizes, int] | None = None

    def load(self, problem: QPCC, guess: Array) -> None:
        layout = Sizes.of(problem), len(problem.gradient)
        if layout != self._layout:
            self._allocate(*layout)
        self._problem, self._ahead = problem, None
        self._guess[:] = guess
        self._work.load(self._sizes, problem)

    def anticipate(self, deadline: float | None = None) -> None:
        self._restart(self.options.initial_barrier)
        status = self._iterate(self._relaxed, self.options.max_iterations, deadline, P["handover"])
        if status is not Status.DIVERGED and self._mu < self.options.initial_barrier:
            self._ahead = self._mu
            for live, saved in self._checkpoint:
                saved[:] = live

    def run(self, x0: Array, deadline: float | None = None, branch: Mask | None = None) -> Status:
        self._work.x0[:] = x0
        self.iterations, limit = 0, self.options.max_iterations
        if branch is not None:
            self._work.fix_branch(self._sizes, branch)
            self._restart(P["branch_mu"])
            status = self._iterate(self._exact, limit, deadline)
            self._work.fix_branch(self._sizes, None)
            return status
        if self._ahead is not None:
            for live, saved in self._checkpoint:
                live[:] = saved
            self._mu, self._waited = self._ahead, 0
            status = self._iterate(self._relaxed, min(P["patience"], limit), deadline)
            if status not in (Status.ITERATION_LIMIT, Status.DIVERGED):
                return status
        self._restart(self.options.initial_barrier)
        return self._iterate(self._relaxed, limit, deadline)

    def converge(
        self, linearise: Callable[[Array], QPCC], guess: Array, budget: int, deadline: float | None
    ) -> Status:
        """One interior-point solve, in which the problem is linearised anew between the steps."""
        self.load(linearise(guess), guess)
        self._restart(self.options.initial_barrier)
        self.iterations = 0
        for _ in range(budget):
            before = self.iterations
            status = self._iterate(self._relaxed, P["inner"], deadline=None)
            if status is Status.DIVERGED or self.iterations == before:
                return status
            if time.perf_counter() >= (deadline or math.inf):
                return self._out_of_time()
            self._problem = linearise(self.z)
            self._work.load(self._sizes, self._problem)
        return Status.ITERATION_LIMIT

    def multipliers(self) -> Multipliers:
        return self._work.multipliers(self._sizes, self._problem)

    def _allocate(self, sizes: Sizes, stages: int) -> None:
        work = Workspace.allocate(sizes, stages)
        constants = types.NamedTuple([types.literal(size) for size in sizes], Sizes)
        rest = numba.typeof((work, self._relaxed, 0.0, 0, 0.0, 0, T))
        first = constants if self.options.specialise else numba.typeof(sizes)
        self._kernel = compile_entry(newton.iterate, (first, *rest))
        self._layout, self._sizes, self._work = (sizes, stages), sizes, work
        self.z, self.iterations = work.z[:, : sizes.variables], 0
        self._guess = self.z.copy()
        self._checkpoint = [(live, live.copy()) for live in (work.z, work.slack, work.multiplier)]

    def _restart(self, mu: float) -> None:
        self.z[:] = self._guess
        self._mu, self._waited = mu, -1

    def _iterate(
        self, goal: Goal, budget: int, deadline: float | None, pause: float = 0.0
    ) -> Status:
        while True:
            allowed = budget if deadline is None else min(budget, STEPS_BETWEEN_CLOCKS)
            outcome, self._mu, self._waited, steps, self._residual = self._kernel(
                self._sizes, self._work, goal, self._mu, self._waited, pause, allowed, T
            )
            self.iterations, budget = self.iterations + steps, budget - steps
            if outcome != newton.RUNNING:
                return Status.SOLVED if outcome == newton.SOLVED else Status.DIVERGED
            if budget == 0 or self._mu < pause:
                return Status.ITERATION_LIMIT
            if time.perf_counter() >= (deadline or math.inf):
                return self._out_of_time()

    def _out_of_time(self) -> Status:
        return Status.DEADLINE if self._residual <= USABLE else Status.TOO_LATE
