"""The QPCC of a control problem at a trajectory, with the Gauss-Newton Hessian."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from hybrid_mpc_ros.ocp.jacobians import Jacobians
from hybrid_mpc_ros.ocp.problem import Constraint, ControlProblem
from hybrid_mpc_ros.ocp.stages import Stages
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.qpcc import QPCC, Affine
from hybrid_mpc_ros.utils.arrays import Array

Y_WEIGHT = 1e-6
"""Each step pays this times ‖y‖², because a sliding speed is unbounded without contact."""


class Linearisation:
    """Builds QPCCs in the variables themselves, not in their increments, laid out by `Stages`."""

    def __init__(self, problem: ControlProblem, lead_steps: int = 0) -> None:
        """Sent commands fill the first `lead_steps` steps of every window."""
        self.problem, self.stages = problem, Stages.of(problem, lead_steps)
        system, grid, pairs = problem.system, self.stages.grid, problem.system.G.numel()
        self._lead = lead_steps
        self._plain_pairs = pairs <= system.y.numel() and ca.is_equal(system.G, system.y[:pairs, 0])
        path, terminal = _stack(problem.constraints), _stack(problem.terminal_constraints)
        implicit = system.dynamics[self.stages.elimination.equalities, 0]
        physics = {
            "dynamics": system.dynamics,
            "G": system.G[: 0 if self._plain_pairs else pairs, 0],
            "H": system.H,
            "equalities": ca.vertcat(implicit, system.algebraic),
            "inequalities": -path,
        }
        undecided, sent = ca.SX.sym("undecided"), ca.SX.sym("sent", system.u.numel())
        acted = ca.substitute(list(physics.values()), [system.u], [undecided * system.u + sent])
        self._steps = Jacobians(
            dict(zip(physics, acted, strict=True), residual=ca.sqrt(system.dt) * problem.residual),
            variables=ca.vertcat(system.y, system.u, system.x, system.x_next),
            parameters=ca.vertcat(system.dt, undecided, sent, problem.p, system.parameters),
            count=len(grid.steps),
        )
        self._end = Jacobians(
            {"inequalities": -terminal, "residual": problem.terminal_residual},
            variables=system.x,
            parameters=problem.p,
            count=1,
        )
        # A constraint that no control can influence could only make the QPCC infeasible.
        others = ca.vertcat(system.y, system.u, system.x_next)
        self._given = np.flatnonzero(~np.array(ca.which_depends(path, others, 1, True), dtype=bool))
        self._penalty = np.full((len(grid.times), max(path.numel(), terminal.numel())), np.inf)
        self._penalty[:-1, : path.numel()] = _weights(problem.constraints)
        self._penalty[-1, : terminal.numel()] = _weights(problem.terminal_constraints)
        self._penalty /= problem.cost_scale
        self._lower, self._upper = np.full((2, self.stages.x.start), [[-np.inf], [np.inf]])
        self._lower[self.stages.u], self._upper[self.stages.u] = problem.control_bounds
        self._ridge = self._ridge_weights()

    def at(
        self, z: Array, x0: Array, window: Window, derivatives: bool = True, damping: float = 0.0
    ) -> QPCC:
        """The QPCC at `z`, from the state `x0`.

        Without `derivatives`, those of the last call are kept and only the values are new.
        `damping` is Levenberg-Marquardt regularisation, as a fraction of the state weights.
        """
        stages, steps, end = self.stages, self._steps, self._end
        x = z[:, stages.x]
        steps.variables[:] = np.hstack([z[:-1, stages.y], stages.controls(z), x[:-1], x[1:]])
        steps.parameters[:] = np.column_stack(
            [
                np.diff(window.times),
                window.undecided,
                window.sent,
                window.references[:-1],
                window.parameters,
            ]
        )
        end.variables[:], end.parameters[:] = x[-1], window.references[-1]
        with np.errstate(all="ignore"):  # the solver reports what is not finite
            rows = self._eliminate(steps.evaluate(derivatives))
            qpcc = self._assemble(rows, end.evaluate(derivatives)[0], z, x0)
            if damping:
                weights = np.einsum("kii->ki", qpcc.hessian)[:, stages.x]  # a view
                qpcc.gradient[:, stages.x] -= damping * weights * x
                weights *= 1 + damping
        return qpcc

    def _eliminate(self, rows: Array) -> Array:
        """The rows over [stage, 1]: x_next replaces the dynamics, and is substituted elsewhere."""
        stages, (pivots, explicit, _, implicit) = self.stages, self.stages.elimination
        inputs, states = stages.u.stop, stages.x.stop - stages.x.start
        on_next = rows[:, :, inputs + states : -1]
        on_explicit = on_next[..., explicit]
        result = np.zeros((*rows.shape[:2], stages.shape[1] + 1))
        result[..., :inputs], result[..., -1] = rows[..., :inputs], rows[..., -1]
        result[..., stages.w] = on_next[..., implicit]
        result[..., stages.x] = rows[..., inputs : inputs + states]
        held = stages.grid.held
        if held.any():
            result[held, :, stages.last_u] = result[held, :, stages.u]
            result[held, :, stages.u] = 0.0
        try:
            solved = np.linalg.solve(-on_explicit[:, pivots], result[:, pivots])
        except np.linalg.LinAlgError:
            solved = np.nan * result[:, pivots]
        result[:, states:] += on_explicit[:, states:] @ solved
        result[:, explicit], result[:, implicit] = solved, np.eye(result.shape[2])[stages.w]
        # The solver regularises equalities, so their scale must not be the user's.
        equalities = result[:, self._steps.parts["equalities"]][:, : len(implicit)]
        equalities /= np.linalg.norm(equalities[..., :-1], axis=2, keepdims=True)
        return result

    def _assemble(self, rows: Array, end: Array, z: Array, x0: Array) -> QPCC:
        stages, (count, size) = self.stages, z.shape
        step = {name: rows[:, part] for name, part in self._steps.parts.items()}
        final = np.zeros((len(end), size + 1))
        final[:, stages.x], final[:, -1] = end[:, :-1], end[:, -1]
        last = {name: final[part] for name, part in self._end.parts.items()}

        def padded(name: str, height: int, constant: float) -> Array:
            """Rows that a stage lacks are a constant that meets them."""
            block = np.zeros((count, height, size + 1))
            block[..., -1] = constant
            block[:-1, : step[name].shape[1]] = step[name]
            if name in last:
                block[-1, : len(last[name])] = last[name]
            return block

        residual = padded("residual", max(step["residual"].shape[1], len(last["residual"])), 0.0)
        cost = (2 / self.problem.cost_scale) * residual.transpose(0, 2, 1)[:, :-1] @ residual
        hessian, gradient = cost[..., :-1], cost[..., -1]
        hessian[:, np.arange(size), np.arange(size)] += self._ridge

        inequalities = padded("inequalities", self._penalty.shape[1], 1.0)
        met = np.eye(1, size + 1, size)
        inequalities[: self._lead] = inequalities[self._lead, self._given] = met
        G = padded("G", step["G"].shape[1], 0.0)
        G[-1, :, 0] = 1.0  # a dummy variable, which the pair sets to zero
        return QPCC(
            hessian=hessian,
            gradient=gradient,
            x0=self.initial_state(x0),
            dynamics=_affine(self._with_last_control(step["dynamics"])),
            G=None if self._plain_pairs else _affine(G),
            H=_affine(padded("H", step["H"].shape[1], 1.0)),
            equalities=_affine(padded("equalities", step["equalities"].shape[1], 0.0)),
            inequalities=_affine(inequalities),
            penalty=self._penalty,
            lower=self._lower,
            upper=self._upper,
        )

    def initial_state(self, x: Array) -> Array:
        """The QPCC's x0 for the state `x`."""
        return np.concatenate([x, np.zeros(self.stages.last_u.stop - self.stages.last_u.start)])

    def _with_last_control(self, dynamics: Array) -> Array:
        stages, held = self.stages, self.stages.grid.held
        if not held.any():
            return dynamics
        pick = np.eye(dynamics.shape[2])
        carried = np.where(held[:, None, None], pick[stages.last_u], pick[stages.u])
        return np.concatenate([dynamics, carried], axis=1)

    def _ridge_weights(self) -> Array:
        """What the Hessian's diagonal gains: the weight of y, and enough to pin the dummies."""
        stages = self.stages
        weights = np.zeros(stages.shape)
        weights[:, stages.y] = 2 * Y_WEIGHT
        weights[np.append(stages.grid.held, True), stages.u] = weights[-1, : stages.x.start] = 1.0
        weights[: self._lead, stages.u] = 1.0
        return weights


def _affine(rows: Array) -> Affine:
    return Affine(rows[..., :-1], rows[..., -1])


def _stack(constraints: Sequence[Constraint]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *(constraint.expression for constraint in constraints))


def _weights(constraints: Sequence[Constraint]) -> list[float]:
    return [c.weight or np.inf for c in constraints for _ in range(c.expression.numel())]
