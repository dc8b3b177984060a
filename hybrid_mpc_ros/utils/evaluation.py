"""CasADi expressions, evaluated without the cost of converting arguments and results."""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.utils.arrays import Array


class Evaluator:
    """Takes microseconds where a CasADi function takes tens. Each call overwrites its results."""

    def __init__(self, symbols: Sequence[ca.SX], expressions: Sequence[ca.SX]) -> None:
        # CasADi stores by column, and NumPy by row.
        dense = [ca.densify(expression.T) for expression in expressions]
        self._buffer, self._run = ca.Function("evaluate", symbols, dense, {"cse": True}).buffer()
        self._arguments = [np.zeros(symbol.numel()) for symbol in symbols]
        self._results: list[Array] = [
            np.zeros(e.size1() if e.size2() == 1 else e.shape) for e in expressions
        ]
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
