"""What every algorithm shares: the three calls, the last good plan, and recovery from failure."""

import math
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.control.delay import Delay
from hybrid_mpc_ros.control.exploration import Exploration
from hybrid_mpc_ros.control.options import ControllerOptions
from hybrid_mpc_ros.control.status import TaskStatus
from hybrid_mpc_ros.errors import InputError, RunError
from hybrid_mpc_ros.ocp import ControlProblem, Plan, Reference
from hybrid_mpc_ros.ocp.singularities import singularities
from hybrid_mpc_ros.ocp.slots import Slots
from hybrid_mpc_ros.ocp.stages import Stages
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.qpcc import QPCC, Status
from hybrid_mpc_ros.utils.arrays import Array, finite
from hybrid_mpc_ros.utils.worker import Worker


@dataclass(frozen=True, eq=False)
class Feedback:
    """The answer to one state."""

    u: Array
    """Finite and within its bounds. Unless `ok`, it is the last good plan's control."""
    ok: bool
    iterations: int
    status: Status
    advanced_converged: bool | None = None
    """HyASC: whether the problem at the predicted state converged within its budget."""
    command: Array = field(default_factory=lambda: np.zeros(0))
    """What to send to the robot's drive. For a plain effort drive it is `u`."""


class Controller:
    """Call `reset` once, and then `prepare` and `feedback` for each sample.

    A deadline is a value of `time.perf_counter()`. Without one the clock plays no part.
    An algorithm writes `_start`, `_prepare` and `_feedback`.
    """

    _plans_over_delay = True

    def __init__(self, problem: ControlProblem, options: ControllerOptions) -> None:
        self._slots, self._parameters = Slots(problem), np.zeros(problem.system.parameters.numel())
        problem = self._slots.problem
        self.problem, self.options = problem, options
        self.sample_time = problem.grid.sample_time
        self._delay = Delay(problem, options.delay, self._plans_over_delay)
        self._stages = Stages.of(problem, self._delay.lead_steps)
        # Imported late, so that reading a scenario does not wait for Numba.
        from hybrid_mpc_ros.ocp.shifting import Shifter

        self._shift, self._reference = Shifter(self._stages), problem.reference
        self._u_min, self._u_max = problem.control_bounds
        self._state_shape = (problem.system.x.numel(),)
        self._advanced_converged: bool | None = None
        self._is_reset = self._is_prepared = False
        self._suggestion: Callable[[Array, Array], Array] | None = None
        self._govern: Callable[[Window], None] | None = None
        self._look_ahead(0.0)

    @property
    def reference(self) -> Reference:
        """What is tracked. A new one counts from the next `prepare`."""
        return self._reference

    @reference.setter
    def reference(self, reference: Reference) -> None:
        if reference.names != self._reference.names:
            raise InputError(f"the reference must have the signals {self._reference.names}")
        self._reference = reference

    @property
    def parameters(self) -> Array:
        """The values of the system's parameters. New ones count from the next `prepare`."""
        return self._parameters

    @parameters.setter
    def parameters(self, values: ArrayLike) -> None:
        self._parameters = np.asarray(values, dtype=float)

    @property
    def weights(self) -> dict[str, Any]:
        """The weight of each cost term, by name. Only a scenario's controller has named terms."""
        return {}

    @property
    def targets(self) -> dict[str, Any]:
        """The same for the last target of each."""
        return {}

    @property
    def errors(self) -> dict[str, float]:
        """For each stated term that counts now, the size of its error, in its own unit."""
        return {}

    @property
    def costs(self) -> dict[str, float]:
        """What each term costs now, for each second."""
        return {}

    @property
    def status(self) -> TaskStatus:
        """Whether the task is running, has succeeded or has failed; its stage; and why."""
        return TaskStatus()

    def set_weight(self, name: str, weight: ArrayLike) -> None:
        """Change the weight of a cost term, from the next `prepare` on. Nothing is compiled."""
        raise InputError("only a scenario's controller has named terms; use make_controller")

    def set_target(self, name: str, target: Any) -> None:
        """The same for its target: a value in SI units, "start", or a list of [time, value]."""
        raise InputError("only a scenario's controller has named terms; use make_controller")

    def command_velocity(self, forward: float, left: float = 0.0, turn: float = 0.0) -> None:
        """Move the base at this velocity in its own heading, in m/s and rad/s, until the next call.

        A new target for its x, y or yaw ends the command.
        """
        raise InputError("only a scenario's controller has a base; use make_controller")

    @property
    def _floor_height(self) -> float:
        """By how many metres the states are lowered before a plan is made from them."""
        return 0.0

    @property
    def _steered(self) -> list[str]:
        """The coordinates whose targets a velocity command now sets."""
        return []

    @property
    def warnings(self) -> tuple[str, ...]:
        """`stuck`, and the features that are off until the next `reset` because they raised."""
        return tuple(filter(None, (self.stuck, *(worker.failure for worker in self._workers))))

    @property
    def stuck(self) -> str:
        """Why the goal cannot be reached, for as long as that is so. Only a scenario has a goal."""
        return ""

    @property
    def plan(self) -> Plan:
        """The last good plan. A control in it must be sent `options.delay` before its time."""
        self._need(self._is_reset, "reset")
        window = self._good_window
        return self._slots.whole(self._stages.plan(self._good_z, window), window)

    @property
    def qpcc(self) -> QPCC | None:
        """The QPCC of the last feedback, for an algorithm that solves one."""
        return None

    @property
    def estimates(self) -> dict[str, float]:
        """What has been learnt about the robot, by name, in SI units."""
        return {}

    @property
    def exploration(self) -> Exploration | None:
        """With `explore`: the phase, the candidates, and the path to the chosen one."""
        return None

    def reset(self, x: ArrayLike, t: float = 0.0) -> None:
        """Forget everything, and make a first plan from the state `x` at the time `t`."""
        self._reset(x, t, None)

    def _reset(self, x: ArrayLike, t: float, deadline: float | None) -> None:
        """At a `deadline` the first plan stays as it is, and the next samples improve it."""
        state = self._starting_state(x, t)
        for worker in self._workers:
            worker.reset()
        self._delay.forget()
        self._slots.assign(state, anew=True)
        self._look_ahead(t)
        self._x = state
        self._good_z, self._good_window = self._start(state, deadline).copy(), self._window
        if not self._is_reset and np.array_equal(self._good_z, self._at_rest(state)):
            self._explain_failed_start(state, t)
        self._is_reset, self._is_prepared, self._failed = True, False, False

    def prepare(
        self, t: float, deadline: float | None = None, *, may_wait: bool | None = None
    ) -> None:
        """Do all that can be done before the state at the time `t` is known.

        With `may_wait` it waits for what the other threads owe it, so that a run repeats exactly.
        Without, it takes what they have finished. By default it waits if there is no deadline.
        """
        self._check_preparation(t)
        self._may_wait = deadline is None if may_wait is None else may_wait
        x, times = self._good_z[:, self._stages.x], self._good_window.times
        self._rate = (x[1] - x[0]) / (times[1] - times[0])
        self._slots.assign(self._x if self._failed else x)
        self._look_ahead(t)
        # Unshifted, each step would be linearised where the step before is going to be. For fast
        # motions that error feeds on itself, and the plan runs away.
        z = self._shifted(self._good_z, self._good_window)
        self._predicted = predicted = z[0, self._stages.x]
        if self._failed:
            z, predicted = self._recover(z, deadline), self._x
        if self._suggestion is not None:
            z[1:, self._stages.x] = self._suggestion(self._window.times[1:], z[1:, self._stages.x])
            z, self._suggestion = self._stages.pack(self._stages.plan(z, self._window)), None
        self._prepare(z, predicted, deadline)
        self._is_prepared = True

    def take_search_time(self, wait: bool = True) -> float:
        """The seconds of work on other threads since the last call. `wait` lets that work end."""
        return sum((worker.take_seconds(wait) for worker in self._workers), 0.0)

    def expected_state(self, age: float = 0.0) -> Array:
        """Where the last plan has the robot, `age` seconds before the prepared time."""
        self._need(self._is_prepared, "prepare")
        early = self._begin - (self._t - age)
        return self._predicted - early * self._rate if early else self._predicted

    def feedback(
        self,
        x: ArrayLike,
        age: float = 0.0,
        deadline: float | None = None,
        *,
        applied: ArrayLike | None = None,
    ) -> Feedback:
        """The control for the state `x`, which will be `age` seconds old when it is sent.

        `applied` is the command that really acted, where it was not the last one given.
        """
        self._need(self._is_prepared, "prepare")
        if applied is not None:
            self._amend(applied)
        if not age >= 0:
            raise InputError("a state's age must be 0 or more")
        state, age = self._state(x), min(age, self.problem.grid.horizon)
        # What the window does not plan over: a short delay, or the jitter of a long one.
        if too_early := self._begin - (self._t - age):
            state += too_early * self._rate
        status, iterations = Status.DIVERGED, 0
        if math.isfinite(state.dot(state)):
            self._x = state
            status, z, iterations = self._feedback(state, deadline)
            if status.usable and not self._may_act(z):
                status = Status.REJECTED
            self._failed = not status.usable and status is not Status.TOO_LATE
        if usable := status.usable:
            self._good_z[:], self._good_window = z, self._window
            u = self._limit(z[self._delay.lead_steps, self._stages.u])
        else:
            u = self._limit(self.plan.control_at(self._t + self.options.delay))
        self._delay.record(self._t, u.copy(), age)
        return Feedback(u, usable, iterations, status, self._advanced_converged, u)

    def _renew(self, names: Collection[str]) -> None:
        """Take the `reference` that was just set as a new goal for these coordinates."""

    @property
    def _signals(self) -> Reference:
        """The numbers of the task that are in force: `reference`, then any weights and targets."""
        return self._reference

    @property
    def _workers(self) -> list[Worker[Any]]:
        return []

    def _start(self, x: Array, deadline: float | None) -> Array:
        """Finite stages that begin at `x`, made from nothing else."""
        raise NotImplementedError

    def _recover(self, z: Array, deadline: float | None) -> Array:
        """The stages to go on from after a failure, which the plan `z` may have caused."""
        return self._start(self._x, deadline)

    def _prepare(self, z: Array, predicted: Array, deadline: float | None) -> None:
        """The preparation phase, from the shifted stages `z` and the state that they predict."""
        raise NotImplementedError

    def _feedback(self, x: Array, deadline: float | None) -> tuple[Status, Array, int]:
        """The feedback phase: how it ended, the new stages, and the iterations that it took."""
        raise NotImplementedError

    def _may_act(self, z: Array) -> bool:
        """Whether the stages that the feedback has found may be acted on."""
        return True

    def _explain_failed_start(self, x: Array, t: float) -> None:
        """A warning and no error, because the system may well drift off the singular point."""
        targets = self._reference.at(t)
        if found := list(singularities(self.problem, x, self._delay.idle, targets)):
            fix = "start elsewhere, or smooth the term, as sqrt(s + 1e-9) does for sqrt(s)"
            warnings.warn(f"at the start, {' and '.join(found)}; {fix}", RuntimeWarning, 3)

    def _look_ahead(self, t: float) -> None:
        parameters = self._slots.with_owners(self.parameters)
        self._t, self._window = t, self._delay.window(t, self._reference, parameters)
        self._begin = float(self._window.times[0])
        if self._govern is not None:
            self._govern(self._window)

    def _shifted(self, z: Array, window: Window) -> Array:
        """Stages that were planned for an earlier `window`, as a guess for the present one."""
        return self._slots.cleared(self._shift(z, window, self._window.times), window)

    def _at_rest(self, x: Array, y: Array | None = None) -> Array:
        """Stages that stay at the state `x`, with the least control."""
        y = np.zeros(self.problem.system.y.numel()) if y is None else y
        return self._stages.pack(Plan.constant(self._window.times, x, y, self._delay.idle))

    def _limit(self, u: Array) -> Array:
        return np.minimum(np.maximum(u, self._u_min), self._u_max)

    def _amend(self, applied: ArrayLike) -> None:
        """Note the control that really acted, in place of the last one that was given."""
        self._delay.amend(finite("applied", applied, self._u_min.shape))

    def _suggest(self, states: Callable[[Array, Array], Array]) -> None:
        """Linearise the next preparation at `states(times, planned states)`."""
        self._suggestion = states
        for worker in self._workers:
            worker.drop()

    def _check_preparation(self, t: float) -> None:
        self._need(self._is_reset, "reset")
        if not math.isfinite(t):
            raise InputError("prepare needs a finite time")

    def _starting_state(self, x: ArrayLike, t: float) -> Array:
        state = self._state(x)
        if not (np.isfinite(state).all() and math.isfinite(t)):
            raise InputError("reset needs a finite state and time")
        return state

    def _state(self, x: ArrayLike) -> Array:
        try:
            state = np.array(x, dtype=float)
            return state if state.shape == self._state_shape else state.reshape(self._state_shape)
        except (TypeError, ValueError):
            raise InputError(f"a state must be {self._state_shape[0]} numbers") from None

    @staticmethod
    def _need(done: bool, call: str) -> None:
        if not done:
            raise RunError(f"call the controller's {call} first")
