"""One stage of the QPCC as expressions of the point of linearisation.

The elimination of the next state and the Gauss-Newton Hessian are worked out here once, in symbols,
so that a sample only evaluates nonzeros. Each matrix has a last column for its constant term.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.ocp.problem import Constraint, ControlProblem
from hybrid_mpc_ros.ocp.stages import Y_WEIGHT, Stages


class Point(NamedTuple):
    """The symbols that a stage depends on."""

    z: ca.SX
    x_next: ca.SX
    dt: ca.SX
    damping: ca.SX
    proximal: ca.SX
    undecided: ca.SX
    sent: ca.SX
    reference: ca.SX
    parameters: ca.SX
    plan_parameters: ca.SX
    held: ca.SX
    """1 if the stage keeps the control of the stage before."""
    reachable: ca.SX
    """1 if a control that is still undecided comes before the stage."""

    @classmethod
    def of(cls, problem: ControlProblem, stages: Stages) -> "Point":
        system, symbol = problem.system, ca.SX.sym
        u, w, last_u = (
            symbol("z", at.stop - at.start) for at in (stages.u, stages.w, stages.last_u)
        )
        return cls(
            ca.vertcat(system.y, u, w, system.x, last_u),
            system.x_next,
            system.dt,
            symbol("damping"),
            symbol("proximal"),
            symbol("undecided"),
            symbol("sent", u.numel()),
            problem.p,
            system.parameters,
            problem._plan_symbols,
            symbol("held"),
            symbol("reachable"),
        )


class StageData(NamedTuple):
    rows: ca.SX
    """G, H, the inequalities, the equalities and the dynamics."""
    cost: ca.SX
    """The upper triangle of the Hessian, beside the gradient."""


class Jacobians:
    """Gives Jacobians in symbols of their own, so that old values can stand in for them."""

    def __init__(self) -> None:
        self.symbols, self.expressions = ca.SX(0, 1), ca.SX(0, 1)

    def linearised(self, parts: Sequence[ca.SX], variables: ca.SX) -> list[ca.SX]:
        values = ca.densify(ca.vertcat(*parts))
        jacobian = ca.sparsify(ca.jacobian(values, variables))
        varying = [
            e for e, derivative in enumerate(jacobian.nonzeros()) if not derivative.is_constant()
        ]
        if varying:
            self.expressions, self.symbols = (
                jacobian.nz[varying],
                ca.SX.sym("derivative", len(varying)),
            )
            jacobian.nz[varying] = self.symbols
        rows = ca.horzcat(jacobian, values - jacobian @ variables)
        return ca.vertsplit(rows, np.cumsum([0, *(part.numel() for part in parts)]).tolist())


def has_plain_pairs(problem: ControlProblem) -> bool:
    system, pairs = problem.system, problem.system.G.numel()
    return pairs <= system.y.numel() and bool(ca.is_equal(system.G, system.y[:pairs, 0]))


def step_data(
    problem: ControlProblem, stages: Stages, at: Point, jacobians: Jacobians
) -> StageData:
    system, size, holds = problem.system, at.z.numel(), stages.grid.held.any()
    u = at.z[stages.u, 0]
    if holds:
        u = (1 - at.held) * u + at.held * at.z[stages.last_u, 0]
    path = _stack(problem.constraints)
    physics = [system.dynamics, system.G, system.H, -path, system.algebraic]
    parts = ca.substitute(physics, [system.u], [at.undecided * u + at.sent])
    parts += ca.substitute([ca.sqrt(system.dt) * problem.residual], [system.u], [u])
    linear = jacobians.linearised(parts, ca.vertcat(at.z, at.x_next))
    following = _next_state(linear[0], stages)
    dynamics, G, H, inequalities, algebraic, residual = (
        _substituted(rows, following) for rows in linear
    )
    # The solver regularises equalities, so their scale must not be the user's.
    implicit = dynamics[stages.elimination.equalities, :]
    implicit = ca.diag(1 / ca.sqrt(ca.sum2(implicit[:, :size] ** 2))) @ implicit

    # A constraint that no control can influence could only make the QPCC infeasible.
    others = ca.vertcat(system.y, system.u, system.x_next)
    moved = ca.which_depends(path, others, 1, True)
    counts = ca.vertcat(ca.SX(0, 1), *(at.undecided if row else at.reachable for row in moved))
    inequalities = ca.diag(counts) @ inequalities + _constant(1 - counts, size)
    inequalities = _filled(inequalities, inequality_count(problem))
    carried = ca.horzcat(ca.jacobian(u, at.z), ca.SX(u.numel(), 1))[: u.numel() * int(holds), :]

    ridge = ca.SX(size, 1)
    ridge[stages.y, 0], ridge[stages.u, 0] = 2 * Y_WEIGHT, 1 - at.undecided + at.held
    rows = ca.vertcat(G, H, inequalities, implicit, algebraic, following, carried)
    return StageData(rows, _cost(problem, stages, at, residual, ridge))


def final_data(
    problem: ControlProblem, stages: Stages, at: Point, jacobians: Jacobians
) -> StageData:
    """The same rows for the last stage. Its free variables are dummies, which end at zero."""
    system, size, pairs = problem.system, at.z.numel(), problem.system.G.numel()
    parts = [-_stack(problem.terminal_constraints), problem.terminal_residual]
    inequalities, residual = jacobians.linearised(parts, at.z)
    G = ca.SX(pairs, size + 1)
    for pair in range(pairs):
        G[pair, pair if has_plain_pairs(problem) else 0] = 1
    unused = len(stages.elimination.equalities) + system.algebraic.numel() + size - stages.x.start
    rows = ca.vertcat(
        G,
        _constant(ca.SX.ones(pairs), size),
        _filled(inequalities, inequality_count(problem)),
        ca.SX(unused, size + 1),
    )
    ridge = ca.vertcat(ca.SX.ones(stages.x.start), ca.SX(size - stages.x.start, 1))
    return StageData(rows, _cost(problem, stages, at, residual, ridge))


def inequality_count(problem: ControlProblem) -> int:
    return max(_stack(problem.constraints).numel(), _stack(problem.terminal_constraints).numel())


def _next_state(dynamics: ca.SX, stages: Stages) -> ca.SX:
    """x_next in terms of the stage: the implicit entries are w, and the pivots give the rest."""
    pivots, explicit, _, implicit = stages.elimination
    size = stages.shape[1]
    following = ca.SX(dynamics.size1(), size + 1)
    for place, entry in enumerate(implicit, stages.w.start):
        following[entry, place] = 1
    for row, entry in zip(pivots, explicit, strict=True):
        pivot = dynamics[row, size + entry]
        following[entry, :] = -_substituted(dynamics[row, :], following) / pivot
    return following


def _substituted(rows: ca.SX, following: ca.SX) -> ca.SX:
    size = following.size2() - 1
    return ca.horzcat(rows[:, :size], rows[:, -1]) + rows[:, size:-1] @ following


def _cost(
    problem: ControlProblem, stages: Stages, at: Point, residual: ca.SX, ridge: ca.SX
) -> ca.SX:
    """Levenberg-Marquardt regularisation adds `damping` times the states' own weights.

    `proximal` is added on each state in the units of `Trust`, whether it has a weight or not.
    """
    products = (2 / problem.cost_scale) * residual[:, :-1].T @ residual
    hessian = ca.triu(products[:, :-1]) + ca.diag(ridge)
    # Its diagonal alone would freeze the joints of a link that has a weight in one direction.
    extra = ca.SX(at.z.numel(), at.z.numel())
    extra[stages.x, stages.x] = at.damping * ca.triu2symm(hessian[stages.x, stages.x])
    if problem._trust is not None:
        weights = ca.sparsify(ca.DM(np.diag(problem._trust.scales**-2.0)))
        extra[stages.x, stages.x] += at.proximal * weights
    return ca.horzcat(hessian + ca.triu(extra), products[:, -1] - extra @ at.z)


def _constant(values: ca.SX, size: int) -> ca.SX:
    return ca.horzcat(ca.SX(values.numel(), size), ca.vec(values))


def _filled(inequalities: ca.SX, height: int) -> ca.SX:
    """Rows that a stage lacks are a constant that meets them."""
    ones = ca.SX.ones(height - inequalities.size1())
    return ca.vertcat(inequalities, _constant(ones, inequalities.size2() - 1))


def _stack(constraints: Sequence[Constraint]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *(constraint.expression for constraint in constraints))
