"""Measured states, gathered into windows, and the noise that they show."""

import math
from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.estimation.noise import RESOLUTION, NoiseEstimator
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.utils.arrays import Array

SHORTEST_WINDOW = 0.0275
"""Seconds: three samples at 100 Hz. One sample's change of velocity is mostly noise."""


class Window(NamedTuple):
    """Consecutive measured `states` over `duration` s, and what the motors did meanwhile."""

    duration: float
    states: list[Array]
    velocity_variance: Array
    """Of the noise in each measured velocity, (nv,)."""
    middle: Array
    command: Array
    u: Array
    """The mean state, the mean command, and the motors' efforts that those give."""
    effort_rate: Array
    """du/dt. A lag of τ seconds changes the true mean efforts by −τ du/dt."""


class WindowBuffer:
    """Cuts the states into windows. A time step in s outside `steps` starts a new one.

    The noise needs no model: over a step h, positions and velocities disagree by
    d = Δq / h − (v₀ + v₁) / 2. An impact accounts for a d of the order of Δv, so the innovation
    is max(2 |d| − |Δv| / 2, 0). For white noise in v, its mean square is that noise's variance.
    """

    def __init__(
        self, drive: Drive, steps: tuple[float, float], shortest: float = SHORTEST_WINDOW
    ) -> None:
        assert drive.robot.mechanism is not None
        self._mechanism = mechanism = drive.robot.mechanism
        layout, self._drive, self._steps, self._shortest = mechanism.layout, drive, steps, shortest
        first, second = (ca.SX.sym(name, layout.size) for name in ("first", "second"))
        (q0, v0), (q1, v1), step = layout.split(first), layout.split(second), ca.SX.sym("step")
        disagreement = SymbolicKinematics(mechanism, q0).motion_to(q1) / step - (v0 + v1) / 2
        innovation = ca.fmax(2 * ca.fabs(disagreement) - ca.fabs(v1 - v0) / 2, 0)
        self._square = Evaluator([first, second, step], [innovation**2])
        self._floor = np.square(RESOLUTION * mechanism.scales.velocity)
        self.reset()

    def reset(self) -> None:
        self.noise = NoiseEstimator(self._floor)
        self._states: list[Array] = []
        self._start = self._end = -math.inf

    def amend(self, change: Callable[[Array], Array]) -> None:
        """Apply a `change` to the states so far."""
        self._states = list(map(change, self._states))

    def add(self, time: float, x: Array, commands: CommandHistory) -> Window | None:
        """Take in the state `x` measured at `time`, and give the window that it completes."""
        step, self._end, start, states = time - self._end, time, self._start, self._states
        if is_next := self._steps[0] < step < self._steps[1]:
            self.noise.update(self._square(states[-1], x, step)[0])
            states.append(x)
            if time - start < self._shortest:
                return None
        self._start, self._states = time, [x]
        if not is_next or (earlier := commands.mean(start - step, time - step)) is None:
            return None
        command, last = commands.mean(start, time), x.copy()
        assert command is not None
        for body in self._mechanism.floating:
            body.align(last, states[0])
        u = self._drive.effort(command, middle := (states[0] + last) / 2)
        rate = (u - self._drive.effort(earlier, middle)) / step
        return Window(time - start, states, self.noise.variance, middle, command, u, rate)
