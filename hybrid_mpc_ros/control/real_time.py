"""What HyRTI and HyAS-RTI share: with `search: background`, a bounded amount of work a sample."""

import math
from typing import Any

from hybrid_mpc_ros.control.options import ControllerOptions
from hybrid_mpc_ros.control.search import BackgroundSearch
from hybrid_mpc_ros.control.sqpcc import SQPCCController
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.riccati import RiccatiSolver
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.worker import Worker

AHEAD_BUDGET = 25
"""The most iterations for a solve in the preparation."""
SAMPLE_BUDGET = 100
"""The most for the last of those and the feedback together."""
FAILURES_TO_RESTART = 3


class RealTimeIteration(SQPCCController):
    """The control thread follows the contacts that it has, and a second one looks for others."""

    def __init__(self, problem: ControlProblem, options: ControllerOptions) -> None:
        self._search: BackgroundSearch | None = None
        super().__init__(problem, options)
        if options.search == "background" and isinstance(self._solver, RiccatiSolver):
            self._tracker, pattern = self._solver, self._linearisation.pattern
            self._search = BackgroundSearch(options.solver, pattern, self.sample_time)
        self._failures = self._spent = 0
        self._is_starting = False

    def prepare(
        self, t: float, deadline: float | None = None, *, may_wait: bool | None = None
    ) -> None:
        super().prepare(t, deadline, may_wait=may_wait)
        if self._search is not None:
            self._search.start()

    @property
    def _workers(self) -> list[Worker[Any]]:
        return [] if self._search is None else [self._search.worker]

    def _best_plan(self, z: Array) -> Array:
        """The shifted stages `z`, or a better plan from the search that passes the check."""
        found = self._search.take(self._may_wait) if self._search else None
        if found is None or not (self._failed or self._is_trusted(*found)):
            return z
        return self._shifted(*found)

    def _start(self, x: Array, deadline: float | None) -> Array:
        if self._search is not None:
            self._search.drop()
        self._is_starting, self._failures = True, 0
        try:
            return super()._start(x, deadline)
        finally:
            self._is_starting = False

    def _recover(self, z: Array, deadline: float | None) -> Array:
        """A new first plan would take many periods, so the search is left to find one."""
        if self._search is None:
            return super()._recover(z, deadline)
        return z if self._failures % FAILURES_TO_RESTART else self._at_rest(self._x)

    def _solve_ahead(self, z: Array, deadline: float | None) -> Status:
        if self._search is None or self._is_starting:
            return super()._solve_ahead(z, deadline)
        status = self._tracker.track(AHEAD_BUDGET, deadline)
        to_beat = self._tracker.objective if status.usable and not self._failed else math.inf
        self._search.offer(self._qpcc, z, self._window, to_beat)
        self._spent = self._tracker.iterations
        return status

    def _feedback(self, x: Array, deadline: float | None) -> tuple[Status, Array, int]:
        if self._search is None:
            return super()._feedback(x, deadline)
        budget, x0 = SAMPLE_BUDGET - self._spent, self._linearisation.initial_state(x)
        status = self._tracker.run_within(x0, budget, deadline)
        self._failures = 0 if status.usable else self._failures + 1
        if status is Status.TOO_LATE and self._tracker.iterations >= budget:
            status = Status.ITERATION_LIMIT
        return status, self._tracker.z, self._tracker.iterations
