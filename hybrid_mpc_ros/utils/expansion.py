"""CasADi's MX expressions as SX, which is faster to evaluate and to differentiate."""

import re
from typing import Any

import casadi as ca

from hybrid_mpc_ros.errors import InputError

_OBSTACLES = {
    "Linsol": 'a linear solve or an inverse; write casadi.solve(A, b, "symbolicqr")',
    "NonzerosParam": "an index that is an expression; choose with casadi.if_else",
}
_twins: dict[int, tuple[ca.MX, ca.SX]] = {}
"""By the address of each MX symbol, which is held so that no other takes its place."""


def expanded(name: str, value: Any) -> Any:
    """An MX expression as SX, and all else as it is. An MX symbol always becomes the same SX."""
    if not isinstance(value, ca.MX):
        return value
    symbols = ca.symvar(value)
    twins = [_twin(symbol) for symbol in symbols]
    try:
        function = ca.Function("expansion", symbols, [value])
        result = ca.SX(function.call(twins)[0])
        # What has no SX form remains a call, which serves as long as it has derivatives.
        ca.jtimes(ca.vec(result), ca.veccat(ca.SX(0, 1), *twins), ca.veccat(ca.SX(0, 1), *twins))
    except RuntimeError as error:
        raise InputError(f"CasADi cannot expand {name} to SX: {_obstacle(str(error))}") from None
    return result


def _twin(symbol: ca.MX) -> ca.SX:
    if hash(symbol) not in _twins:
        _twins[hash(symbol)] = symbol, ca.SX.sym(symbol.name(), symbol.sparsity())
    return _twins[hash(symbol)][1]


def _obstacle(message: str) -> str:
    known = (f"it has {advice}" for word, advice in _OBSTACLES.items() if word in message)
    return next(known, re.sub(r"^\S+:\d+: ", "", message.strip().splitlines()[-1]))
