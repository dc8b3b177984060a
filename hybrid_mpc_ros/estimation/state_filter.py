"""A filter for coarse or noisy measurements, which leaves exact ones as they are.

The noise shows in how badly positions and velocities agree with each other, which needs no model.
Each coordinate then gets the Kalman gain 1 − noise variance / innovation variance. A kick is a huge
innovation, and passes at once.
"""

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.evaluation import Evaluator

LEAST_GAIN = 0.4
MEMORY = 50
"""Samples over which the variances are taken."""
FIRST_SAMPLES = 5
"""Those that show how large the noise is at all, before any counts as an outlier."""
OUTLIER = 9.0
"""A square counts as at most this many variances."""
SPIKE = 30.0
"""In scales, a change of velocity that is believed only once it is seen twice."""
RESOLUTION = 1e-4
"""In scales, the least noise that is assumed."""


class StateFilter:
    """Its arithmetic is written in CasADi, which takes a tenth of NumPy's time at these sizes."""

    def __init__(self, mechanism: Mechanism) -> None:
        floor, size = (RESOLUTION * mechanism.scales.velocity) ** 2, len(mechanism.velocities)
        x, other = (ca.SX.sym(name, mechanism.system.x.numel()) for name in ("x", "other"))
        q, v, kinematics = x[:-size], x[-size:], SymbolicKinematics(mechanism, other[:-size])
        motion, change = kinematics.motion_to(q), v - other[-size:]
        disagreement, innovation = ca.SX.sym("noise", size), ca.SX.sym("innovation", 2 * size)
        period, seen, doubted = ca.SX.sym("period"), ca.SX.sym("seen"), ca.SX.sym("doubted", size)

        # Any mean velocity between the two is true to an impact at some time in between.
        outside = ca.fmax(ca.fabs(motion / period - v + change / 2) - ca.fabs(change) / 4, 0)
        square = 2 * outside**2 + floor
        square = ca.if_else(seen > FIRST_SAMPLES, ca.fmin(square, OUTLIER * disagreement), square)
        updated = disagreement + (square - disagreement) / ca.fmin(seen, MEMORY)
        self._observe = Evaluator([x, other, disagreement, period, seen], [updated])

        surprise = ca.vertcat(motion, change)
        noise = ca.vertcat(period**2 / 4 * disagreement, 2 * disagreement)
        square, usual = surprise**2, ca.fmax(innovation, noise)
        back = -surprise * ca.fmin(noise / ca.fmax(usual, square / 4), 1 - LEAST_GAIN)
        # A driver that differences positions turns a jump into a velocity, for one sample.
        spike = (ca.fabs(change) > SPIKE * mechanism.scales.velocity) * (1 - doubted)
        back[size:] = ca.if_else(spike, -change, back[size:])
        blend = ca.vertcat(SymbolicKinematics(mechanism, q).displaced(back[:size]), v + back[size:])
        updated = innovation + (ca.fmin(square, OUTLIER * usual) - innovation) / MEMORY
        self._filter = Evaluator(
            [x, other, disagreement, period, innovation, doubted], [blend, updated, spike]
        )
        self._floor = floor
        self.forget()

    def forget(self) -> None:
        self._disagreement, self._innovation = self._floor, np.zeros(2 * len(self._floor))
        self._period, self._seen, self._doubted = 1.0, 0, 0 * self._floor

    @property
    def velocity_variance(self) -> Array:
        """Of the noise in each measured velocity."""
        return 2 * self._disagreement

    def observe(self, before: Array, x: Array, elapsed: float) -> None:
        """Learn the noise from two measured states that lie `elapsed` apart."""
        self._period, self._seen = elapsed, self._seen + 1
        [self._disagreement] = self._observe(x, before, self._disagreement, elapsed, self._seen)

    def filtered(self, x: Array, predicted: Array) -> Array:
        """The state between the measured `x` and the `predicted` one."""
        given = self._disagreement, self._period, self._innovation, self._doubted
        blend, self._innovation, self._doubted = self._filter(x, predicted, *given)
        return blend.copy()
