"""What the terms of a task measure now."""

import math
from functools import cached_property

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import Array


class TermMeter:
    """For any task with the same terms as `task`. Call `measure` with each state.

    What the state does not tell, such as a force, is taken from the last plan's first step.
    """

    def __init__(self, task: Task) -> None:
        self._task, step, stated = task, task.cost.step, task.cost.stated
        system = step.mechanism.system
        self._step = ca.vertcat(system.y, system.u, system.x_next, system.dt)
        edges = np.cumsum([0, *(residual.rows for _, residual in stated.values())]).tolist()
        self.rows = dict(zip(stated, map(slice, edges, edges[1:]), strict=True))
        """Where each stated term is in `values`."""
        self.known = ca.SX.sym("value", edges[-1])
        self.differences = ca.vertcat(
            ca.SX(0, 1),
            *(m.difference(self.known[self.rows[k]], r.target) for k, (m, r) in stated.items()),
        )
        self.targets = ca.vertcat(ca.SX(0, 1), *(r.target for _, r in stated.values()))
        """The stated terms' errors, as expressions of their `known` values and their `targets`."""
        self.target_columns = task.columns(s for _, r in stated.values() for s in r.target_signals)
        self._weight_columns = {k: task.columns(r.weight_signals) for k, (_, r) in stated.items()}
        values = ca.vertcat(ca.SX(0, 1), *(r.value for _, r in stated.values()))
        self._values = Evaluator([system.x, self._step], [values])
        self._errors = Evaluator([self.known, self.targets], [self.differences])
        self.x = step.mechanism.layout.at_rest(step.mechanism.home)
        self.measure(self.x, None)

    def measure(self, x: Array, planned: Array | None) -> None:
        """At the state `x`. `planned` is [y, u, next state, dt] of the step that acts, if known."""
        self.x, self._planned = x[: len(self.x)], planned
        self.values = self._values(self.x, self._acting)[0].copy() if self.rows else np.zeros(0)

    @property
    def _acting(self) -> Array:
        """The planned step, or else one at rest."""
        if self._planned is not None:
            return self._planned
        return np.r_[np.zeros(self._step.numel() - len(self.x) - 1), self.x, 1.0]

    def value(self, name: str) -> Array:
        """Of a stated term, or of one that follows the reference."""
        if name in self.rows:
            return self.values[self.rows[name]]
        cost = self._task.cost
        return np.array([cost.step.coordinates.by_name(self.x)[cost[name].term.subject]])

    def sizes(self, signals: Array, names: list[str]) -> list[float]:
        """For such terms, the size of the error in the rows that have a weight, or else in all.

        `signals` are a task's, at one time.
        """
        task, sizes = self._task, []
        targets = signals[self.target_columns]
        stated = self._errors(self.values, targets)[0] if self.rows else targets
        for name in names:
            term = task.cost[name].term
            if name in self.rows:
                counts = signals[self._weight_columns[name]] > 0
                rows = np.abs(stated[self.rows[name]]) * (counts if counts.any() else 1)
                sizes.append(math.hypot(*rows) if term.is_vector else rows.max())
            else:
                tracked = task.reference.names
                errors = task.goal.errors(self.x, signals[: len(tracked)])
                sizes.append(abs(errors[tracked.index(term.subject)]))
        return list(map(float, sizes))

    def costs(self, signals: Array) -> dict[str, float]:
        """For each term of the running cost, weight · error² for each second."""
        names = [name for name, r in self._task.cost.residuals.items() if not r.term.terminal]
        costs = self._costs(self.x, self._acting, self.values, signals)[0]
        return dict(zip(names, costs.tolist(), strict=True))

    @cached_property
    def _costs(self) -> Evaluator:
        task, step = self._task, self._task.cost.step
        costs = [
            ca.sumsqr(
                r.root_weight * (self.differences[self.rows[k]] if k in self.rows else r.error)
            )
            for k, r in task.cost.residuals.items()
            if not r.term.terminal
        ]
        steady = ca.substitute(ca.vertcat(*costs), step.last_u, step.mechanism.system.u)
        signals = ca.vertcat(*task.symbols.values())
        return Evaluator([step.mechanism.system.x, self._step, self.known, signals], [steady])
