"""The wide search for other contacts, on a thread of its own.

It solves a QPCC that the control thread has just solved, from a wide barrier. If its minimum is
lower, a later sample goes on from its plan. Which sample depends on the problem's sizes alone, so
that runs without deadlines repeat exactly.
"""

import math

from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.qpcc import SolverOptions, Status
from hybrid_mpc_ros.qpcc.packed import PackedQPCC, Pattern
from hybrid_mpc_ros.riccati import RiccatiSolver
from hybrid_mpc_ros.riccati.workload import iteration_seconds
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.worker import Worker

USUAL_ITERATIONS = 24
LOAD = 0.45
"""The share of a core that the search should take."""
LOWER = 1e-4
"""By how much a minimum must be lower to count as another."""


def samples_between_searches(pattern: Pattern, period: float) -> int:
    return math.ceil(USUAL_ITERATIONS * iteration_seconds(pattern) / (LOAD * period))


class BackgroundSearch:
    def __init__(self, options: SolverOptions, pattern: Pattern, period: float) -> None:
        self._solver, self.worker = RiccatiSolver(options), Worker[Status]("the contact search")
        self._samples = samples_between_searches(pattern, period)
        self._window: Window | None = None
        self._to_beat, self._waited = math.inf, 0
        self._is_loaded = self._is_ready = False

    def drop(self) -> None:
        """Forget the search that is under way, without waiting for it."""
        self.worker.drop()
        self._window, self._is_loaded = None, False

    def offer(self, problem: PackedQPCC, z: Array, window: Window, to_beat: float) -> None:
        """Take this QPCC for the next search, unless there already is one."""
        if self._window is None and self._is_ready:
            self._solver.load(problem, z)
            self._window, self._to_beat, self._waited, self._is_loaded = window, to_beat, 0, True

    def start(self) -> None:
        if self._is_loaded:
            self._is_loaded = False
            self.worker.start(self._solver.search_widely)

    def take(self, may_wait: bool) -> tuple[Array, Window] | None:
        """Call once in each sample. It gives a plan that was better than the control thread's."""
        self._waited += 1
        is_due = self._window is None or self._waited >= self._samples
        self._is_ready = is_due and self.worker.is_ready(may_wait)
        if self._window is None or not self._is_ready:
            return None
        status, window, self._window = self.worker.take(may_wait), self._window, None
        better = status is Status.SOLVED and self._solver.objective < self._to_beat - LOWER
        fresh = self._waited <= 2 * self._samples + 1
        return (self._solver.z, window) if better and fresh else None
