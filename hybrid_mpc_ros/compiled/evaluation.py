"""CasADi expressions, evaluated without the cost of converting arguments and results."""

import copy
import dataclasses
from collections.abc import Callable, Iterator, Sequence

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.compiled.arrays import Arrays, cached_arrays
from hybrid_mpc_ros.utils.arrays import Array

WORTH_KEEPING = 1000
"""Instructions. What follows from fewer takes so little time that the disk would hardly help."""


def kept(source: object, compute: Callable[[], Arrays]) -> Arrays:
    """What `compute` derives from `source` alone, from the disk if that is large and known.

    `source` is a nest of sequences and dataclasses, with expressions and numbers in it.
    """
    leaves = list(_leaves(source))
    expressions = [leaf for leaf in leaves if isinstance(leaf, ca.SX)]
    function = ca.Function("source", [ca.vertcat(*ca.symvar(ca.veccat(*expressions)))], expressions)
    if function.n_instructions() < WORTH_KEEPING:
        return compute()
    rest = ["SX" if isinstance(leaf, ca.SX) else leaf for leaf in leaves]
    return cached_arrays(f"{ca.__version__} {rest} {function.serialize()}".encode(), compute)


def _leaves(value: object) -> Iterator[object]:
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, list | tuple):
        yield len(value)
        for part in value:
            yield from _leaves(part)
    else:
        yield value if isinstance(value, ca.SX | None) else np.asarray(value, float).tolist()


def packed(symbols: Sequence[ca.SX], expressions: Sequence[ca.SX]) -> Arrays:
    """The bytes of a function that computes each common subexpression once."""
    function = ca.Function("f", symbols, expressions, {"cse": True})
    return [np.frombuffer(function.serialize().encode(), np.uint8)]


def unpacked(arrays: Arrays) -> ca.Function:
    return ca.Function.deserialize(arrays[0].tobytes().decode())


class Evaluator:
    """Takes microseconds where a CasADi function takes tens. Each call overwrites its results."""

    def __init__(self, symbols: Sequence[ca.SX], expressions: Sequence[ca.SX]) -> None:
        # CasADi stores by column, and NumPy by row.
        dense = [ca.densify(expression.T) for expression in expressions]
        self._function = unpacked(kept((symbols, dense), lambda: packed(symbols, dense)))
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
