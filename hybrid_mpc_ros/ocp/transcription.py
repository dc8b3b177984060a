"""A control problem written out as one MPCC, for Ipopt and for the tools of `mpcc`."""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.mpcc import MPCC
from hybrid_mpc_ros.ocp.plan import Plan
from hybrid_mpc_ros.ocp.problem import Constraint, ControlProblem
from hybrid_mpc_ros.ocp.stages import Y_WEIGHT
from hybrid_mpc_ros.ocp.system import nothing
from hybrid_mpc_ros.utils.arrays import Array


class Transcription:
    """The MPCC whose QPCCs the controllers solve, with its cost divided by `cost_scale`.

    Its variables are the states, the algebraic variables, one control for each interval and the
    violations of the soft constraints. Its parameter is the first state, the references, and the
    system's parameters in each step.
    """

    def __init__(self, problem: ControlProblem) -> None:
        self.problem = problem
        system, grid = problem.system, problem.grid
        self._interval = np.cumsum(~grid.held) - 1
        x = ca.SX.sym("x", system.x.numel(), len(grid.times))
        y = ca.SX.sym("y", system.y.numel(), len(grid.steps))
        u = ca.SX.sym("u", system.u.numel(), len(grid.intervals))
        x0 = ca.SX.sym("x0", system.x.numel())
        references = ca.SX.sym("reference", problem.p.numel(), len(grid.times))
        self._parameters = ca.vertcat(system.parameters, problem._plan_symbols)
        parameters = ca.SX.sym("parameter", self._parameters.numel(), len(grid.steps))
        self._shapes = [part.shape[::-1] for part in (x, y, u)]

        def in_each_step(expression: ca.SX) -> ca.SX:
            inputs = [system.x, system.y, system.u, system.x_next, system.dt, problem.p]
            inputs.append(self._parameters)
            step = ca.Function("step", inputs, [ca.densify(expression)], {"cse": True})
            controls, lengths = u[:, self._interval.tolist()], ca.DM(grid.steps).T
            values = x[:, :-1], y, controls, x[:, 1:], lengths, references[:, :-1], parameters
            return ca.vec(step.map(len(grid.steps))(*values))

        def at_the_end(expression: ca.SX) -> ca.SX:
            return ca.substitute(
                [expression], [system.x, problem.p], [x[:, -1], references[:, -1]]
            )[0]

        def at_the_start(weight: float | ca.SX | None) -> float | ca.SX | None:
            is_symbolic = isinstance(weight, ca.SX)
            return ca.substitute(weight, problem.p, references[:, 0]) if is_symbolic else weight

        constraints = [
            Constraint(place(constraint.expression), at_the_start(constraint.weight))
            for place, group in (
                (in_each_step, problem.constraints),
                (at_the_end, problem.terminal_constraints),
            )
            for constraint in group
        ]
        # As in the QPCCs, a constraint on the given first state alone is left out.
        hard, soft, weights = _sort(constraints, ca.veccat(x[:, 1:], y, u))
        violations = ca.SX.sym("violation", soft.numel())
        trajectory, p = ca.veccat(x, y, u), ca.veccat(x0, references, parameters)
        self._violations = ca.Function("violations", [trajectory, p], [ca.fmax(soft, 0)])
        cost = ca.vertcat(
            in_each_step(ca.sqrt(system.dt) * problem.residual),
            at_the_end(problem.terminal_residual),
            ca.sqrt(weights) * violations,
        )
        w = ca.vertcat(trajectory, violations)
        lower, upper = np.full((2, w.numel()), [[-np.inf], [np.inf]])
        controls = slice(x.numel() + y.numel(), trajectory.numel())
        lower[controls], upper[controls] = np.tile(problem.control_bounds, len(grid.intervals))
        self.mpcc = MPCC(
            w=w,
            p=p,
            residual=ca.vertcat(cost / problem.cost_scale**0.5, Y_WEIGHT**0.5 * ca.vec(y)),
            h=ca.vertcat(x[:, 0] - x0, in_each_step(ca.vertcat(system.dynamics, system.algebraic))),
            g=ca.vertcat(hard, soft - violations),
            G=in_each_step(system.G),
            H=in_each_step(system.H),
            lower=lower,
            upper=upper,
        )

    def parameter(self, x: ArrayLike, references: ArrayLike, parameters: ArrayLike = 0.0) -> Array:
        """The MPCC's p for the state `x`, with the references at the grid's times."""
        shape = len(self.problem.grid.steps), self._parameters.numel()
        return np.concatenate([x, references, np.broadcast_to(parameters, shape)], axis=None)

    def variables(self, plan: Plan, p: Array) -> Array:
        """The MPCC's w for a plan on the problem's grid."""
        trajectory = np.concatenate([plan.x, plan.y, plan.u[~self.problem.grid.held]], axis=None)
        return np.append(trajectory, self._violations(trajectory, p).full())

    def plan(self, w: Array, t: float = 0.0) -> Plan:
        """The trajectory that `w` holds, beginning at the time `t`."""
        parts = np.split(w, np.cumsum([rows * columns for rows, columns in self._shapes]))
        x, y, u = (part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=False))
        return Plan(t + self.problem.grid.times, x, y, u[self._interval])


def _sort(constraints: Sequence[Constraint], free: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Of the rows that depend on `free`: the hard ones, the soft ones, and their weights."""
    hard, soft, weights = [nothing()], [nothing()], []
    for constraint in constraints:
        depends = ca.which_depends(constraint.expression, free, 1, True)
        rows = constraint.expression[np.flatnonzero(depends).tolist(), 0]
        if constraint.weight is None:
            hard.append(rows)
        else:
            soft.append(rows)
            weights += [constraint.weight] * rows.numel()
    return ca.vertcat(*hard), ca.vertcat(*soft), ca.vertcat(nothing(), *weights)
