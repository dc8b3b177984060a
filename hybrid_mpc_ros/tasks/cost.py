"""A list of named terms, as residuals in which every weight and every target is a symbol."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.stated import StatedTerm
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.utils.arrays import Array, spread

USUAL_COST = 35.0
"""What a typical error in every term costs on the paper's finger, which suits the solver."""


@dataclass(frozen=True, eq=False)
class Residual:
    """One term's rows: `root_weight` · ([`error`, `damping`] − `excess`)."""

    term: CostTerm
    value: ca.SX
    error: ca.SX
    root_weight: ca.SX
    target: ca.SX
    """Empty if the term follows the reference."""
    typical_cost: Array
    """For each row, what a typical error costs at a weight of 1, in one time scale."""
    excess: ca.SX
    """Of a stated term: what is taken off each of its `parts`, one after the other."""
    damping: ca.SX
    """Of a stated term on positions alone: its settling time, times the rate of its error."""

    @classmethod
    def of(cls, term: CostTerm, step: Step) -> "Residual":
        value, system = ca.densify(term.value(step)), step.mechanism.system
        rows, is_stated = value.numel(), isinstance(term, StatedTerm)
        target = ca.SX.sym(f"{term.name}.target", 0 if term.follows_reference else rows)
        duration = 1.0 if term.terminal else step.mechanism.scales.time
        typical = spread(f"the typical error of {term.name}", term.typical_error(step), rows)
        error = value if term.follows_reference else ca.densify(term.error(step, target))
        others = ca.vertcat(step.now.v, system.y, system.u, system.x_next)
        damping = ca.SX(0, 1)
        if isinstance(term, StatedTerm) and not ca.depends_on(value, others):
            change = ca.substitute(error, step.now.q, step.next.q) - error
            damping = term.settling_time(step) * change / step.dt
        weight = ca.SX.sym(f"{term.name}.weight", rows)
        excess = ca.SX.sym(f"{term.name}.excess", rows * is_stated + damping.numel())
        return cls(term, value, error, weight, target, duration * typical**2, excess, damping)

    @property
    def is_pose(self) -> bool:
        """Whether it is a stated term on the positions alone."""
        return bool(self.damping.numel())

    @property
    def parts(self) -> list[ca.SX]:
        """What the planner squares, each with the term's weights."""
        if not self.excess.numel():
            return [self.error]
        parts: list[ca.SX] = ca.vertsplit(
            ca.vertcat(self.error, self.damping) - self.excess, self.rows
        )
        return parts

    @property
    def symbols(self) -> dict[str, ca.SX]:
        """Its weights, own targets, excess and inputs, by the names of their signals."""
        names = self.weight_signals, self.target_signals, self.excess_signals
        columns = self.root_weight, self.target, self.excess
        pairs = (
            zip(n, column.nonzeros(), strict=False)
            for n, column in zip(names, columns, strict=True)
        )
        return {name: symbol for each in pairs for name, symbol in each} | self.term.inputs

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

    @property
    def excess_signals(self) -> list[str]:
        return [f"excess {row} of {self.term.name}" for row in range(self.excess.numel())]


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

    @property
    def stated(self) -> dict[str, tuple[StatedTerm, Residual]]:
        """The terms that a user has stated by name."""
        every = self.residuals.items()
        return {name: (r.term, r) for name, r in every if isinstance(r.term, StatedTerm)}

    def concerns_objects(self, name: str) -> bool:
        """Whether a term's value depends on the position of something that is not the robot."""
        objects = np.flatnonzero(~self.step.mechanism.moves_with_motors).tolist()
        return bool(objects) and bool(ca.depends_on(self[name].value, self.step.now.q[objects]))

    def scale(self, weights: Mapping[str, Array]) -> float:
        """What to divide the cost by, so that it is of the size that suits the solver."""
        typical = sum(r.typical_cost.dot(weights[name]) for name, r in self.residuals.items())
        return float(typical) / USUAL_COST or 1.0

    def symbolic(self, terminal: bool) -> ca.SX:
        """The running or the terminal residual, with its weights and targets as symbols."""
        own = (r for r in self.residuals.values() if r.term.terminal == terminal)
        return ca.vertcat(ca.SX(0, 1), *(r.root_weight * part for r in own for part in r.parts))

    def numeric(self, terminal: bool, without: ca.SX, numbers: Mapping[str, float]) -> ca.SX:
        """The same with `numbers` for its signals, less the parts that use one of `without`."""
        rows = [ca.SX(0, 1)]
        for residual in (r for r in self.residuals.values() if r.term.terminal == terminal):
            names, symbols = zip(*residual.symbols.items(), strict=True)
            values = ca.SX([numbers[name] for name in names])
            used = np.flatnonzero([numbers[name] for name in residual.weight_signals]).tolist()
            for part in (p for p in residual.parts if used and not ca.depends_on(p, without)):
                weighted = (residual.root_weight * part)[used, 0]
                rows.append(ca.substitute(weighted, ca.vertcat(*symbols), values))
        return ca.vertcat(*rows)
