"""CasADi expressions, evaluated at many points at once with vector instructions.

CasADi's interpreter decodes each instruction again for every point. Here an instruction runs over
a row of points, and nearly all have the one form a · b ± c · d, so there is no branch to miss.
"""

import math

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.compiled.arrays import Arrays
from hybrid_mpc_ros.compiled.evaluation import kept, packed, unpacked
from hybrid_mpc_ros.compiled.jit import compile_for, kernel
from hybrid_mpc_ros.compiled.simd import (
    LANES,
    Vector,
    aligned,
    filled,
    get,
    padded,
    put,
    where_equal,
    where_less,
)
from hybrid_mpc_ros.compiled.translation import SUM, translate
from hybrid_mpc_ros.utils.arrays import Array

Code = NDArray[np.uint32]
_SIGNS = np.array([1.0, -1.0])
_DIV, _SQRT, _SIN, _COS, _TANH = ca.OP_DIV, ca.OP_SQRT, ca.OP_SIN, ca.OP_COS, ca.OP_TANH
_LT, _LE, _EQ, _NOT, _AND, _OR = ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NOT, ca.OP_AND, ca.OP_OR
_IF, _MIN, _MAX, _ABS, _SIGN = ca.OP_IF_ELSE_ZERO, ca.OP_FMIN, ca.OP_FMAX, ca.OP_FABS, ca.OP_SIGN
_EXP, _LOG, _ATAN2, _POW, _INV = ca.OP_EXP, ca.OP_LOG, ca.OP_ATAN2, ca.OP_POW, ca.OP_INV


def program(symbols: ca.SX, expressions: ca.SX) -> Arrays:
    """Three arrays, from which an `Interpreter` evaluates the column `expressions` of `symbols`."""
    column = ca.densify(expressions)
    found = translate(ca.Function("tape", [symbols], [column], {"cse": True}))
    sizes = np.array([symbols.numel(), column.numel(), bool(found)])
    return [sizes, *(found or [*packed([symbols], [column]), np.zeros(sizes[:2].sum())])]


class Interpreter:
    """Runs a `program` at `points` points at once.

    Fill `inputs` (symbols, points), call `run`, and read `outputs` (expressions, points). Both
    have further columns as padding. If the tape lacks an operation, CasADi does all the work.
    """

    def __init__(self, program: Arrays, points: int) -> None:
        (given, results, is_translated), self._code, first = program
        self._points, self._memory = points, aligned(len(first), padded(points))
        self._memory[:] = first[:, None]
        self.inputs, self.outputs = self._memory[:given], self._memory[given : given + results]
        self._fallback = None if is_translated else unpacked([self._code]).map(points)
        self._run = compile_for(run, np.zeros((0, 6), np.uint32), self._memory, points)

    def run(self) -> None:
        """Compute `outputs` from `inputs`, in place."""
        if self._fallback is None:
            self._run(self._code, self._memory, self._points)
        else:
            used = slice(self._points)
            self.outputs[:, used] = self._fallback(self.inputs[:, used]).full()


class Tape(Interpreter):
    """The same for the column `expressions` of the column `symbols`."""

    def __init__(self, symbols: ca.SX, expressions: ca.SX, points: int) -> None:
        super().__init__(
            kept((symbols, expressions), lambda: program(symbols, expressions)), points
        )


def run(code: Code, memory: Array, points: int) -> None:
    """Execute `code` (instructions, 6) on `memory` (rows, padded points)."""
    vectors = memory.shape[1] // LANES
    for k in range(len(code)):
        op, out = code[k, 0], vectors * code[k, 1]
        a, b = vectors * code[k, 2], vectors * code[k, 3]
        if op >= SUM:
            c, d, sign = vectors * code[k, 4], vectors * code[k, 5], filled(_SIGNS[op - SUM])
            for i in range(vectors):
                second = sign * get(memory, c + i) * get(memory, d + i)
                put(memory, out + i, get(memory, a + i) * get(memory, b + i) + second)
        elif op in (_IF, _LT, _NOT, _MAX, _DIV):
            for i in range(vectors):
                put(memory, out + i, _apply_to_all(op, get(memory, a + i), get(memory, b + i)))
        else:
            for i in range(points):
                memory[code[k, 1], i] = _apply(op, memory[code[k, 2], i], memory[code[k, 3], i])


@kernel
def _apply_to_all(op: int, a: Vector, b: Vector) -> Vector:
    """The operations that choose between shapes are common enough for vector instructions."""
    zero, one = filled(0.0), filled(1.0)
    if op == _IF:
        return where_equal(a, zero, zero, b)
    if op == _LT:
        return where_less(a, b, one, zero)
    if op == _NOT:
        return where_equal(a, zero, one, zero)
    if op == _MAX:
        return where_less(a, b, b, where_equal(a, a, a, b))
    return a / b


@kernel
def _apply(op: int, a: float, b: float) -> float:
    if op == _SQRT:
        return math.sqrt(a)
    if op == _LE:
        return 1.0 * (a <= b)
    if op == _EQ:
        return 1.0 * (a == b)
    if op == _AND:
        return 1.0 * (a != 0 and b != 0)
    if op == _OR:
        return 1.0 * (a != 0 or b != 0)
    if op == _MIN:
        return a if a <= b or b != b else b
    if op == _ABS:
        return abs(a)
    if op == _SIGN:
        return -1.0 if a < 0 else 1.0 if a > 0 else a
    if op == _INV:
        return 1.0 / a
    if op == _SIN:
        return math.sin(a)
    if op == _COS:
        return math.cos(a)
    if op == _TANH:
        return math.tanh(a)
    if op == _EXP:
        return math.exp(a)
    if op == _LOG:
        return math.log(a)
    if op == _ATAN2:
        return math.atan2(a, b)
    return math.pow(a, b)
