"""The optimal control problem that is solved at every sample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.ocp.grid import Grid
from hybrid_mpc_ros.ocp.reference import Reference
from hybrid_mpc_ros.ocp.system import (
    HybridSystem,
    check_expression,
    check_symbols,
    expand_fields,
    nothing,
)
from hybrid_mpc_ros.utils.arrays import Array, Indices, spread


@dataclass(frozen=True, eq=False)
class Constraint:
    """`expression` ≤ 0. With a `weight` it is soft, and each step pays weight · violation².

    The weight may be an expression of the problem's `p`, which is taken at the horizon's start.
    """

    expression: ca.SX
    weight: float | ca.SX | None = None

    def __post_init__(self) -> None:
        expand_fields(self)
        if not isinstance(self.weight, ca.SX | None) and not 0 < self.weight < math.inf:
            raise InputError("a constraint's weight must be positive, or None for a hard one")


class PlanParameters(Protocol):
    """`symbols` of a step whose values follow from the plan that is linearised."""

    symbols: ca.SX

    def evaluator(self, steps: int, lead_steps: int) -> Callable[[Array, Array], Array]:
        """A function from a plan's times and states to the values, (steps, symbols)."""

    def violations(self, steps: int) -> Callable[[Array, Array], Array]:
        """The same to how far each step breaks the constraints that they linearise, (steps,).

        Up to 1 is tolerable.
        """


class Trust(NamedTuple):
    """How a real-time algorithm checks its plans against the nonlinear model, and damps them."""

    defects: ca.SX
    """Expressions of one step. Up to 1, its linearisation was good enough."""
    scales: Array
    """For each state, the unit in which its change is damped. It may be infinite."""
    memory: float = 0.0
    """The time constant in s with which the damping fades after a plan has needed it."""


class Pool(NamedTuple):
    """Candidates for contact, of which only the nearest few may touch. The system has G = y."""

    rows: Indices
    """(candidates, pairs of each): where their unknowns are in y. Their H depend on no others."""
    gaps: ca.SX
    """For each candidate, of x_next alone and in units of the problem's size."""
    slots: int


@dataclass(frozen=True, kw_only=True, eq=False)
class ControlProblem:
    """Minimise Σ dt ‖residual‖² + ‖terminal_residual‖² over the steps of `grid`.

    `residual` and `constraints` may depend on all the system's symbols, and the terminal parts
    on x. All may depend on `p`, which takes the values of `reference` over time.
    """

    system: HybridSystem
    grid: Grid
    residual: ca.SX
    terminal_residual: ca.SX = field(default_factory=nothing)
    p: ca.SX = field(default_factory=nothing)
    reference: Reference = field(default_factory=Reference)
    u_min: ArrayLike = -math.inf
    u_max: ArrayLike = math.inf
    constraints: Sequence[Constraint] = ()
    terminal_constraints: Sequence[Constraint] = ()
    cost_scale: float = 1.0
    """The solver sees the cost divided by this. It works best on costs of about 1 to 100."""
    _plan_parameters: PlanParameters | None = None
    _trust: Trust | None = None
    _pools: Sequence[Pool] = ()

    def __post_init__(self) -> None:
        expand_fields(self)
        system = self.system
        check_symbols("p", self.p)
        p = ca.vertcat(self.p, self._plan_symbols)
        check_expression("residual", self.residual, **system.symbols, p=p)
        check_expression("terminal_residual", self.terminal_residual, x=system.x, p=self.p)
        for constraint in self.constraints:
            check_expression("a constraint", constraint.expression, **system.symbols, p=p)
        for constraint in self.terminal_constraints:
            check_expression("a terminal constraint", constraint.expression, x=system.x, p=self.p)
        for constraint in (*self.constraints, *self.terminal_constraints):
            if isinstance(constraint.weight, ca.SX):
                check_expression("a constraint's weight", constraint.weight, p=self.p)
        if self.p.numel() != len(self.reference.names):
            raise InputError("reference needs one signal for each entry of p")
        if not np.less(*self.control_bounds).all():
            raise InputError("u_min must be below u_max")
        if not 0 < self.cost_scale < math.inf:
            raise InputError("cost_scale must be positive")

    @property
    def _plan_symbols(self) -> ca.SX:
        return nothing() if self._plan_parameters is None else self._plan_parameters.symbols

    @property
    def control_bounds(self) -> tuple[Array, Array]:
        """`u_min` and `u_max`, with one entry for each control."""
        size = self.system.u.numel()
        return spread("u_min", self.u_min, size), spread("u_max", self.u_max, size)
