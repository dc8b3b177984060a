"""CasADi expressions, evaluated without the cost of converting arguments and results."""

import copy
import functools
from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.compiled.arrays import Arrays, cached_arrays
from hybrid_mpc_ros.utils.arrays import Array

WORTH_KEEPING = 5000
"""Instructions. Fewer are simplified within about 20 ms, which the disk would hardly shorten."""


def kept(function: ca.Function, compute: Callable[[], Arrays]) -> Arrays:
    """What `compute` derives from `function` alone, from the disk if it is large and known."""
    if function.n_instructions() < WORTH_KEEPING:
        return compute()
    return cached_arrays((ca.__version__ + function.serialize()).encode(), compute)


def simplified(symbols: Sequence[ca.SX], expressions: Sequence[ca.SX]) -> ca.Function:
    """A function that computes each common subexpression once."""
    build = functools.partial(ca.Function, "f", symbols, expressions)
    if (plain := build()).n_instructions() < WORTH_KEEPING:
        return build({"cse": True})
    [text] = kept(plain, lambda: [np.frombuffer(build({"cse": True}).serialize().encode(), "u1")])
    return ca.Function.deserialize(text.tobytes().decode())


class Evaluator:
    """Takes microseconds where a CasADi function takes tens. Each call overwrites its results."""

    def __init__(self, symbols: Sequence[ca.SX], expressions: Sequence[ca.SX]) -> None:
        # CasADi stores by column, and NumPy by row.
        dense = [ca.densify(expression.T) for expression in expressions]
        self._function = simplified(symbols, dense)
        self._shapes = [e.size1() if e.size2() == 1 else e.shape for e in expressions]
        self._allocate()

    def copy(self) -> "Evaluator":
        """One with memory of its own, for another thread."""
        other = copy.copy(self)
        other._allocate()
        return other

    def _allocate(self) -> None:
        function = self._function
        self._buffer, self._run = function.buffer()
        self._arguments = [np.zeros(function.numel_in(i)) for i in range(function.n_in())]
        self._results: list[Array] = list(map(np.zeros, self._shapes))
        for bind, arrays in (
            (self._buffer.set_arg, self._arguments),
            (self._buffer.set_res, self._results),
        ):
            for i, array in enumerate(arrays):
                if array.size:
                    bind(i, array.data)

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        for array, argument in zip(self._arguments, arguments, strict=True):
            array[:] = argument
        self._run()
        return self._results
