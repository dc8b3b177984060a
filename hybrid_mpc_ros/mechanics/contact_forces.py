"""The gaps and directions of contacts, and their forces within friction pyramids."""

import functools

import casadi as ca
import numpy as np
from scipy.optimize import nnls

from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.mechanics.mechanism import Mechanism
from hybrid_mpc_ros.utils.arrays import Array

_PYRAMID = np.array([[1.0, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1]])


class ContactGeometry:
    """All that can push back: each contact point, then each end stop. It serves one thread."""

    def __init__(self, mechanism: Mechanism) -> None:
        self.mechanism = mechanism
        self._gaps, self._directions = (each.copy() for each in _evaluators(mechanism))
        self._known = _known_gaps(mechanism)

    def gaps(self, q: Array) -> Array:
        """The model's gap of each surface at the positions `q`, in m or a stop's unit."""
        asked, (known, gaps) = np.asarray(q, dtype=float).tobytes(), self._known[0]
        if asked != known:
            self._known[0] = asked, (gaps := self._gaps(q)[0].copy())
        return gaps.copy()

    def directions(self, q: Array) -> Array:
        """The efforts of a unit force along each normal and its two tangents, (surfaces, 3, nv).

        They are valid until the next call.
        """
        return self._directions(q)[0].reshape(-1, 3, self.mechanism.layout.nv)


def pyramids(friction: Array) -> Array:
    """Four forces that span each point's pyramid, along its normal and tangents, (points, 4, 3)."""
    widths = np.ones((len(friction), 1, 3))
    widths[:, 0, 1:] = friction[:, None]
    return _PYRAMID * widths


def friction_edges(rows: Array, friction: Array) -> Array:
    """The efforts of those forces, (4 points, nv)."""
    return np.asarray(pyramids(friction) @ rows).reshape(-1, rows.shape[-1])


def nonnegative_fit(matrix: Array, wanted: Array, ridge: Array | float = 0.0) -> Array:
    """The f ≥ 0 that minimises |matrix f − wanted|² + Σ (ridgeᵢ fᵢ)², or zero if none is found."""
    if not (size := matrix.shape[1]):
        return np.zeros(0)
    if np.any(ridge):
        matrix = np.vstack([matrix, ridge * np.eye(size)])
        wanted = np.append(wanted, np.zeros(size))
    try:
        return np.asarray(nnls(matrix, wanted)[0])
    except (RuntimeError, ValueError, np.linalg.LinAlgError):  # Not converged, or not finite.
        return np.zeros(size)


@functools.lru_cache(maxsize=2)
def _known_gaps(mechanism: Mechanism) -> list[tuple[bytes, Array]]:
    """The last positions with their gaps, for all threads: several checks ask for each state."""
    return [(b"", np.zeros(0))]


@functools.lru_cache(maxsize=2)  # With meshes they take a second to build.
def _evaluators(mechanism: Mechanism) -> tuple[Evaluator, Evaluator]:
    q, n, stops = mechanism.kinematics.q, mechanism.layout.nv, mechanism.stops
    gaps = [point.gap for point in mechanism.points] + [stop.gap(q) for stop in stops]
    rows = [
        ca.horzcat(p.normal, p.tangents, ca.SX(3, 2 - p.tangents.size2())).T @ p.jacobian
        for p in mechanism.points
    ]
    rows += [ca.vertcat(-stop.side * ca.SX.eye(n)[stop.joint, :], ca.SX(2, n)) for stop in stops]
    of_gaps = Evaluator([q], [ca.vertcat(ca.SX(0, 1), *gaps)])
    return of_gaps, Evaluator([q], [ca.vertcat(ca.SX(0, n), *rows)])
