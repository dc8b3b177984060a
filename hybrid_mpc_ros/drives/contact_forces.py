"""Contact forces as non-negative sums of the edges of friction pyramids."""

import functools

import casadi as ca
import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.evaluation import Evaluator

_PYRAMID = np.array([[1.0, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1]])


class ContactGeometry:
    """Of all `mechanism.points`. An object serves one thread."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._evaluate, self._nv = _evaluator(mechanism).copy(), mechanism.layout.nv
        self.friction = np.array([point.contact.friction for point in mechanism.points])

    def at(self, q: Array) -> tuple[Array, Array]:
        """Each gap in m, and each Jacobian along the normal and two tangents, (points, 3, nv)."""
        gaps, rows = self._evaluate(q)
        return gaps.copy(), rows.reshape(len(gaps), 3, self._nv).copy()


def friction_edges(rows: Array, friction: Array) -> Array:
    """The efforts of the four forces that span each point's friction pyramid, (4 points, nv)."""
    widths = np.ones((len(friction), 1, 3))
    widths[:, 0, 1:] = friction[:, None]
    return ((_PYRAMID * widths) @ rows).reshape(-1, rows.shape[-1])


def nonnegative_fit(matrix: Array, wanted: Array, ridge: float = 0.0) -> Array:
    """The f ≥ 0 that minimises |matrix f − wanted|² + |ridge f|², or zero if none is found."""
    size = matrix.shape[1]
    if ridge:
        matrix, wanted = (
            np.vstack([matrix, ridge * np.eye(size)]),
            np.append(wanted, np.zeros(size)),
        )
    try:
        return np.asarray(nnls(matrix, wanted)[0])
    except (RuntimeError, ValueError, np.linalg.LinAlgError):  # Not converged, or not finite.
        return np.zeros(size)


def solve_lcp(matrix: Array, offset: Array, softness: Array | float) -> Array:
    """The f with 0 ≤ f ⟂ matrix f + offset ≥ 0, for a positive semidefinite `matrix`.

    Its diagonal is raised by the share `softness`, so that there always is a solution.
    """
    size = np.sqrt(np.maximum(matrix.diagonal(), 1e-30))
    scaled = matrix / size / size[:, None] + softness * np.eye(len(size))
    try:
        factor = np.asarray(np.linalg.cholesky(scaled), float)
        return (
            nonnegative_fit(factor.T, solve_triangular(factor, -offset / size, lower=True)) / size
        )
    except (ValueError, np.linalg.LinAlgError):
        return np.zeros(len(size))


@functools.lru_cache(maxsize=2)  # With meshes it takes a second to build.
def _evaluator(mechanism: Mechanism) -> Evaluator:
    rows = [
        ca.horzcat(p.normal, p.tangents, ca.SX(3, 2 - p.tangents.size2())).T @ p.jacobian
        for p in mechanism.points
    ]
    gaps = ca.vertcat(ca.SX(0, 1), *(point.gap for point in mechanism.points))
    jacobian = ca.vertcat(ca.SX(0, mechanism.layout.nv), *rows)
    return Evaluator([mechanism.kinematics.q], [gaps, jacobian])
