"""SIMD: four or eight doubles as one value, which LLVM maps to AVX or NEON registers.

In a kernel, `+`, `-`, `*` and `/` act on each lane of two such vectors.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hybrid_mpc_ros.utils.arrays import Array

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 8 if "+avx512f" in _FEATURES else 4
"""The doubles in one register of the processor that Numba compiles for, and at least four."""
CACHE_LINE = 8
"""In doubles."""
Vector = Any
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_HALVES = [half for half in (4, 2, 1) if half < LANES]


def padded(count: int, multiple: int = LANES) -> int:
    """`count`, rounded up to a `multiple`."""
    return -(-count // multiple) * multiple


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
    if signature.args[2:3] == (types.intp,):
        return _element(context, builder, kind, *arguments[:3])
    array = context.make_array(kind)(context, builder, arguments[0])
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [arguments[1]])


def _element(context: Any, builder: Any, kind: Any, matrix: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, matrix)
    first = cgutils.get_item_pointer(context, builder, kind, array, [row, column])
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
        for half in _HALVES:
            partner = _shuffle(builder, vector, vector, [lane ^ half for lane in range(LANES)])
            vector = builder.fadd(vector, partner)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_vector), emit


def _selection(comparison: str) -> Any:
    def emit(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *arguments[:2]), *arguments[2:])

    return _vector(*[_vector] * 4), emit


@intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b. With a NaN it is `otherwise`."""
    return _selection("<")


@intrinsic
def where_equal(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """The same for a = b."""
    return _selection("==")


@intrinsic
def any_above(_: Any, value: Any, limit: Any) -> Any:
    """Whether a lane of `value` is above that of `limit`. NaN is not."""

    def emit(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_vector, _vector), emit


@intrinsic
def transpose_square(_: Any, out: Any, i: Any, j: Any, a: Any, row: Any, column: Any) -> Any:
    """out[i : i + LANES, j : j + LANES] = a[row : row + LANES, column : column + LANES]ᵀ"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def rows(kind: Any, matrix: Any, first: Any, at: Any) -> list[Any]:
            numbers = (builder.add(first, first.type(lane)) for lane in range(LANES))
            return [_element(context, builder, kind, matrix, each, at) for each in numbers]

        square = [builder.load(each, align=8) for each in rows(a, *arguments[3:])]
        for half in _HALVES:  # Swap the blocks of this size that are off the diagonal.
            upper = [lane + (LANES - half if lane & half else 0) for lane in range(LANES)]
            lower = [lane + half for lane in upper]
            square = [
                _shuffle(builder, square[r & ~half], square[r | half], lower if r & half else upper)
                for r in range(LANES)
            ]
        for vector, address in zip(square, rows(out, *arguments[:3]), strict=True):
            builder.store(vector, address, align=8)

    return types.void(out, types.intp, types.intp, a, types.intp, types.intp), emit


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
