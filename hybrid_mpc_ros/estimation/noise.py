"""The one gate on a normalised innovation, and the one estimator of a noise's variance."""

from typing import Any

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array

GATE = 4.0
"""Standard deviations. Gaussian noise goes beyond them once in 16,000 samples."""
MEMORY = 50
"""Samples in a running variance, which gives the standard deviation to about 10%."""
WARM_UP = 5
"""Samples before the gate applies to a running variance: by then it is of the right order."""
RESOLUTION = 1e-4
"""Nondimensional. The least noise that is assumed in a velocity, below that of any encoder."""
IMPACT = 7.5
"""Nondimensional standard deviation of a step in velocity. At the gate, it is that of a fall from
45 length scales. A larger step is a jump of the position that someone has differenced."""


def exceeds_gate(square: Any, variance: Any = 1.0) -> Any:
    """Whether a squared innovation is more than noise of `variance`. For NumPy and CasADi."""
    return square > GATE**2 * variance


class NoiseEstimator:
    """The running mean of squared innovations, each clipped at the gate.

    One outlier adds at most 30% to `variance`, which never falls below `floor`.
    """

    def __init__(self, floor: Array) -> None:
        self.variance, self._floor, self._count = floor, floor, 0

    def update(self, square: Array) -> None:
        self._count += 1
        square = np.maximum(square, self._floor)
        if self._count > WARM_UP:
            square = np.minimum(square, GATE**2 * self.variance)
        self.variance = self.variance + (square - self.variance) / min(self._count, MEMORY)
