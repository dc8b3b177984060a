"""A list of named terms, as residuals in which every weight and every target is a symbol."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.utils.arrays import Array, spread

USUAL_COST = 35.0
"""What a typical error in every term costs on the paper's finger, which suits the solver."""


@dataclass(frozen=True, eq=False)
class Residual:
    """One term's rows: `root_weight` · `error`, where `error` depends on `target`."""

    term: CostTerm
    error: ca.SX
    root_weight: ca.SX
    target: ca.SX
    """Empty if the term follows the reference."""
    typical_cost: Array
    """For each row, what a typical error costs at a weight of 1, in one time scale."""

    @classmethod
    def of(cls, term: CostTerm, step: Step) -> "Residual":
        value = ca.densify(term.value(step))
        rows = value.numel()
        target = ca.SX.sym(f"{term.name}.target", 0 if term.follows_reference else rows)
        duration = 1.0 if term.terminal else step.mechanism.scales.time
        typical = spread(f"the typical error of {term.name}", term.typical_error(step), rows)
        error = value if term.follows_reference else value - target
        return cls(
            term, error, ca.SX.sym(f"{term.name}.weight", rows), target, duration * typical**2
        )

    @property
    def rows(self) -> int:
        return int(self.error.numel())

    @property
    def weight_signals(self) -> list[str]:
        """The names under which the planner's reference has the square roots of the weights."""
        return [f"weight {row} of {self.term.name}" for row in range(self.rows)]

    @property
    def target_signals(self) -> list[str]:
        """The same for the targets."""
        if self.term.follows_reference:
            return [self.term.subject]
        return [f"target {row} of {self.term.name}" for row in range(self.rows)]


class Cost:
    """The structure of a task's cost. A `Task` holds its numbers."""

    def __init__(self, step: Step, residuals: Iterable[Residual] = ()) -> None:
        self.step, self.residuals = step, dict[str, Residual]()
        for residual in residuals:
            if self.residuals.setdefault(residual.term.name, residual) is not residual:
                raise InputError(f"two cost terms are named {residual.term.name!r}; rename one")

    def extended(self, terms: Iterable[CostTerm]) -> "Cost":
        """The cost with more terms."""
        added = (Residual.of(term, self.step) for term in terms)
        return Cost(self.step, [*self.residuals.values(), *added])

    def __getitem__(self, name: str) -> Residual:
        if name not in self.residuals:
            raise InputError(unknown("term", name, self.residuals))
        return self.residuals[name]

    def scale(self, weights: Mapping[str, Array]) -> float:
        """What to divide the cost by, so that it is of the size that suits the solver."""
        typical = sum(r.typical_cost.dot(weights[name]) for name, r in self.residuals.items())
        return float(typical) / USUAL_COST or 1.0

    def symbolic(self, terminal: bool) -> ca.SX:
        """The running or the terminal residual, with its weights and targets as symbols."""
        own = (r for r in self.residuals.values() if r.term.terminal == terminal)
        return ca.vertcat(ca.SX(0, 1), *(r.root_weight * r.error for r in own))

    def numeric(self, terminal: bool, without: ca.SX) -> ca.SX:
        """The same with the terms' own numbers, less the terms that use a symbol of `without`."""
        rows = [ca.SX(0, 1)]
        for residual in self.residuals.values():
            term, error = residual.term, residual.error
            if term.terminal == terminal and not ca.depends_on(error, without):
                if not term.follows_reference:
                    target = spread(f"the target of {term.name}", term.target, residual.rows)
                    error = ca.substitute(error, residual.target, ca.SX(target))
                weights = spread(f"the weight of {term.name}", term.weight, residual.rows)
                rows += [np.sqrt(weights[i]) * error[i] for i in np.flatnonzero(weights)]
        return ca.vertcat(*rows)
