"""Delay compensation: the state at the time when the next control will act."""

from collections import deque
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.arrays import Array
from hybrid_mpc_ros.ocp import ControlProblem, Plan
from hybrid_mpc_ros.ocp.tangents import Tangents


class _Piece(NamedTuple):
    """From `start` on, dx/dt = rate @ [x, 1]."""

    start: float
    rate: Array


class Predictor:
    """Moves a state as the plans in force expected, with their controls and contact impulses.

    Over the fixed delay that is one affine map, which the preparation builds.
    """

    def __init__(self, problem: ControlProblem, delay: float) -> None:
        system = problem.system
        self._delay, self._longest_age = delay, problem.grid.horizon
        self._size = system.x.numel()
        self._step = Tangents(
            {"dynamics": system.dynamics},
            variables=ca.vertcat(system.x, system.x_next),
            parameters=ca.vertcat(system.y, system.u, system.dt),
            count=problem.grid.intervals[0][1],
        )
        self.forget()

    def forget(self) -> None:
        self._pieces: deque[_Piece] = deque()
        self._over_delay = np.eye(self._size, self._size + 1)
        self._before_delay = np.zeros_like(self._over_delay)

    def prepare(self, plan: Plan, t: float) -> None:
        """Get ready for a state at `t`. Of `plan`, the latest, the first control has been sent."""
        unseen = not self._pieces or plan.times[0] > self._pieces[-1].start
        if unseen and plan.times[0] < t:
            self._pieces.extend(self._first_interval(plan))
        # A control that acts at t was sent at t - delay.
        begin = t - self._delay
        while len(self._pieces) > 1 and self._pieces[1].start < begin - 1e-9:
            self._pieces.popleft()
        flow = np.eye(self._size + 1)
        ends = [*(piece.start for piece in self._pieces), t][1:]
        for piece, end in zip(self._pieces, ends, strict=True):
            flow[:-1] += max(min(end, t) - max(piece.start, begin), 0.0) * piece.rate @ flow
        self._over_delay = flow[:-1]
        if self._pieces:
            self._before_delay = self._pieces[0].rate

    def advance(self, x: Array, age: float) -> Array:
        """The state `age` and the delay after it was `x`."""
        if age > 0:
            x = x + min(age, self._longest_age) * _apply(self._before_delay, x)
        return _apply(self._over_delay, x) if self._delay else x

    def _first_interval(self, plan: Plan) -> list[_Piece]:
        count, size = len(self._step.variables), self._size
        steps = np.diff(plan.times[: count + 1])
        self._step.variables[:] = np.hstack([plan.x[:count], plan.x[1 : count + 1]])
        self._step.parameters[:] = np.column_stack([plan.y[:count], plan.u[:count], steps])
        rows = self._step.evaluate()
        try:
            slopes = np.linalg.solve(-rows[..., size:-1], rows[..., :size]) - np.eye(size)
        except np.linalg.LinAlgError:
            slopes = np.zeros((count, size, size))
        slopes[~np.isfinite(slopes)] = 0.0
        planned = plan.x[1 : count + 1] - plan.x[:count]
        offsets = planned - np.einsum("kij,kj->ki", slopes, plan.x[:count])
        rates = np.dstack([slopes, offsets]) / steps[:, None, None]
        return [_Piece(start, rate) for start, rate in zip(plan.times[:count], rates, strict=True)]


def _apply(affine: Array, x: Array) -> Array:
    return affine[:, :-1] @ x + affine[:, -1]
