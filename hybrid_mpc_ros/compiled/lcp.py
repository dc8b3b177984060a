"""Small convex linear complementarity problems, 0 ≤ f ⟂ matrix f + offset ≥ 0.

The method is Lawson and Hanson's, on a Cholesky factor. SciPy has it too, but kernels cannot call
that, and its wrappers take longer than a robot's whole problem.
"""

import math

import numpy as np

from hybrid_mpc_ros.compiled.jit import compile_for, kernel
from hybrid_mpc_ros.utils.arrays import Array, Indices

ROUNDING = 1e-11
"""The share of the first violation that may be left."""


class ConvexLCP:
    """Compiles when it is made, so that no sample waits for that. Any thread may use it."""

    def __init__(self) -> None:
        vector, matrix = np.zeros(0), np.zeros((0, 0))
        self._solve = compile_for(_solve, matrix, vector, vector, vector, *scratch(0))
        self._fit = compile_for(_fit, matrix, vector, vector, matrix, vector, vector, *scratch(0))
        self._divide = compile_for(_divide, matrix, vector, *scratch(0))

    def divide(self, matrix: Array, wanted: Array) -> Array:
        """The f of any sign with matrix f = `wanted`, for a positive definite `matrix`."""
        f = np.array(wanted, float)
        self._divide(_dense(matrix), f, *scratch(len(f)))
        return f

    def solve(self, matrix: Array, offset: Array, softness: Array | float) -> Array:
        """For a positive semidefinite `matrix`, whose diagonal is raised by the share `softness`.

        So there always is a solution. Where the data are not finite, f is zero.
        """
        size = len(offset)
        f, shares = np.zeros(size), np.zeros(size)
        shares += softness
        self._solve(np.array(matrix, float, order="C"), _dense(offset), shares, f, *scratch(size))
        return np.asarray(f)

    def fit(self, rows: Array, wanted: Array, ridge: Array | float) -> Array:
        """The f ≥ 0 that minimises |Σ fᵢ rowᵢ − wanted|² + Σ (ridgeᵢ |rowᵢ| fᵢ)²."""
        f, offset, shares = np.zeros((3, size := len(rows)))
        shares += ridge * ridge
        square = np.empty((size, size))
        self._fit(_dense(rows), _dense(wanted), shares, square, offset, f, *scratch(size))
        return np.asarray(f)


def scratch(size: int) -> tuple[Array, Indices]:
    """The memory that `solve_convex` needs for up to `size` unknowns."""
    return np.empty((size + 1, size)), np.empty(size, np.intp)


def _dense(values: Array) -> Array:
    return np.ascontiguousarray(values, float)


def _divide(matrix: Array, f: Array, factor: Array, order: Indices) -> None:
    factorise(matrix, factor, order)
    solve_factorised(factor, f)


def _solve(
    matrix: Array, offset: Array, softness: Array, f: Array, factor: Array, active: Indices
) -> None:
    for i in range(len(f)):
        matrix[i, i] *= 1 + softness[i]
    solve_convex(matrix, offset, f, factor, active)


def _fit(
    rows: Array,
    wanted: Array,
    softness: Array,
    square: Array,
    offset: Array,
    f: Array,
    factor: Array,
    active: Indices,
) -> None:
    for i in range(len(f)):
        offset[i] = -inner(rows[i], wanted)
        for j in range(i + 1):
            square[i, j] = square[j, i] = inner(rows[i], rows[j])
        square[i, i] *= 1 + softness[i]
    solve_convex(square, offset, f, factor, active)


@kernel
def inner(a: Array, b: Array) -> float:
    """a · b, over the length of a."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def solve_convex(matrix: Array, offset: Array, f: Array, factor: Array, active: Indices) -> None:
    """Fill `f`. The positive entries are the first `count` of `active`."""
    count, enough, trial = 0, 0.0, factor[len(factor) - 1]
    for i in range(len(f)):
        f[i] = 0.0
    for _ in range(3 * len(f)):
        entering, worst = -1, enough
        for i in range(len(f)):
            violation = -(offset[i] + inner(f, matrix[i])) / math.sqrt(matrix[i, i])
            if f[i] == 0 and worst < violation < math.inf:
                entering, worst = i, violation
        if entering < 0:
            return
        active[count], enough = entering, max(enough, ROUNDING * worst)
        count, factorised = count + 1, count
        while factorised < count:
            for k in range(factorised, count):
                _extend_factor(matrix, active, k, factor)
            for k in range(count):
                trial[k] = -offset[active[k]]
            solve_factorised(factor, trial[:count])
            count, factorised = _advance(f, trial, active, count)


@kernel
def _advance(f: Array, trial: Array, active: Indices, count: int) -> tuple[int, int]:
    """Move `f` towards `trial` until an entry is zero, and drop that.

    It gives how many are left, and how many rows of their factor need not be made again.
    """
    length, blocking = 1.0, -1
    for k in range(count):
        if not trial[k] > 0:
            ratio = f[active[k]] / (f[active[k]] - trial[k]) if trial[k] < 0 else 0.0
            if blocking < 0 or ratio < length:
                length, blocking = ratio, k
    for k in range(count if length > 0 else 0):
        f[active[k]] += length * (trial[k] - f[active[k]])
    if blocking < 0:
        return count, count
    f[active[blocking]] = 0.0
    for k in range(blocking, count - 1):
        active[k] = active[k + 1]
    return count - 1, max(min(blocking, count - 2), 0)


@kernel
def factorise(matrix: Array, factor: Array, order: Indices) -> None:
    """The Cholesky factor of a whole `matrix`."""
    for k in range(len(matrix)):
        order[k] = k
        _extend_factor(matrix, order, k, factor)


@kernel
def _extend_factor(matrix: Array, order: Indices, k: int, factor: Array) -> None:
    """Row k of the Cholesky factor of `matrix` in this `order`. Its diagonal is kept inverted."""
    for j in range(k + 1):
        rest = matrix[order[k], order[j]] - inner(factor[k, :j], factor[j])
        factor[k, j] = rest * factor[j, j] if j < k else 1 / math.sqrt(rest)


@kernel
def solve_factorised(factor: Array, x: Array) -> None:
    """Divide `x` by the matrix with this factor, in place."""
    for k in range(len(x)):
        x[k] = (x[k] - inner(x[:k], factor[k])) * factor[k, k]
    for k in range(len(x) - 1, -1, -1):
        x[k] *= factor[k, k]
        for j in range(k):
            x[j] -= factor[k, j] * x[k]
