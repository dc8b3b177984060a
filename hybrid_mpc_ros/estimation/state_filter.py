"""A filter for coarse or noisy measurements, which leaves exact ones as they are.

The noise shows in how badly positions and velocities agree with each other, which needs no model.
Each coordinate then gets the Kalman gain 1 − noise variance / innovation variance. A kick is a huge
innovation, and passes at once.
"""

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array

LEAST_GAIN = 0.4
MEMORY = 50
"""Samples over which the variances are taken."""
FIRST_SAMPLES = 5
"""Those that show how large the noise is at all, before any counts as an outlier."""
OUTLIER = 9.0
"""A square counts as at most this many variances."""
RESOLUTION = 1e-4
"""In scales, the least noise that is assumed."""


class StateFilter:
    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism
        self._floor = (RESOLUTION * mechanism.scales.velocity) ** 2
        self._disagreement = self._floor.copy()
        self._innovation = np.zeros((2, len(self._floor)))
        self._period, self._seen = 1.0, 0

    @property
    def velocity_variance(self) -> Array:
        """Of the noise in each measured velocity."""
        return 2 * self._disagreement

    def observe(self, before: Array, x: Array, elapsed: float) -> None:
        """Learn the noise from two measured states that lie `elapsed` apart."""
        (q0, v0), (q1, v1) = self._mechanism.split(before), self._mechanism.split(x)
        mean = self._mechanism.difference(q0, q1) / elapsed
        # Any mean velocity between the two is true to an impact at some time in between.
        outside = np.maximum(np.abs(mean - (v0 + v1) / 2) - np.abs(v1 - v0) / 4, 0)
        square, self._seen = 2 * outside**2 + self._floor, self._seen + 1
        if self._seen > FIRST_SAMPLES:
            square = np.minimum(square, OUTLIER * self._disagreement)
        self._disagreement += (square - self._disagreement) / min(self._seen, MEMORY)
        self._period = elapsed

    def filtered(self, x: Array, predicted: Array) -> Array:
        """The state between the measured `x` and the `predicted` one."""
        (q, v), (q_predicted, v_predicted) = map(self._mechanism.split, (x, predicted))
        innovation = np.array([self._mechanism.difference(q_predicted, q), v - v_predicted])
        noise = np.multiply.outer((self._period**2 / 4, 2.0), self._disagreement)
        square, usual = innovation**2, np.maximum(self._innovation, noise)
        self._innovation += (np.minimum(square, OUTLIER * usual) - self._innovation) / MEMORY
        doubt = np.minimum(noise / np.maximum(usual, square / 4), 1 - LEAST_GAIN)
        back = -doubt * innovation
        return np.concatenate([self._mechanism.displaced(q, back[0]), v + back[1]])
