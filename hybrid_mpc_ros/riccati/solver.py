"""The Python side of the solver: it owns the memory, and watches the clock for the kernel."""

import math

from hybrid_mpc_ros.compiled.jit import compile_for
from hybrid_mpc_ros.qpcc import QPCC, Multipliers, Solver, SolverOptions, Status
from hybrid_mpc_ros.qpcc.packed import PackedQPCC, Pattern
from hybrid_mpc_ros.qpcc.solver import EXACT, has_passed
from hybrid_mpc_ros.riccati import newton
from hybrid_mpc_ros.riccati.newton import Goal
from hybrid_mpc_ros.riccati.workspace import Sizes, Workspace
from hybrid_mpc_ros.utils.arrays import Array, Mask

WARM_STEPS = 10  # from the checkpoint, before its barrier is loosened
FOLLOWING_STEPS = 30  # from the last solution, before a search
BOLD_STEPS = 60  # full ones, before the solve starts again with cautious ones
NEAR = 1e-4  # a first barrier that is too small to leave the guess's branch
LOOSE = 1e-2  # one that lets a solution change its contacts
USABLE = 1e-2  # the largest residual of an iterate that is worth acting on
LOST = 100.0  # one from which a looser barrier gets there sooner
STEPS_BETWEEN_CLOCKS = 4
WORTH_RETRYING = (Status.ITERATION_LIMIT, Status.DIVERGED)


class RiccatiSolver(Solver):
    """Its time and memory grow linearly with the number of stages."""

    objective: float
    """Of the iterate."""
    _work: Workspace
    _residual: float

    def __init__(self, options: SolverOptions | None = None) -> None:
        super().__init__(options)
        half = 0.5 * self.options.tolerance
        self._relaxed = Goal(half, 1e-3, final_barrier=half, relaxed=True)
        # Beside exact constraints, rounding hides slopes as small as that of the weight on y.
        self._exact = Goal(EXACT, 1e-5, final_barrier=1e-2 * EXACT, relaxed=False)
        self._layout: tuple[Sizes, int] | None = None
        self._pattern: Pattern | None = None
        self._penalty: Array | None = None
        self._ahead: float | None = None  # the barrier of the checkpoint, if there is one

    def load(self, problem: QPCC | PackedQPCC, guess: Array) -> None:
        self._take(PackedQPCC.of(problem))
        self._guess[:] = guess

    def search(self, deadline: float | None = None) -> Status:
        """Solve near the guess and then far from it, and keep the lower minimum.

        The wide barrier finds new contacts, but on its own it also gives up good ones.
        """
        self.iterations, self._ahead, lowest = 0, None, math.inf
        for mu in (NEAR, self.options.initial_barrier):
            self._restart(mu)
            status = self._iterate(self._relaxed, BOLD_STEPS, deadline)
            if status is Status.SOLVED and self.objective < lowest:
                lowest = self.objective
                self._save()
            if has_passed(deadline):
                break
        if self._ahead is not None:
            self._resume()
            return Status.SOLVED
        if status in WORTH_RETRYING:
            status = self._cautiously(self._relaxed, deadline)
        if status not in WORTH_RETRYING:
            self._save()
        return status

    def search_widely(self) -> Status:
        """The second half of `search` alone."""
        self.iterations = 0
        self._restart(self.options.initial_barrier)
        return self._iterate(self._relaxed, BOLD_STEPS, None)

    def track(self, budget: int, deadline: float | None = None) -> Status:
        """The first half of `search` alone, in at most `budget` iterations."""
        self.iterations = 0
        self._restart(NEAR)
        status = self._iterate(self._relaxed, budget, deadline)
        if status is Status.DIVERGED:
            self._restart(LOOSE)
        self._save()
        return self._out_of_time() if status is Status.ITERATION_LIMIT else status

    def run_within(self, x0: Array, budget: int, deadline: float | None = None) -> Status:
        """`run` after `track`, in at most `budget` iterations. It takes a usable iterate."""
        self._work.x0[:], self.iterations = x0, 0
        self._resume()
        status = self._iterate(self._relaxed, WARM_STEPS, deadline)
        if status is Status.DIVERGED or (status in WORTH_RETRYING and self._residual > LOST):
            self._resume()
            self._mu, self._waited = LOOSE, newton.AFRESH
        if status in WORTH_RETRYING:
            status = self._iterate(self._relaxed, budget - self.iterations, deadline)
        return self._out_of_time() if status is Status.ITERATION_LIMIT else status

    def run(self, x0: Array, deadline: float | None = None, branch: Mask | None = None) -> Status:
        self._work.x0[:], self.iterations = x0, 0
        if branch is not None:
            self._work.fix_branch(self._sizes, branch)
            status = self._from_guess(self._exact, NEAR, deadline)
            self._work.fix_branch(self._sizes, None)
            return status
        if self._ahead is None:
            return self._from_guess(self._relaxed, self.options.initial_barrier, deadline)
        self._resume()
        status = self._iterate(self._relaxed, WARM_STEPS, deadline)
        if status not in WORTH_RETRYING:
            return status
        # The contacts have changed, and at the final barrier the steps wander among branches.
        self._resume()
        self._mu, self._waited = LOOSE, newton.AFRESH
        return self._boldly(self._relaxed, deadline)

    def follow(self, problem: QPCC | PackedQPCC, deadline: float | None = None) -> Status:
        self.load(problem, self.z)
        self.iterations = self._waited = 0
        status = self._iterate(self._relaxed, FOLLOWING_STEPS, deadline)
        return self.search(deadline) if status in WORTH_RETRYING else status

    def multipliers(self) -> Multipliers:
        assert self._pattern is not None, "load comes first"
        return self._work.multipliers(self._sizes, self._pattern)

    def _take(self, problem: PackedQPCC) -> None:
        if problem.pattern is not self._pattern:
            self._pattern, self._penalty = problem.pattern, None
            sizes = Sizes.of(problem.pattern)
            if (sizes, problem.pattern.stages) == self._layout:
                self._work = self._work.arranged(sizes, problem.pattern)
            else:
                self._allocate(sizes, problem.pattern)
        if problem.penalty is not self._penalty:
            self._penalty = problem.penalty
            self._work.soften(self._sizes, problem.penalty)
        self._work.load(self._sizes, problem)
        self._ahead = None

    def _allocate(self, sizes: Sizes, pattern: Pattern) -> None:
        work, constant = (
            Workspace.allocate(sizes, pattern),
            sizes if self.options.specialise else None,
        )
        arguments = sizes, work, self._relaxed, 0.0, 0, 0
        self._kernel = compile_for(newton.iterate, *arguments, constant=constant)
        self._layout, self._sizes, self._work = (sizes, pattern.stages), sizes, work
        self.z, self.iterations = work.z[:, : pattern.stages].T, 0
        self._guess = self.z.copy()
        self._checkpoint = [(live, live.copy()) for live in (work.z, work.slack, work.multiplier)]

    def _from_guess(self, goal: Goal, mu: float, deadline: float | None) -> Status:
        self._restart(mu)
        return self._boldly(goal, deadline)

    def _boldly(self, goal: Goal, deadline: float | None) -> Status:
        """Take full steps, and if that leads nowhere, start again with cautious ones."""
        status = self._iterate(goal, BOLD_STEPS, deadline)
        return self._cautiously(goal, deadline) if status in WORTH_RETRYING else status

    def _cautiously(self, goal: Goal, deadline: float | None) -> Status:
        self._restart(self.options.initial_barrier)
        return self._iterate(goal._replace(cautious=True), self.options.max_iterations, deadline)

    def _save(self) -> None:
        self._ahead = self._mu
        for live, saved in self._checkpoint:
            saved[:] = live

    def _resume(self) -> None:
        assert self._ahead is not None
        self._mu, self._waited = self._ahead, 0
        for live, saved in self._checkpoint:
            live[:] = saved

    def _restart(self, mu: float) -> None:
        self.z[:] = self._guess
        self._mu, self._waited = mu, newton.AFRESH

    def _iterate(self, goal: Goal, most: int, deadline: float | None) -> Status:
        budget = min(most, self.options.max_iterations - self.iterations)
        while True:
            allowed = budget if deadline is None else min(budget, STEPS_BETWEEN_CLOCKS)
            outcome, self._mu, self._waited, steps, self._residual, self.objective = self._kernel(
                self._sizes, self._work, goal, self._mu, self._waited, allowed
            )
            self.iterations, budget = self.iterations + steps, budget - steps
            if outcome != newton.RUNNING:
                return Status.SOLVED if outcome == newton.SOLVED else Status.DIVERGED
            if budget == 0:
                return Status.ITERATION_LIMIT
            if has_passed(deadline):
                return self._out_of_time()

    def _out_of_time(self) -> Status:
        return Status.DEADLINE if self._residual <= USABLE else Status.TOO_LATE
