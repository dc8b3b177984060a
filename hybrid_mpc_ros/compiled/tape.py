"""CasADi expressions, evaluated at many points at once with vector instructions.

CasADi's interpreter decodes each instruction again for every point. Here an instruction runs over
a row of points, and nearly all have the one form a · b + c, so there is no branch to mispredict.
"""

import math

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.compiled.arrays import Arrays
from hybrid_mpc_ros.compiled.evaluation import kept, simplified
from hybrid_mpc_ros.compiled.jit import compile_for, kernel
from hybrid_mpc_ros.compiled.simd import LANES, aligned, load, padded, store
from hybrid_mpc_ros.utils.arrays import Array

Code = NDArray[np.uint32]
_FMA = 1000
"""The code of a · b + c, which lies above all of CasADi's."""
_DIV, _SQRT, _SIN, _COS, _TANH = ca.OP_DIV, ca.OP_SQRT, ca.OP_SIN, ca.OP_COS, ca.OP_TANH
_LT, _LE, _EQ, _NOT, _AND, _OR = ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NOT, ca.OP_AND, ca.OP_OR
_IF, _MIN, _MAX, _ABS, _SIGN = ca.OP_IF_ELSE_ZERO, ca.OP_FMIN, ca.OP_FMAX, ca.OP_FABS, ca.OP_SIGN
_EXP, _LOG, _ATAN2, _POW, _INV = ca.OP_EXP, ca.OP_LOG, ca.OP_ATAN2, ca.OP_POW, ca.OP_INV
_OTHERS = {_DIV, _SQRT, _SIN, _COS, _TANH, _LT, _LE, _EQ, _NOT, _AND, _OR, _IF, _MIN, _MAX}
_OTHERS |= {_ABS, _SIGN, _EXP, _LOG, _ATAN2, _POW, _INV, ca.OP_CONSTPOW}


class Tape:
    """Evaluates the column `expressions` of the column `symbols`, at `points` points at once.

    Fill `inputs` (symbols, points), call `run`, and read `outputs` (expressions, points). Both
    have further columns as padding. If the tape lacks an operation, CasADi does all the work.
    """

    def __init__(self, symbols: ca.SX, expressions: ca.SX, points: int) -> None:
        column = ca.densify(expressions)
        plain = ca.Function("tape", [symbols], [column])
        found = kept(
            plain, lambda: _translate(ca.Function("tape", [symbols], [column], {"cse": True}))
        )
        given, ends = symbols.numel(), symbols.numel() + expressions.numel()
        self._code, rest = found or [np.zeros((0, 5), np.uint32), np.zeros(0)]
        self._points, self._memory = points, aligned(ends + len(rest), padded(points))
        self._memory[ends:] = rest[:, None]
        self.inputs, self.outputs = self._memory[:given], self._memory[given:ends]
        self._fallback = None if found else simplified([symbols], [column]).map(points)
        self._run = compile_for(run, self._code, self._memory, points)

    def run(self) -> None:
        """Compute `outputs` from `inputs`, in place."""
        if self._fallback is None:
            self._run(self._code, self._memory, self._points)
        else:
            used = slice(self._points)
            self.outputs[:, used] = self._fallback(self.inputs[:, used]).full()


def _translate(function: ca.Function) -> Arrays:
    """Rows of (operation, result, a, b, c), and the first values of the registers and constants.

    In the memory those follow the inputs and the outputs. Empty if an operation is a rare one.
    """
    outputs, constants = function.numel_in(0), dict[str, int]()
    work = outputs + function.numel_out(0)
    first_constant = work + function.sz_w()

    def constant(value: float) -> int:
        return first_constant + constants.setdefault(repr(value), len(constants))

    one, minus, two, zero = map(constant, (1.0, -1.0, 2.0, -0.0))
    rows: dict[int, int] = {}  # Where each of CasADi's registers is: inputs are read in place.
    code = []
    for k in range(function.n_instructions()):
        op = function.instruction_id(k)
        given, result = function.instruction_input(k), function.instruction_output(k)
        if op == ca.OP_CONST:
            rows[result[0]] = constant(function.instruction_constant(k))
        elif op == ca.OP_INPUT:
            rows[result[0]] = given[1]
        elif op == ca.OP_OUTPUT:
            code.append((_FMA, outputs + result[1], rows[given[0]], one, zero))
        else:
            a, b = (rows[given[0]], rows[given[-1]]) if given else (zero, zero)
            fused = {
                ca.OP_ADD: (a, one, b),
                ca.OP_SUB: (b, minus, a),
                ca.OP_MUL: (a, b, zero),
                ca.OP_NEG: (a, minus, zero),
                ca.OP_SQ: (a, a, zero),
                ca.OP_TWICE: (a, two, zero),
            }.get(op)
            if fused is None and op not in _OTHERS:
                return []
            rows[result[0]] = out = work + result[0]
            code.append((_FMA, out, *fused) if fused else (op, out, a, b, zero))
    values = np.append(np.zeros(function.sz_w()), list(map(float, constants)))
    return [np.array(code, dtype=np.uint32).reshape(-1, 5), values]


def run(code: Code, memory: Array, points: int) -> None:
    """Execute `code` (instructions, 5) on `memory` (registers, padded points)."""
    for k in range(len(code)):
        op, out, a, b, c = code[k, 0], code[k, 1], code[k, 2], code[k, 3], code[k, 4]
        if op == _FMA:
            for chunk in range(memory.shape[1] // LANES):
                i = chunk * LANES
                value = load(memory, a, i) * load(memory, b, i) + load(memory, c, i)
                store(memory, out, i, value)
        else:
            _run_other(op, memory[out], memory[a], memory[b], points)


@kernel
def _run_other(op: int, out: Array, a: Array, b: Array, points: int) -> None:
    """The operations that choose between shapes are common enough for loops of their own."""
    if op == _IF:
        for i in range(points):
            out[i] = b[i] if a[i] != 0 else 0.0
    elif op == _LT:
        for i in range(points):
            out[i] = a[i] < b[i]
    elif op == _NOT:
        for i in range(points):
            out[i] = a[i] == 0
    elif op == _MAX:
        for i in range(points):
            out[i] = a[i] if a[i] >= b[i] or b[i] != b[i] else b[i]
    elif op == _SQRT:
        for i in range(points):
            out[i] = math.sqrt(a[i])
    elif op == _DIV:
        for i in range(points):
            out[i] = a[i] / b[i]
    else:
        for i in range(points):
            out[i] = _apply(op, a[i], b[i])


@kernel
def _apply(op: int, a: float, b: float) -> float:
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
