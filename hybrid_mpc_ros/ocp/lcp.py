"""Lemke's method for the linear complementarity problem 0 ≤ z ⊥ matrix z + offset ≥ 0.

It is known to solve the problems of contact with Coulomb friction, which are not monotone.
"""

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array, Mask

_ROUNDING = 1e-11


def solve_lcp(matrix: Array, offset: Array) -> Mask | None:
    """Which entries of z may be positive in a solution, or None if none was found."""
    size = len(offset)
    if (offset >= 0).all():
        return np.zeros(size, dtype=bool)
    rows = _reciprocal(np.abs(matrix).max(axis=1))
    matrix, offset = rows[:, None] * matrix, rows * offset
    matrix, offset = matrix * _reciprocal(np.abs(matrix).max(axis=0)), offset / -offset.min()

    # Columns: the values of the basic variables, then w, z and the artificial variable.
    tableau = np.column_stack([offset, np.eye(size), -matrix, -np.ones(size)])
    artificial = 2 * size
    basis = np.arange(size)
    entering, row = artificial, _smallest(tableau[:, : size + 1])
    first_row = row
    for _ in range(100 * size):
        pivot_row = tableau[row] / tableau[row, entering + 1]
        tableau -= np.outer(tableau[:, entering + 1], pivot_row)
        tableau[row] = pivot_row
        leaving, basis[row] = basis[row], entering
        if leaving == artificial:
            return np.isin(np.arange(size, 2 * size), basis)
        entering = (leaving + size) % (2 * size)
        column = tableau[:, entering + 1]
        blocking = np.flatnonzero(column > _ROUNDING * max(1.0, np.abs(column).max()))
        if not len(blocking):
            return None
        ratios = tableau[blocking, : size + 1] / column[blocking, None]
        can_finish = first_row in blocking[ratios[:, 0] <= ratios[:, 0].min() + _ROUNDING]
        row = first_row if can_finish else blocking[_smallest(ratios)]
    return None


def _smallest(rows: Array) -> int:
    """The lexicographically smallest row. Breaking ties so keeps the method from cycling."""
    tied = np.arange(len(rows))
    for column in rows.T:
        tied = tied[column[tied] <= column[tied].min() + _ROUNDING]
        if len(tied) == 1:
            break
    return int(tied[0])


def _reciprocal(sizes: Array) -> Array:
    return 1 / np.where(sizes > _ROUNDING * sizes.max(), sizes, 1.0)
