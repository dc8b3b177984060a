"""The efforts that the model misses, by a Kalman filter on the coefficients of `effort_terms`.

Each coefficient starts at zero and is drawn back there, so without excitation neither it nor its
variance grows. One more is the drives' lag, which would otherwise pass for inertia.
"""

import numpy as np

from hybrid_mpc_ros.estimation.balance import Balance
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.corrections import TERMS
from hybrid_mpc_ros.utils.arrays import Array

MEMORY = {"bias": 10.0, "damping": 200.0, "inertia": 200.0, "dry_friction": 200.0, "weight": 200.0}
"""Seconds over which each term is forgotten."""
USUAL_LAG = 0.01
BOUND = 4.0
"""No coefficient leaves zero by more than this many of its usual sizes."""
OUTLIER = 3.0
"""A balance that is off by more standard deviations than this counts for less: it is a kick."""


class EffortEstimator:
    def __init__(self, mechanism: Mechanism, effort_scale: Array) -> None:
        scales, inertia = mechanism.scales, _free_inertia(mechanism)
        driven = np.isin(np.arange(len(inertia)), mechanism.motors)
        # An object's efforts are small against a motor's, and go with its own inertia and friction.
        own = inertia * scales.velocity / scales.time
        usual = {
            "bias": np.where(driven, 0.01 * effort_scale, 0.1 * own),
            "damping": 0.5 * mechanism.damping + 0.1 * inertia / scales.time,
            "inertia": 0.2 * inertia,
            "dry_friction": 0.3 * mechanism.dry_friction + 0.01 * effort_scale * driven,
            "weight": 0.1 * mechanism.moves_with_motors,
        }
        lowest = {
            "damping": -0.8 * mechanism.damping,
            "inertia": -_spare_inertia(mechanism),
            "dry_friction": -0.8 * mechanism.dry_friction,
        }
        size = np.concatenate([*(usual[term] for term in TERMS), [USUAL_LAG]])
        self._highest = BOUND * size
        self._lowest = np.concatenate([*(lowest.get(t, -BOUND * usual[t]) for t in TERMS), [0]])
        self._prior = size**2
        self._memory = np.append(np.repeat([MEMORY[t] for t in TERMS], len(inertia)), np.inf)
        self._covariance = np.diag(self._prior)
        self._values = np.zeros(len(size))
        self._spread = np.tile(np.eye(len(inertia)), len(TERMS))

    @property
    def coefficients(self) -> Array:
        """Term by term, a value for each velocity."""
        return self._values[:-1]

    @property
    def lag(self) -> float:
        """Seconds by which the efforts trail what the controller expects."""
        return float(self._values[-1])

    def regressors(self, balance: Balance, effort_rate: Array) -> Array:
        """The matrix from the estimates to the efforts in `balance`."""
        return np.column_stack([self._spread * balance.terms.T.ravel(), -effort_rate])

    def predict(self, regressors: Array) -> tuple[Array, Array]:
        """The unmodelled efforts and their covariance."""
        return regressors @ self._values, regressors @ self._covariance @ regressors.T

    def update(self, regressors: Array, error: Array, covariance: Array, duration: float) -> None:
        """Take in by how much `predict` missed, and the covariance of that error."""
        weight = np.linalg.inv(covariance)
        weight /= max(1.0, float(error @ weight @ error) / OUTLIER**2) ** 2
        shared = self._covariance @ regressors.T
        gain, kept = shared @ weight, np.exp(-duration / self._memory)
        values = kept * (self._values + gain @ error)
        self._values = np.minimum(np.maximum(values, self._lowest), self._highest)
        updated = self._covariance - gain @ shared.T
        self._covariance = (updated + updated.T) * np.multiply.outer(kept / 2, kept)
        self._covariance.flat[:: len(kept) + 1] += (1 - kept**2) * self._prior


def _free_inertia(mechanism: Mechanism) -> Array:
    """What each joint's own effort meets, while all the others move freely."""
    return 1 / np.diag(np.linalg.inv(mechanism.mass_matrix(mechanism.home)))


def _spare_inertia(mechanism: Mechanism) -> Array:
    """What all joints can lose at once with a positive mass matrix, by Gershgorin's theorem."""
    postures = (mechanism.home, *mechanism.postures(mechanism.home, 16))
    mobility = np.linalg.pinv([mechanism.mass_matrix(q) for q in postures], hermitian=True)
    size = np.sqrt(mobility.diagonal(axis1=1, axis2=2))
    return 0.4 / (size * (np.abs(mobility) / size[:, None, :]).sum(axis=2)).max(axis=0)
