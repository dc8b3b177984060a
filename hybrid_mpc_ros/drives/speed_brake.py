"""Keep the joints of a drive that takes efforts within their speed limits.

Each joint's acceleration a must keep |v + τ a| within its limit, so the speed approaches the limit
with the time constant τ, and returns to it likewise. The efforts change as little as that allows.
"""

import math

import numpy as np

from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.drives.prediction import Predictor
from hybrid_mpc_ros.mechanics.contact_forces import lcp_solver
from hybrid_mpc_ros.mechanics.scales import without_placeholders
from hybrid_mpc_ros.utils.arrays import Array

APPROACH_SAMPLES, SHORTEST_APPROACH = 4.0, 0.04
"""τ, in samples and at least in s. It leaves time for a sample's unknown delay, and for an effort
to come down at its rate limit."""
ALERT = 0.7
"""The share of a limit under which a rough prediction is good enough."""
MOBILITY_TIME = 0.2
"""Seconds for which the rough prediction keeps its value of the inertia."""
SOFTNESS = 1e-3, 1e-9
"""Of the speed limits, and of the efforts' bounds, which win where the two conflict."""


class SpeedBrake:
    """For the commands of `actuator`, at the states that `predictor` has been given."""

    def __init__(self, actuator: Actuator, predictor: Predictor) -> None:
        self._actuator, self._predictor, robot = actuator, predictor, actuator.drive.robot
        assert robot.mechanism is not None
        # A lower limit in the scenario is the plan's, which may pass it a little and brake hard.
        own, scales = robot.mechanism.velocity_limit, robot.mechanism.scales
        of_urdf = without_placeholders(own, scales.velocity)[robot.motors]
        limits = np.maximum(robot.speed_limit, np.where(np.isfinite(of_urdf), of_urdf, 0.0))
        self._limited = np.flatnonzero(np.isfinite(limits) & (not actuator.drive.is_servo))
        self._joints, self._limits = robot.motors[self._limited], limits[self._limited]
        self._speeds, self._alert = robot.motor_speeds[self._limited], ALERT * self._limits
        self._approach = max(APPROACH_SAMPLES * actuator.period, SHORTEST_APPROACH)
        self._mobility, self._mobility_time = np.zeros(0), -math.inf

    def braked(self, command: Array, t: float, x: Array) -> Array:
        """`command` itself if it is safe at the time `t` and the state `x`, else another."""
        if not self._joints.size or self._is_far_from_limits(command, t):
            return command
        actuator, drive, predictor = self._actuator, self._actuator.drive, self._predictor
        if (state := predictor.state_at(t + actuator.delay)) is None:
            return command
        limited = drive.limit(command, x, actuator.history, actuator.period)
        u, v, motors = drive.effort(limited, state), state[self._speeds], drive.robot.motors
        after, mobility = predictor.step(state, u, actuator.period)
        self._mobility, self._mobility_time = mobility[motors][:, motors], t
        if actuator.history.last is None and (np.abs(after[self._joints]) <= self._limits).all():
            return command  # No effort has built up yet, so the next sample is soon enough.
        reached = v + self._approach * (after[self._joints] - v) / actuator.period
        if (np.abs(reached) < self._alert).all() and (np.abs(v) < self._alert).all():
            return command
        reached += self._approach * predictor.disturbance(self._approach)[self._joints]
        if (np.abs(reached) <= self._limits).all():
            return command
        far = 2 * drive.robot.effort_limit
        ends = (drive.added(limited, change) for change in (-far, far))
        lowest, highest = (
            drive.effort(drive.limit(end, x, actuator.history, actuator.period), state) - u
            for end in ends
        )
        return drive.added(limited, self._least_change(reached, lowest, highest))

    def _is_far_from_limits(self, command: Array, t: float) -> bool:
        """A test that needs no model: from the measured acceleration, and the change of effort."""
        actuator, states = self._actuator, self._predictor.states
        if len(states) < 2 or not 0 <= t - self._mobility_time < MOBILITY_TIME:
            return False
        (start, before), (end, x), drive = states[-2], states[-1], actuator.drive
        if not start < end > t - self._approach / 2:
            return False
        if (acted := actuator.history.mean(start, end)) is None:
            return False
        v, change = x[self._speeds], drive.effort(command, x) - drive.effort(acted, x)
        rate = (v - before[self._speeds]) / (end - start) + (self._mobility @ change)[self._limited]
        ahead = self._approach + t + actuator.delay - end
        return bool((np.abs(v) + ahead * np.abs(rate) < self._alert).all())

    def _least_change(self, reached: Array, lowest: Array, highest: Array) -> Array:
        """The change d of the efforts, within bounds, that brings `reached` within the limits.

        It has the least dᵀ W d, where W is the motors' mobility. So it acts on the joints that are
        too fast, and on others only where those are at their bounds.
        """
        effect, unit = self._approach * self._mobility[self._limited], np.eye(len(lowest))
        rows = np.vstack([effect, -effect, unit, -unit])
        room = np.concatenate([self._limits - reached, self._limits + reached, highest, -lowest])
        response = np.linalg.solve(self._mobility, rows.T)
        softness = np.repeat(SOFTNESS, [2 * len(reached), 2 * len(lowest)])
        return np.asarray(-response @ lcp_solver(rows @ response, softness)(room))
