"""Sparse matrices, and the systems that are solved with them."""

from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hybrid_mpc_ros.utils.arrays import Array

Sparse = Any
"""A `scipy.sparse.csr_matrix`."""
_CROWDED = 300
"""A row with more entries would fill the product of a matrix with its transpose."""


def from_casadi(matrix: ca.DM) -> Sparse:
    """A CasADi matrix as a sparse one of SciPy, with the same pattern."""
    parts = matrix.nonzeros(), matrix.row(), matrix.colind()
    return sparse.csc_matrix(parts, shape=matrix.shape, dtype=float).tocsr()


def scaled(matrix: Sparse, rows: Array | None = None, columns: Array | None = None) -> Sparse:
    """diag(rows) · matrix · diag(columns), where a factor that is None is the identity."""
    result = matrix.copy()
    if rows is not None:
        result.data *= np.repeat(rows, np.diff(matrix.indptr))
    if columns is not None:
        result.data *= columns[matrix.indices]
    return result


def row_maxima(matrix: Sparse) -> Array:
    """The largest absolute value in each row, and 0 for an empty one."""
    maxima, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    maxima[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return maxima


def row_lengths(matrix: Sparse) -> Array:
    """The length of each row, and 1 for a row of zeros."""
    lengths = np.sqrt(matrix.power(2) @ np.ones(matrix.shape[1]))
    return np.where(lengths > 0, lengths, 1.0)


def largest(matrix: Sparse) -> float:
    """The largest absolute value in the matrix."""
    return float(np.abs(matrix.data).max(initial=0.0))


def identity(size: int) -> Sparse:
    return sparse.identity(size, format="csr")


def uncrowded(rows: Sparse) -> Sparse:
    """With zeros in place of the rows that touch very many variables."""
    kept = scaled(rows, 1.0 * (np.diff(rows.indptr) <= _CROWDED))
    kept.eliminate_zeros()
    return kept


def is_positive_definite(matrix: Sparse) -> bool:
    """Whether a symmetric matrix has an LDLᵀ factorisation with positive pivots."""
    try:  # With pivots on the diagonal, this is Cholesky's factorisation.
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


class KKT:
    """Solves hessian x + rowsᵀ y = a and rows x = b, also if the rows are dependent.

    It factorises a regularised matrix, and refines. What is not unique stays near the guess.
    """

    def __init__(self, hessian: Sparse, rows: Sparse, regularisation: float) -> None:
        count, self._size = rows.shape
        self._matrix = sparse.bmat([[hessian, rows.T], [rows, None]], "csc") if count else hessian
        shift = sparse.diags(np.repeat([0.0, -regularisation], [self._size, count]))
        self._factors = splu((self._matrix + shift).tocsc(), diag_pivot_thresh=0.1)

    def solve(self, a: Array, b: Array, guess: Array | None = None) -> tuple[Array, Array]:
        """x (n,) and y (m,), refined from `guess` = [x, y] for as long as the residual falls."""
        right = np.concatenate([a, b])
        solution, before = np.zeros_like(right) if guess is None else guess.copy(), np.inf
        for _ in range(12):
            residual = right - self._matrix @ solution
            if not (error := np.abs(residual).max()) < 0.7 * before:
                break
            solution, before = solution + self._factors.solve(residual), error
        return solution[: self._size], solution[self._size :]


def null_part(rows: Sparse, vectors: Array) -> Array:
    """The projection of each column of `vectors` on the directions that change no row."""
    weight, unit = 1e-9, scaled(rows, 1 / row_lengths(rows))
    if not vectors.size:
        return vectors
    # Björck's scaling, with which the system is no worse conditioned than the rows.
    system = KKT(weight * identity(len(vectors)), unit, weight)
    return np.column_stack(
        [system.solve(weight * v, np.zeros(unit.shape[0]))[0] for v in vectors.T]
    )


def are_independent(rows: Sparse) -> bool:
    """Whether the rows are linearly independent: rowsᵀ has no kernel that a random vector meets."""
    probe = np.random.default_rng(0).standard_normal((rows.shape[0], 1))
    columns = scaled(rows, 1 / row_lengths(rows)).T.tocsr()
    return bool(np.abs(null_part(columns, probe)).max(initial=0.0) < 1e-5)
