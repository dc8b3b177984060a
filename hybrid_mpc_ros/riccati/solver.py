"""The Python side of the solver: it owns the memory, and checks the deadline for the kernel."""

import math

from hybrid_mpc_ros.compiled.jit import compile_for
from hybrid_mpc_ros.qpcc import QPCC, Multipliers, Solver, SolverOptions, Status
from hybrid_mpc_ros.qpcc.packed import PackedQPCC, Pattern
from hybrid_mpc_ros.qpcc.solver import EXACT, has_passed
from hybrid_mpc_ros.riccati import newton
from hybrid_mpc_ros.riccati.newton import Settings
from hybrid_mpc_ros.riccati.structure import analyse
from hybrid_mpc_ros.riccati.workspace import Workspace
from hybrid_mpc_ros.utils.arrays import Array, Mask

WARM_STEPS = 10
"""Steps from the checkpoint before its barrier is loosened. On the same contacts, two are usual."""
FOLLOWING_STEPS = 30
"""Steps from the last solution before a new search, which takes about as many."""
FULL_STEPS = 60
"""Full steps before they count as cycling: about three times those of a usual cold solve."""
TIGHT_BARRIER = 1e-4
"""A first μ that stays on the guess's branch: for sides of about 1, it opens a pair by 1%."""
LOOSE_BARRIER = 1e-2
"""A first μ that lets a solution change its contacts: it opens a pair by 10%."""
USABLE_RESIDUAL = 1e-2
"""The largest primal residual of an iterate that is acted on: 1% of rows of about 1."""
RESTART_RESIDUAL = 100.0
"""A primal residual so far beyond rows of about 1 that a looser barrier converges sooner."""
DUAL_TOLERANCE = 1e-3
"""On the relative gradient of the Lagrangian. The objective's error is about its square."""
REAL_TIME_DUAL_TOLERANCE = 0.1
"""The same for one real-time iteration. What is left is mostly a falling multiplier of a row that
does not act: nine of ten controls of the shipped robots change by under 0.5% of their range."""
AHEAD_TOLERANCE = 1e-4
"""On the primal residual of the solve ahead. The measured state moves the minimum by more."""
EXACT_DUAL_TOLERANCE = 1e-5
"""The same on a branch. Beside exact constraints, rounding hides smaller slopes."""
STEPS_BETWEEN_CLOCKS = 4
"""The kernel cannot read the clock, so a solve can overrun its deadline by this many steps."""
WORTH_RETRYING = (Status.ITERATION_LIMIT, Status.DIVERGED)


class RiccatiSolver(Solver):
    """A primal-dual interior-point method on the relaxation G·H ≤ μ, with μ as its barrier too.

    Each Newton step is a sparse factorisation of each stage, and one Riccati recursion. It works
    best where the cost is about 1 to 100, and G and H about 1.

    `search` and `track` leave a checkpoint, from which `run` and `run_within` go on once the state
    is known. A deadline is a value of `time.perf_counter()`.
    """

    objective: float
    """The objective's value at the current iterate, with the penalties of the soft rows."""
    _work: Workspace
    _residual: float

    def __init__(self, options: SolverOptions | None = None) -> None:
        super().__init__(options)
        half = 0.5 * self.options.tolerance
        self._relaxed = Settings(half, DUAL_TOLERANCE, final_barrier=half, relaxed=True)
        self._real_time = self._relaxed._replace(dual_tolerance=REAL_TIME_DUAL_TOLERANCE)
        self._ahead = self._real_time._replace(tolerance=max(half, AHEAD_TOLERANCE), skips_far=True)
        self._exact = Settings(
            EXACT, EXACT_DUAL_TOLERANCE, final_barrier=1e-2 * EXACT, relaxed=False
        )
        self._pattern: Pattern | None = None
        self._penalty: Array | None = None
        self._checkpoint: list[tuple[Array, Array]] = []
        self._checkpoint_mu: float | None = None  # None while there is no checkpoint.

    def load(self, problem: QPCC | PackedQPCC, guess: Array) -> None:
        self._take(PackedQPCC.of(problem))
        self._guess[:] = guess

    def search(self, deadline: float | None = None) -> Status:
        """Solve near the guess and then far from it, and keep the lower minimum.

        The wide barrier finds new contacts, but on its own it also gives up good ones.
        """
        self.iterations, self._checkpoint_mu, lowest = 0, None, math.inf
        for mu in (TIGHT_BARRIER, self.options.initial_barrier):
            self._restart(mu)
            status = self._iterate(self._relaxed, FULL_STEPS, deadline)
            if status is Status.SOLVED and self.objective < lowest:
                lowest = self.objective
                self._save()
            if has_passed(deadline):
                break
        if self._checkpoint_mu is not None:
            self._resume()
            return Status.SOLVED
        if status in WORTH_RETRYING:
            status = self._with_fraction_to_boundary(self._relaxed, deadline)
        if status not in WORTH_RETRYING:
            self._save()
        return status

    def search_widely(self) -> Status:
        """Solve from the guess with μ = `options.initial_barrier`, which can find new contacts."""
        self.iterations = 0
        self._restart(self.options.initial_barrier)
        return self._iterate(self._real_time, FULL_STEPS, None)

    def track(self, budget: int, deadline: float | None = None) -> Status:
        """Solve on the guess's own contacts in at most `budget` steps, and leave a checkpoint."""
        self.iterations = 0
        self._restart(TIGHT_BARRIER)
        status = self._iterate(self._ahead, budget, deadline)
        if status is Status.DIVERGED:
            self._restart(LOOSE_BARRIER)
        self._save()
        return self._out_of_time() if status is Status.ITERATION_LIMIT else status

    def run_within(self, x0: Array, budget: int, deadline: float | None = None) -> Status:
        """Solve for the state `x0` from the checkpoint of `track`, in at most `budget` steps.

        If they run out, the status is DEADLINE for a usable iterate, and else TOO_LATE.
        """
        self._work.x0[:], self.iterations = x0, 0
        self._resume()
        status = self._iterate(self._real_time, WARM_STEPS, deadline)
        if status is Status.DIVERGED or (
            status in WORTH_RETRYING and self._residual > RESTART_RESIDUAL
        ):
            self._resume_loosely()
        if status in WORTH_RETRYING:
            status = self._iterate(self._real_time, budget - self.iterations, deadline)
        if status is Status.DIVERGED:  # As where more contacts hold a body than it needs.
            self._resume_loosely()
            careful = self._real_time._replace(fraction_to_boundary=True)
            status = self._iterate(careful, budget - self.iterations, deadline)
        return self._out_of_time() if status is Status.ITERATION_LIMIT else status

    def run(self, x0: Array, deadline: float | None = None, branch: Mask | None = None) -> Status:
        self._work.x0[:], self.iterations = x0, 0
        if branch is not None:
            self._work.fix_branch(self._sizes, branch)
            status = self._from_guess(self._exact, TIGHT_BARRIER, deadline)
            self._work.fix_branch(self._sizes, None)
            return status
        if self._checkpoint_mu is None:
            return self._from_guess(self._relaxed, self.options.initial_barrier, deadline)
        self._resume()
        status = self._iterate(self._relaxed, WARM_STEPS, deadline)
        if status not in WORTH_RETRYING:
            return status
        # The contacts have changed, and at the final barrier the steps cycle among branches.
        self._resume_loosely()
        return self._with_full_steps(self._relaxed, deadline)

    def follow(self, problem: QPCC | PackedQPCC, deadline: float | None = None) -> Status:
        self.load(problem, self.z)
        self.iterations = self._steps_at_mu = 0
        status = self._iterate(self._relaxed, FOLLOWING_STEPS, deadline)
        return self.search(deadline) if status in WORTH_RETRYING else status

    def multipliers(self) -> Multipliers:
        assert self._pattern is not None, "load comes first"
        return self._work.multipliers(self._sizes, self._pattern)

    def _take(self, problem: PackedQPCC) -> None:
        if problem.pattern is not self._pattern:
            self._allocate(problem.pattern)
        if problem.penalty is not self._penalty:
            self._penalty = problem.penalty
            self._work.soften(self._sizes, problem.penalty)
        self._work.load(self._sizes, problem)
        self._checkpoint_mu = None

    def _allocate(self, pattern: Pattern) -> None:
        """Make room for another pattern. The iterate stays if it fits."""
        before = [live for live, _ in self._checkpoint]
        self._pattern, self._penalty = pattern, None
        self._sizes, self._structure = analyse(pattern)
        self._work = work = Workspace.allocate(self._sizes, self._structure, pattern)
        arguments = self._sizes, self._structure, work, self._relaxed, 0.0, 0, 0
        self._kernel = compile_for(newton.iterate, *arguments)
        self.z, self.iterations = work.z[:, : pattern.stages].T, 0
        self._guess = self.z.copy()
        self._checkpoint = [(live, live.copy()) for live in (work.z, work.slack, work.multiplier)]
        for (live, _), old in zip(self._checkpoint, before, strict=False):
            if live.shape == old.shape:
                live[:] = old

    def _from_guess(self, settings: Settings, mu: float, deadline: float | None) -> Status:
        self._restart(mu)
        return self._with_full_steps(settings, deadline)

    def _with_full_steps(self, settings: Settings, deadline: float | None) -> Status:
        """Take full Newton steps. If they fail, start again with the fraction-to-boundary rule."""
        status = self._iterate(settings, FULL_STEPS, deadline)
        return (
            self._with_fraction_to_boundary(settings, deadline)
            if status in WORTH_RETRYING
            else status
        )

    def _with_fraction_to_boundary(self, settings: Settings, deadline: float | None) -> Status:
        """Solve from the guess with shortened steps, which is slower but does not cycle."""
        self._restart(self.options.initial_barrier)
        return self._iterate(
            settings._replace(fraction_to_boundary=True), self.options.max_iterations, deadline
        )

    def _save(self) -> None:
        self._checkpoint_mu = self._mu
        for live, saved in self._checkpoint:
            saved[:] = live

    def _resume(self) -> None:
        assert self._checkpoint_mu is not None
        self._mu, self._steps_at_mu = self._checkpoint_mu, 0
        for live, saved in self._checkpoint:
            live[:] = saved

    def _resume_loosely(self) -> None:
        self._resume()
        self._mu, self._steps_at_mu = LOOSE_BARRIER, newton.RECENTRE

    def _restart(self, mu: float) -> None:
        self.z[:] = self._guess
        self._mu, self._steps_at_mu = mu, newton.RECENTRE

    def _iterate(self, settings: Settings, most: int, deadline: float | None) -> Status:
        """Take at most `most` Newton steps, within `options.max_iterations` and the deadline."""
        budget = min(most, self.options.max_iterations - self.iterations)
        memory = self._sizes, self._structure, self._work
        while True:
            allowed = budget if deadline is None else min(budget, STEPS_BETWEEN_CLOCKS)
            outcome, self._mu, self._steps_at_mu, steps, self._residual, self.objective = (
                self._kernel(*memory, settings, self._mu, self._steps_at_mu, allowed)
            )
            self.iterations, budget = self.iterations + steps, budget - steps
            if outcome != newton.RUNNING:
                return Status.SOLVED if outcome == newton.SOLVED else Status.DIVERGED
            if budget == 0:
                return Status.ITERATION_LIMIT
            if has_passed(deadline):
                return self._out_of_time()

    def _out_of_time(self) -> Status:
        return Status.DEADLINE if self._residual <= USABLE_RESIDUAL else Status.TOO_LATE
