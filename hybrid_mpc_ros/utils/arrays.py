"""The array types that every layer passes around."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hybrid_mpc_ros.errors import InputError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int_]

LARGEST_READING = 1e9
"""No joint gets this far, and sums of smaller numbers cannot overflow."""
LARGEST_NUMBER = 1e12
"""The bound on weights and targets, as in a scenario file."""
TIME_ROUNDING = 1e-9
"""Seconds. Times that are this close are the same."""


class Series(NamedTuple):
    """Values over time."""

    times: Array
    values: Array


def spread(name: str, values: ArrayLike, size: int) -> Array:
    """`size` numbers, from one or from as many."""
    try:
        return np.broadcast_to(np.asarray(values, dtype=float), size).copy()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number or {size} of them") from None


def finite(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A copy of `values`, which must be finite and fill `shape`."""
    try:
        array = np.array(values, dtype=float).reshape(shape)
        if np.isfinite(array).all():
            return array
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be {' by '.join(map(str, shape))} finite numbers")
