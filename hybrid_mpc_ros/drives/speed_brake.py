"""Keep a drive that takes efforts within the bounds on its motors' speeds.

Under a bound v + τ a ≤ limit, a speed approaches its limit with the time constant τ, and returns
to it likewise. The efforts change as little as that allows.
"""

import math

import numpy as np

from hybrid_mpc_ros.compiled.lcp import ConvexLCP
from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.drives.prediction import Predictor
from hybrid_mpc_ros.drives.speed_limits import Bounds, SpeedLimits
from hybrid_mpc_ros.utils.arrays import Array

ALERT = 0.7
"""The share of a limit under which a rough prediction is good enough."""
MOBILITY_TIME = 0.2
"""Seconds for which the rough prediction keeps its value of the inertia."""
SOFTNESS = 1e-3, 1e-9
"""Of the speed limits, and of the efforts' bounds, which win where the two conflict."""


class SpeedBrake:
    """For the commands of `actuator`, at the states that `predictor` has been given."""

    def __init__(self, actuator: Actuator, predictor: Predictor) -> None:
        self._actuator, self._predictor, drive = actuator, predictor, actuator.drive
        self._limits = SpeedLimits(drive.robot, actuator.period)
        self._speeds, self._lcp = drive.robot.motor_speeds, ConvexLCP()
        self._mobility, self._mobility_time = np.zeros(0), -math.inf

    def braked(self, command: Array, t: float, x: Array) -> Array:
        """`command` itself if it is safe at the time `t` and the state `x`, else another."""
        if not self._limits or self._is_far_from_limits(command, t):
            return command
        actuator, drive, predictor = self._actuator, self._actuator.drive, self._predictor
        if (state := predictor.state_at(t + actuator.delay)) is None:
            return command
        limited = drive.limit(command, x, actuator.history, actuator.period)
        u, motors = drive.effort(limited, state), drive.robot.motors
        after, mobility = predictor.step(state, u, actuator.period)
        self._mobility, self._mobility_time = mobility[motors][:, motors], t
        rows, limits, times = bounds = self._limits.at(state)
        speeds, next_speeds = rows @ state[self._speeds], rows @ after[motors]
        if actuator.history.last is None and (next_speeds <= limits).all():
            return command  # No effort has built up yet, so the next sample is soon enough.
        reached = speeds + times * (next_speeds - speeds) / actuator.period
        if (np.maximum(reached, speeds) < ALERT * limits).all():
            return command
        reached += times * (rows @ predictor.disturbance(self._limits.approach)[motors])
        if (reached <= limits).all():
            return command
        far = 2 * drive.robot.effort_limit
        ends = (drive.added(limited, change) for change in (-far, far))
        lowest, highest = (
            drive.effort(drive.limit(end, x, actuator.history, actuator.period), state) - u
            for end in ends
        )
        return drive.added(limited, self._least_change(bounds, reached, lowest, highest))

    def _is_far_from_limits(self, command: Array, t: float) -> bool:
        """A test without dynamics: from the measured acceleration, and the change of effort."""
        actuator, states, limits = self._actuator, self._predictor.states, self._limits
        if len(states) < 2 or not 0 <= t - self._mobility_time < MOBILITY_TIME:
            return False
        (start, before), (end, x), drive = states[-2], states[-1], actuator.drive
        if not start < end > t - limits.approach / 2:
            return False
        if (acted := actuator.history.mean(start, end)) is None:
            return False
        v, change = x[self._speeds], drive.effort(command, x) - drive.effort(acted, x)
        rate = (v - before[self._speeds]) / (end - start) + self._mobility @ change
        (rows, highest, times), age = limits.at(x), t + actuator.delay - end
        return bool((rows @ v + (times + age) * np.abs(rows @ rate) < ALERT * highest).all())

    def _least_change(self, bounds: Bounds, reached: Array, lowest: Array, highest: Array) -> Array:
        """The change d of the efforts, in their range, that brings `reached` within the `bounds`.

        It has the least dᵀ W d, where W is the motors' mobility. So it acts on the joints or the
        link that are too fast, and on others only where those have no effort left.
        """
        effect = bounds.time_constants[:, None] * (bounds.rows @ self._mobility)
        unit = np.eye(len(lowest))
        rows = np.vstack([effect, unit, -unit])
        room = np.concatenate([bounds.limits - reached, highest, -lowest])
        response = np.linalg.solve(self._mobility, rows.T)
        softness = np.repeat(SOFTNESS, [len(reached), 2 * len(lowest)])
        return np.asarray(-response @ self._lcp.solve(rows @ response, room, softness))
