"""SIMD: four doubles as one value, which LLVM maps to AVX or NEON registers.

In a kernel, `+`, `-`, `*` and `/` act on each lane of two such vectors.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hybrid_mpc_ros.utils.arrays import Array

LANES = 4
"""The doubles in one AVX register. With eight, a horizon of nine stages would waste seven."""
CACHE_LINE = 8
"""In doubles."""
Vector = Any
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def padded(count: int) -> int:
    """`count`, rounded up to a multiple of LANES."""
    return -(-count // LANES) * LANES


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, with room for one more vector after their end."""
    size = int(np.prod(shape))
    memory = np.zeros(size + CACHE_LINE + LANES)
    skip = -memory.ctypes.data // 8 % CACHE_LINE
    return memory[skip : skip + size].reshape(shape)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: Any) -> None:
        super().__init__(manager, vector_type, _VECTOR)


_vector = _Vector()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of matrix[row, column], or of the vector with some number in an array of vectors."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    if signature.args[2:3] != (types.intp,):
        return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [arguments[1]])
    first = cgutils.get_item_pointer(context, builder, kind, array, arguments[1:3])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=8)


def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    builder.store(arguments[-1], _address(context, builder, signature, arguments), align=8)


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + LANES]"""
    return _vector(matrix, types.intp, types.intp), _read


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """matrix[row, column : column + LANES] = value"""
    return types.void(matrix, types.intp, types.intp, _vector), _write


@intrinsic
def get(_: Any, vectors: Any, index: Any) -> Any:
    """vectors[index], for an array that is LANES wide."""
    return _vector(vectors, types.intp), _read


@intrinsic
def put(_: Any, vectors: Any, index: Any, value: Any) -> Any:
    """vectors[index] = value"""
    return types.void(vectors, types.intp, _vector), _write


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """A vector with `number` in each lane."""

    def emit(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], ir.IntType(32)(0))
        return _shuffle(builder, first, first, [0] * LANES)

    return _vector(types.float64), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for half in (2, 1):
            partner = _shuffle(builder, vector, vector, [lane ^ half for lane in range(LANES)])
            vector = builder.fadd(vector, partner)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_vector), emit


@intrinsic
def transposed(_: Any, rows: Any) -> Any:
    """The columns of the square matrix with a tuple of vectors as its `rows`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = cgutils.unpack_tuple(builder, arguments[0])
        even, odd = ((_shuffle(builder, a, b, o), _shuffle(builder, c, d, o)) for o in _ZIPS)
        columns = [_shuffle(builder, *two, half) for half in _HALVES for two in (even, odd)]
        return context.make_tuple(builder, signature.return_type, columns)

    return rows(rows), emit


_ZIPS, _HALVES = ([0, 4, 2, 6], [1, 5, 3, 7]), ([0, 1, 4, 5], [2, 3, 6, 7])


def _define(instruction: str, *operators: Callable[[Any, Any], Any]) -> None:
    def emit(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])

    for each in operators:
        type_callable(each)(lambda _: lambda a, b: _vector if a == b == _vector else None)
        lower_builtin(each, _Vector, _Vector)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
