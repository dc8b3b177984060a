"""What a user passes to the toolbox, checked and brought into one form."""

from numbers import Integral
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.utils.arrays import Array, spread

Expression = Any
"""A CasADi SX or MX expression, or a list of them."""

_COMPARISONS = (ca.OP_EQ, ca.OP_NE, ca.OP_LE, ca.OP_LT)


def symbol_type(w: Expression) -> type:
    """The class of the symbols in `w`: `casadi.SX` or `casadi.MX`."""
    kinds = set(map(type, w)) if isinstance(w, list | tuple) else {type(w)}
    if kinds not in ({ca.SX}, {ca.MX}):
        raise InputError("w must be made of CasADi symbols, all SX or all MX")
    return kinds.pop()


def column(name: str, value: Expression, kind: type) -> Expression:
    """`value` as a dense column of this kind. A matrix is read column by column."""
    parts = value if isinstance(value, list | tuple) else [] if value is None else [value]
    try:
        columns = [ca.vec(kind(part)) for part in parts]
    except NotImplementedError:
        raise InputError(f"{name} must be a casadi.{kind.__name__} expression, like w") from None
    # CasADi would take `a <= b` as a number, 0 or 1, and the problem would silently be another.
    if any(map(_is_comparison, columns)):
        raise InputError(f"{name} must not be a comparison: for a <= b or a == b, write a - b")
    return ca.densify(ca.vertcat(kind(0, 1), *columns))


def vector(name: str, values: ArrayLike, size: int) -> Array:
    """`size` numbers, from one or from as many. A matrix is read as `column` reads it."""
    if isinstance(values, ca.SX | ca.MX):
        raise InputError(f"{name} must be numbers, not a CasADi expression")
    return spread(name, np.asarray(values, dtype=object).ravel(order="F"), size)


def finite_vector(name: str, values: ArrayLike, size: int) -> Array:
    numbers = vector(name, values, size)
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite")
    return numbers


def check_count(name: str, count: int) -> None:
    if not (isinstance(count, Integral) and count >= 1):
        raise InputError(f"{name} must be a whole number, at least 1")


def check_tolerance(tolerance: float) -> None:
    if not 0 < tolerance < np.inf:
        raise InputError("tolerance must be positive")


def _is_comparison(entries: Expression) -> bool:
    if isinstance(entries, ca.SX):
        return any(entry.op() in _COMPARISONS for entry in entries.nonzeros())
    if entries.op() == ca.OP_VERTCAT:
        return any(_is_comparison(entries.dep(i)) for i in range(entries.n_dep()))
    return entries.op() in _COMPARISONS
