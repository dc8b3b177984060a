"""The steps from which the QPCC-based algorithms are made."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hybrid_mpc_ros.control.anderson import Anderson
from hybrid_mpc_ros.control.controller import Controller
from hybrid_mpc_ros.control.options import ControllerOptions
from hybrid_mpc_ros.control.plan_check import (
    CYCLE_DAMPING,
    GROSS_ERROR,
    PROXIMAL_WEIGHTS,
    CycleCheck,
    PlanCheck,
)
from hybrid_mpc_ros.errors import HybridMPCError, InputError
from hybrid_mpc_ros.ocp import ControlProblem, Stepper
from hybrid_mpc_ros.ocp.linearisation import Linearisation
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.qpcc import QPCC, IpoptSolver, Status
from hybrid_mpc_ros.qpcc.solver import has_passed
from hybrid_mpc_ros.riccati import RiccatiSolver
from hybrid_mpc_ros.utils.arrays import Array

STARTING_ITERATIONS = 10
SEARCHES = 2  # of the iterations to convergence, those that look for other contacts


class SQPCCController(Controller):
    """Its feedback solves the QPCC that the preparation built, and evaluates no derivative."""

    def __init__(self, problem: ControlProblem, options: ControllerOptions) -> None:
        super().__init__(problem, options)
        problem = self.problem
        self._linearisation = Linearisation(problem, self._delay.lead_steps)
        backend = RiccatiSolver if options.solver.backend == "riccati" else IpoptSolver
        self._solver = backend(options.solver)
        self._stepper: Stepper | None = None
        with suppress(InputError):  # a system with more unknowns than conditions has none
            self._stepper = Stepper(problem.system, thorough=False)
        self._build_time = 0.0
        self._check: PlanCheck | None = None
        self._cycles: CycleCheck | None = None
        self._is_checked, self._proximal, self._damping, self._fading = False, 0.0, 0.0, 0.0
        if problem._trust is not None:
            self._check = PlanCheck(problem, self._stages, self._delay.lead_steps)
            if memory := problem._trust.memory:
                self._fading = math.exp(-self.sample_time / memory)
                self._cycles = CycleCheck(problem._trust.scales, self._stages)
        self._x = np.zeros(self._state_shape)
        self._load(self._at_rest(self._x), self._x)  # compiles, before any sample waits
        if options.zero_order:
            self._load(self._at_rest(self._x), self._x, derivatives=False)

    @property
    def qpcc(self) -> QPCC:
        return replace(self._qpcc.unpacked(), x0=self._linearisation.initial_state(self._x))

    def _start(self, x: Array, deadline: float | None) -> Array:
        deadline, self._proximal, self._damping = self._before_build(deadline), 0.0, 0.0
        if self._cycles is not None:
            self._cycles.forget()
        if self._stepper is not None:
            self._stepper.forget()
        rest = self._at_rest(x)
        z = self._iterate(rest, x, STARTING_ITERATIONS, deadline)
        if z is rest and self._stepper is not None and not has_passed(deadline):
            # At y = 0 a switched system has no mode, and its linearisation can be infeasible.
            with suppress(HybridMPCError):
                step, parameters = self.problem.grid.steps[0], self._window.parameters[0]
                _, y = self._stepper.step(x, self._delay.idle, step, parameters)
                z = self._iterate(self._at_rest(x, y), x, STARTING_ITERATIONS, deadline)
        return z

    def _feedback(self, x: Array, deadline: float | None) -> tuple[Status, Array, int]:
        status = self._solver.run(self._linearisation.initial_state(x), deadline)
        return status, self._solver.z, self._solver.iterations

    def _simulated(self, planned: Array, deadline: float | None) -> Array:
        """Where the model goes under the sent controls until this sample, or else `planned`.

        The plan's own state is only a linear prediction. After a large step it is far off, the
        next QPCC is built in the wrong place, and that error can keep itself alive.
        """
        plan = self.plan
        steps = np.diff(plan.times.clip(max=self._begin))
        if self._stepper is None or self._failed or steps.sum() > 1.5 * self.sample_time:
            return planned
        x = plan.x[0]
        try:
            for u, step, whole in zip(plan.u, steps, np.diff(plan.times), strict=True):
                if step < 0.5 * whole:
                    break
                if has_passed(self._before_build(deadline)):
                    return planned
                x, _ = self._stepper.step(x, u, step, self._window.parameters[0])
        except HybridMPCError:
            return planned
        return x

    def _build_qpcc(
        self, z: Array, predicted: Array, deadline: float | None, damping: float = 0.0
    ) -> None:
        """Build the feedback's QPCC at `z`, and solve it ahead for the predicted state.

        As in a trust region, a step that the nonlinear model contradicts is taken again, shorter,
        and the next samples' steps grow back only gradually. So do steps that cycle, unless a
        `damping` is given.
        """
        began = time.perf_counter()
        self._proximal *= self._fading
        damping, self._damping = damping or self._damping, self._fading * self._damping
        self._load(z, predicted, damping=damping, proximal=self._proximal)
        status = self._solve_ahead(z, deadline)
        self._build_time += 0.1 * (time.perf_counter() - began - self._build_time)
        self._is_checked = self._is_trusted(self._solver.z, self._window)
        for proximal in (weight for weight in PROXIMAL_WEIGHTS if weight > self._proximal):
            if self._is_checked or has_passed(self._before_build(deadline)):
                break
            self._proximal = proximal
            self._load(z, predicted, damping=damping, proximal=proximal)
            status = self._solve_ahead(z, deadline)
            self._is_checked = self._is_trusted(self._solver.z, self._window)
        self._is_checked &= status.usable
        if status.usable and self._cycles is not None and self._cycles.reverses(z, self._solver.z):
            self._damping = CYCLE_DAMPING

    def _may_act(self, z: Array) -> bool:
        """After a good solve ahead, a defect comes from the state, as in an unplanned impact.

        The plan for that is still the best that there is, and the feedback is spared the check.
        """
        return self._is_checked or self._is_trusted(z, self._window, GROSS_ERROR)

    def _is_trusted(self, z: Array, window: Window, most: float = 1.0) -> bool:
        """Whether the nonlinear model bears the stages `z` out, or plans are not checked."""
        return self._check is None or self._check.error(z, window) <= most

    def _solve_ahead(self, z: Array, deadline: float | None) -> Status:
        """Solve the QPCC that was loaded at `z`."""
        return self._solver.search(deadline)

    def _before_build(self, deadline: float | None) -> float | None:
        """The deadline for work that `_build_qpcc` has to follow."""
        return None if deadline is None else deadline - 1.5 * self._build_time

    def _iterate(
        self, z: Array, x: Array, count: int, deadline: float | None, derivatives: bool = True
    ) -> Array:
        """Up to `count` SQPCC iterations from `z` for the state `x`: the last good point."""
        for _ in range(count):
            if has_passed(deadline):
                break
            self._load(z, x, derivatives)
            if not self._solve_ahead(z, deadline).usable:
                break
            z = self._solver.z.copy()
        return z

    def _converge(self, z: Array, x: Array, deadline: float | None) -> tuple[Status, Array, int]:
        """SQPCC iterations until they stand still: the outcome, the last good point, the work."""
        solver, point, iterations = self._solver, z, 0
        anderson, small = Anderson(self._stages.x), math.sqrt(self.options.solver.tolerance)
        for count in range(self.options.convergence_budget):
            if has_passed(deadline):
                return Status.DEADLINE if count else Status.TOO_LATE, z, iterations
            if searching := count < SEARCHES:
                self._load(point, x)
                status = solver.search(deadline)
            else:
                self._qpcc = self._linearisation.at(point, x, self._window)
                status = solver.follow(self._qpcc, deadline)
            iterations += solver.iterations
            if status.usable:
                z = solver.z.copy()
            elif status is Status.TOO_LATE and count:
                status = Status.DEADLINE
            if status is not Status.SOLVED or np.abs(z - point).max() <= small:
                return status, z, iterations
            point = z if searching else anderson.next_point(point, z)
        return Status.ITERATION_LIMIT, z, iterations

    def _load(
        self,
        z: Array,
        x: Array,
        derivatives: bool = True,
        damping: float = 0.0,
        proximal: float = 0.0,
    ) -> None:
        self._qpcc = self._linearisation.at(z, x, self._window, derivatives, damping, proximal)
        self._solver.load(self._qpcc, z)
