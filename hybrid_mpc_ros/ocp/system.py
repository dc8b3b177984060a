"""A discrete-time dynamic complementarity system (DCS), written in CasADi."""

from dataclasses import dataclass, field, fields
from typing import Any

import casadi as ca

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.utils.expansion import expanded


def nothing() -> ca.SX:
    """An empty column: the value of every part that a problem leaves out."""
    return ca.SX(0, 1)


def expand_fields(owner: Any) -> None:
    """Replace each MX field of a frozen dataclass by SX, which is all that later layers see."""
    for name in (entry.name for entry in fields(owner)):
        object.__setattr__(owner, name, expanded(name, getattr(owner, name)))


def check_symbols(name: str, symbols: ca.SX) -> None:
    """Refuse anything but a column of plain SX symbols."""
    if not (isinstance(symbols, ca.SX) and symbols.is_column() and symbols.is_valid_input()):
        raise InputError(f"{name} must be a column of symbols, as casadi.SX.sym makes them")


def check_expression(name: str, expression: ca.SX, **symbols: ca.SX) -> None:
    """Refuse anything but an SX column that depends on the given symbols alone."""
    if not (isinstance(expression, ca.SX) and expression.is_column()):
        raise InputError(f"{name} must be a casadi.SX or casadi.MX column")
    known = {hash(s) for s in ca.symvar(ca.vertcat(*symbols.values()))}
    stray = [str(s) for s in ca.symvar(expression) if hash(s) not in known]
    if stray:
        raise InputError(f"{name} may depend on {', '.join(symbols)} only, but uses {stray[0]}")


@dataclass(frozen=True, kw_only=True, eq=False)
class HybridSystem:
    """One step of length `dt`, from the state `x` to `x_next` under the control `u`:

        dynamics = 0,    algebraic = 0,    0 ≤ G ⊥ H ≥ 0.

    All four may depend on x, y, u, x_next and dt, where `y` holds the algebraic variables.
    `dynamics` must determine x_next: write an explicit step as `x_next - f(x, y, u)`.
    The solver works best when G and H are of order one, and fastest when G is the head of y.
    Parts that are given as MX are expanded, and the attributes hold them as SX.
    """

    x: ca.SX
    y: ca.SX
    u: ca.SX
    x_next: ca.SX
    dynamics: ca.SX
    G: ca.SX
    H: ca.SX
    algebraic: ca.SX = field(default_factory=nothing)
    dt: ca.SX = field(default_factory=lambda: ca.SX.sym("dt"))
    parameters: ca.SX = field(default_factory=nothing)
    """Symbols that all four may also depend on, whose values can change while a controller runs."""

    def __post_init__(self) -> None:
        expand_fields(self)
        for name, symbols in self.symbols.items():
            check_symbols(name, symbols)
        for name in ("dynamics", "algebraic", "G", "H"):
            check_expression(name, getattr(self, name), **self.symbols)
        if not self.x.numel() == self.x_next.numel() == self.dynamics.numel():
            raise InputError("x, x_next and dynamics must have the same length")
        if self.G.numel() != self.H.numel():
            raise InputError("G and H must have the same length")
        if ca.sprank(ca.jacobian_sparsity(self.dynamics, self.x_next)) < self.x.numel():
            raise InputError("dynamics must determine x_next; write it as x_next - f(x, y, u)")

    @property
    def symbols(self) -> dict[str, ca.SX]:
        """What a step's expressions may depend on, by name."""
        step = {"x": self.x, "y": self.y, "u": self.u, "x_next": self.x_next, "dt": self.dt}
        return step | {"parameters": self.parameters} if self.parameters.numel() else step
