"""A parametric mathematical program with complementarity constraints (MPCC)."""

import math
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc.arguments import Expression, column, finite_vector, symbol_type, vector
from hybrid_mpc_ros.utils.arrays import Array


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The multipliers of the MPCC Lagrangian f + λ·h + μ·g − ξ·G − ν·H + β·w, by constraint."""

    h: Array
    g: Array
    G: Array
    H: Array
    bounds: Array
    """β: positive at an upper bound and negative at a lower one."""

    @property
    def stacked(self) -> Array:
        """As one vector y for the problem's `rows`, with the Lagrangian f + y·rows."""
        return np.concatenate([self.h, self.g, -self.G, -self.H, self.bounds])


@dataclass(frozen=True, kw_only=True, eq=False)
class MPCC:
    """Minimise f over w, with h = 0, g ≤ 0, 0 ≤ G ⊥ H ≥ 0 and lower ≤ w ≤ upper.

    The expressions may also depend on the parameter `p`. In place of `f`, a `residual` gives the
    objective ‖residual‖², and allows the Gauss-Newton Hessian. With `lbg`, `ubg` or both, the
    constraint on g is lbg ≤ g ≤ ubg, as in CasADi's `nlpsol`.
    """

    w: Expression
    f: Expression = None
    G: Expression = None
    H: Expression = None
    h: Expression = None
    g: Expression = None
    p: Expression = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    residual: Expression = None
    lbg: ArrayLike | None = None
    ubg: ArrayLike | None = None

    def __post_init__(self) -> None:
        if (self.f is None) == (self.residual is None):
            raise InputError("give the objective as either f or residual")
        kind = symbol_type(self.w)
        objective = "f" if self.residual is None else "residual"
        for name in ("w", "p", "h", "g", "G", "H", objective):
            object.__setattr__(self, name, column(name, getattr(self, name), kind))
        if self.objective.numel() != 1:
            raise InputError("f must be a scalar; give a least-squares objective as residual")
        if self.G.numel() != self.H.numel():
            raise InputError("G and H must have the same length")
        if not (self.w.numel() and all(s.is_valid_input() for s in (self.w, self.p))):
            raise InputError("w and p must be plain symbols, as casadi.SX.sym makes them")
        symbols = ca.symvar(ca.vertcat(self.w, self.p))
        if sum(s.numel() for s in symbols) < self.w.numel() + self.p.numel():
            raise InputError("w and p must not repeat or share a symbol")
        known = {hash(s) for s in symbols}
        for symbol in ca.symvar(ca.vertcat(self.objective, self.rows)):
            if hash(symbol) not in known:
                raise InputError(f"the problem uses {symbol}, which is neither in w nor in p")
        for (low, high), a, b in (self.bounds, "lower", "upper"), (self.g_bounds, "lbg", "ubg"):
            if not ((low <= high) & (low < math.inf) & (high > -math.inf)).all():
                raise InputError(f"{a} must not exceed {b}, and neither may be NaN")

    @cached_property
    def objective(self) -> Expression:
        """The scalar expression f, or ‖residual‖²."""
        return self.f if self.residual is None else ca.sumsqr(self.residual)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """`lower` and `upper`, with one entry for each variable."""
        lower = -math.inf if self.lower is None else self.lower
        upper = math.inf if self.upper is None else self.upper
        return vector("lower", lower, self.w.numel()), vector("upper", upper, self.w.numel())

    @cached_property
    def g_bounds(self) -> tuple[Array, Array]:
        """`lbg` and `ubg`, with one entry for each of g."""
        lower = -math.inf if self.lbg is None else self.lbg
        upper = self.ubg if self.ubg is not None else 0.0 if self.lbg is None else math.inf
        return vector("lbg", lower, self.g.numel()), vector("ubg", upper, self.g.numel())

    @cached_property
    def rows(self) -> Expression:
        """All constraints as one column (h, g, G, H, w), so that a branch is a set of bounds."""
        return ca.vertcat(self.h, self.g, self.G, self.H, self.w)

    @cached_property
    def row_bounds(self) -> tuple[Array, Array]:
        """The bounds on `rows`, without the condition that G or H is zero."""
        of_h, of_pairs = np.zeros((2, self.h.numel())), np.tile([[0], [math.inf]], self.pairs.size)
        lower, upper = np.hstack([of_h, self.g_bounds, of_pairs, self.bounds])
        return lower, upper

    @cached_property
    def pairs(self) -> NDArray[np.intp]:
        """For each pair, where its G and its H stand in `rows`."""
        first = self.h.numel() + self.g.numel()
        return first + np.arange(2 * self.G.numel()).reshape(2, -1).T

    def unstack(self, multipliers: Array) -> Multipliers:
        """Split the multipliers of `rows` by constraint."""
        ends = np.cumsum([part.numel() for part in (self.h, self.g, self.G, self.H)])
        h, g, G, H, bounds = np.split(multipliers, ends)
        return Multipliers(h, g, 0.0 - G, 0.0 - H, bounds)

    def variables(self, w: ArrayLike) -> Array:
        """`w` as a checked vector. One number stands for every variable."""
        return finite_vector("w", w, self.w.numel())

    def parameters(self, p: ArrayLike | None, name: str = "p") -> Array:
        """`p` as a checked vector."""
        if p is None and self.p.numel():
            raise InputError(f"the problem has a parameter: give its value as {name}")
        if p is not None and not self.p.numel() and np.asarray(p, dtype=object).size:
            raise InputError(f"{name} was given, but the problem has no parameter")
        return finite_vector(name, () if p is None else p, self.p.numel())

    @cached_property
    def first_order(self) -> ca.Function:
        """(w, p) → the objective, its gradient, the rows and their Jacobian."""
        gradient, jacobian = ca.gradient(self.objective, self.w), ca.jacobian(self.rows, self.w)
        outputs = [self.objective, gradient, self.rows, jacobian]
        return ca.Function("first_order", [self.w, self.p], outputs)

    @cached_property
    def exact_hessian(self) -> ca.Function:
        """(w, p, y) → the Hessian of the Lagrangian in w."""
        y, lagrangian = self._lagrangian
        return ca.Function("exact", [self.w, self.p, y], [ca.hessian(lagrangian, self.w)[0]])

    @cached_property
    def gauss_newton_hessian(self) -> ca.Function:
        """(w, p, y) → 2 JᵀJ, where J is the Jacobian of the residual."""
        if self.residual is None:
            raise InputError("the Gauss-Newton Hessian needs the objective as residual, not as f")
        jacobian = ca.jacobian(self.residual, self.w)
        inputs = [self.w, self.p, self._lagrangian[0]]
        return ca.Function("gauss_newton", inputs, [2 * jacobian.T @ jacobian])

    @cached_property
    def parameter_derivatives(self) -> ca.Function:
        """(w, p, y) → the Jacobians in p of the Lagrangian, of its gradient and of the rows."""
        y, lagrangian = self._lagrangian
        parts = (lagrangian, ca.gradient(lagrangian, self.w), self.rows)
        return ca.Function("in_p", [self.w, self.p, y], [ca.jacobian(e, self.p) for e in parts])

    @cached_property
    def _lagrangian(self) -> tuple[Expression, Expression]:
        y = type(self.w).sym("y", self.rows.numel())
        return y, self.objective + ca.dot(y, self.rows)
