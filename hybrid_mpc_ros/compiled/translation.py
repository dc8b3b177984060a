"""Translate CasADi's instructions into fewer ones, in an order that keeps a processor busy."""

from collections import Counter

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.arrays import Arrays

SUM, DIFFERENCE = 1000, 1001
"""The codes of a · b + c · d and of a · b − c · d, which lie above all of CasADi's."""
OTHERS = {
    *(ca.OP_DIV, ca.OP_INV, ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_EXP, ca.OP_LOG),
    *(ca.OP_SIN, ca.OP_COS, ca.OP_TANH, ca.OP_ATAN2, ca.OP_FMIN, ca.OP_FMAX, ca.OP_FABS),
    *(ca.OP_SIGN, ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NOT, ca.OP_AND, ca.OP_OR, ca.OP_IF_ELSE_ZERO),
}
WINDOW = 256
"""Instructions that are reordered together. It halves the time, and 2048 would spill the cache."""
Instruction = tuple[int, int, int, int, int]
"""An operation and four operands. Values are numbered, and each is set once."""


def translate(function: ca.Function) -> Arrays:
    """Rows of (operation, result, a, b, c, d), and the first value of each row of the memory.

    The memory holds the inputs, the outputs, the constants and the registers, in this order. Empty
    if an operation is a rare one.
    """
    program = _Program(function.numel_in(0))
    if not program.read(function):
        return []
    program.fuse()
    return program.allocate(program.schedule())


class _Program:
    def __init__(self, inputs: int) -> None:
        self._inputs = self._count = inputs
        self._code: dict[int, Instruction] = {}
        self._constants: dict[str, int] = {}
        self._outputs: list[int] = []
        self._one, self._zero = self._constant(1.0), self._constant(-0.0)

    def read(self, function: ca.Function) -> bool:
        """Take in the instructions of `function`, and say whether all are known."""
        one, zero, values, outputs = self._one, self._zero, dict[int, int](), dict[int, int]()
        factors = {ca.OP_NEG: self._constant(-1.0), ca.OP_TWICE: self._constant(2.0)}
        for k in range(function.n_instructions()):
            op = function.instruction_id(k)
            given, result = function.instruction_input(k), function.instruction_output(k)
            if op == ca.OP_CONST:
                values[result[0]] = self._constant(function.instruction_constant(k))
            elif op == ca.OP_INPUT:
                values[result[0]] = given[1]
            elif op == ca.OP_OUTPUT:
                outputs[result[1]] = values[given[0]]
            elif op in (ca.OP_ADD, ca.OP_SUB):
                kind = SUM if op == ca.OP_ADD else DIFFERENCE
                values[result[0]] = self._add(kind, values[given[0]], one, values[given[1]], one)
            elif op in (ca.OP_MUL, ca.OP_SQ, ca.OP_NEG, ca.OP_TWICE):
                b = factors.get(op, values[given[-1]])
                values[result[0]] = self._add(SUM, values[given[0]], b, zero, one)
            elif op in OTHERS:
                values[result[0]] = self._add(op, values[given[0]], values[given[-1]], zero, zero)
            else:
                return False
        self._outputs = [outputs[i] for i in range(len(outputs))]
        return True

    def fuse(self) -> None:
        """Let each sum compute the products that nothing else uses."""
        code, one, zero = self._code, self._one, self._zero
        uses = Counter(value for _, *operands in code.values() for value in operands)
        uses.update(self._outputs)

        def factors(a: int, b: int) -> tuple[int, ...]:
            is_own = b == one and uses[a] == 1 and a in code
            return code.pop(a)[1:3] if is_own and code[a][::3] == (SUM, zero) else (a, b)

        for value, (op, a, b, c, d) in list(code.items()):
            if op >= SUM:
                (a, b), (c, d) = factors(a, b), factors(c, d)
                code[value] = op, a, b, c, d

    def schedule(self) -> list[int]:
        """CasADi goes depth first, so that each instruction would wait for the one before."""
        code, values, order = self._code, list(self._code), list[int]()
        for first in range(0, len(values), WINDOW):
            depth: dict[int, int] = {}
            for value in values[first : first + WINDOW]:
                depth[value] = 1 + max(depth.get(operand, 0) for operand in code[value][1:])
            order += sorted(depth, key=lambda value: (depth[value], min(code[value][0], SUM)))
        return order

    def allocate(self, order: list[int]) -> Arrays:
        """Give each value a row of the memory. A register is free again after its last use."""
        constants = {value: float(text) for text, value in self._constants.items()}
        memory = [0.0] * self._inputs + [constants.get(value, 0.0) for value in self._outputs]
        rows = {value: value for value in range(self._inputs)}
        rows |= {value: row for row, value in enumerate(constants, len(memory))}
        memory += constants.values()
        copies = []
        for row, value in enumerate(self._outputs, self._inputs):
            if rows.setdefault(value, row) != row and value not in constants:
                copies.append((SUM, row, *map(rows.get, (value, self._one, self._zero, self._one))))
        last_use = {v: value for value in order for v in self._code[value][1:] if v not in rows}
        code, free = [], list[int]()
        for value in order:
            op, *operands = self._code[value]
            free += [rows[v] for v in dict.fromkeys(operands) if last_use.get(v) == value]
            if value not in rows:
                if not free:
                    free.append(len(memory))
                    memory.append(0.0)
                rows[value] = free.pop()
            code.append((op, rows[value], *map(rows.get, operands)))
        return [np.array(code + copies, dtype=np.uint32).reshape(-1, 6), np.array(memory)]

    def _add(self, op: int, a: int, b: int, c: int, d: int) -> int:
        self._code[self._count], self._count = (op, a, b, c, d), self._count + 1
        return self._count - 1

    def _constant(self, number: float) -> int:
        value = self._constants.setdefault(repr(number), self._count)
        self._count += value == self._count
        return value
