"""The weights and the targets of a cost's terms: the numbers that can change between samples."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.tasks.coordinates import resolved_signal
from hybrid_mpc_ros.tasks.cost import Cost, Residual
from hybrid_mpc_ros.tasks.goal import Goal
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.utils.arrays import LARGEST_NUMBER, Array, spread

NORMALISER = "1 / sqrt(cost scale)"
CAUTION = "caution"
"""The signal that tightens the bounds, from 0 for not at all to 1 for the whole of their `room`."""


@dataclass(frozen=True, eq=False)
class Task:
    """Immutable, so another thread can keep one. No change compiles anything."""

    cost: Cost
    reference: Reference
    """The targets of the tracked coordinates."""
    weights: Mapping[str, Array]
    """By term, with an entry for each of its rows."""
    scale: float
    """The solver sees the cost divided by this."""
    goal: Goal
    tuning: Reference
    """All other numbers, as the signals that follow `reference` in the planner's problem."""

    @classmethod
    def empty(cls, cost: Cost, reference: Reference, goal: Goal) -> "Task":
        """A task for a `cost` that has no terms yet."""
        return cls(cost, reference, {}, 1.0, goal, Reference({NORMALISER: 1.0, CAUTION: 0.0}))

    @cached_property
    def signals(self) -> Reference:
        """The reference of the planner's problem."""
        return self.reference.joined(self.tuning)

    @cached_property
    def symbols(self) -> dict[str, ca.SX]:
        """The symbols of `signals`, in their order."""
        found = {NORMALISER: ca.SX.sym("normaliser"), CAUTION: ca.SX.sym("caution")}
        for residual in self.cost.residuals.values():
            found |= residual.symbols
        tracked = zip(
            self.reference.names, self.cost.step.coordinates.targets.nonzeros(), strict=True
        )
        return dict(tracked) | {name: found[name] for name in self.tuning.names}

    def columns(self, names: Iterable[str]) -> list[int]:
        """Where these are among `signals`."""
        return list(map(self.signals.names.index, names))

    def with_terms(self, terms: Iterable[CostTerm]) -> "Task":
        """The task with more terms. Unlike all other changes, this needs a new controller."""
        terms = list(terms)
        cost = self.cost.extended(terms)
        excess = {name: 0.0 for term in terms for name in cost[term.name].excess_signals}
        excess |= {name: 0.0 for term in terms for name in term.inputs}
        task = replace(self, cost=cost, tuning=self.tuning.extended(excess))
        targets = {term.name: term.target for term in terms if not term.follows_reference}
        return task.with_weights({term.name: term.weight for term in terms}).with_targets(targets)

    def with_reference(self, reference: Reference) -> "Task":
        if reference.names != self.reference.names:
            raise InputError(f"the reference must have the signals {self.reference.names}")
        return replace(self, reference=reference)

    def with_weights(self, weights: Mapping[str, ArrayLike]) -> "Task":
        """The task as if it had been written with these weights, its scale and its goal too."""
        task = self.overridden(weights)
        scale = self.cost.scale(task.weights)
        tuning = task.tuning.extended({NORMALISER: 1 / math.sqrt(scale)})
        return replace(task, scale=scale, tuning=tuning).with_own_goal()

    def with_own_goal(self) -> "Task":
        """The task with the goal that its present weights give."""
        return replace(self, goal=self.goal.weighted(self.position_weights))

    def overridden(self, weights: Mapping[str, ArrayLike]) -> "Task":
        """The task with other weights for a while. Its scale and its goal stay."""
        checked, signals = dict(self.weights), dict[str, float]()
        for name, weight in weights.items():
            residual = self.cost[name]
            checked[name] = rows = spread(f"the weight of {name}", weight, residual.rows)
            if not all(0 <= row <= LARGEST_NUMBER for row in rows.tolist()):
                raise InputError(f"the weight of {name} must be from 0 to {LARGEST_NUMBER:g}")
            signals.update(zip(residual.weight_signals, np.sqrt(rows).tolist(), strict=True))
        return replace(self, weights=checked, tuning=self.tuning.extended(signals))

    def with_targets(self, targets: Mapping[str, Any]) -> "Task":
        """Each is a value, or a list of [time, value]. A coordinate's value may be "start"."""
        tracked, own, coordinates = dict[str, Any](), dict[str, Any](), self.cost.step.coordinates
        for name, target in targets.items():
            residual = self.cost[name]
            if residual.term.follows_reference:
                checked = _by_signal(residual, resolved_signal(target, 0.0))
                tracked |= dict.fromkeys(checked, target) if has_start(target) else checked
            else:
                own |= _by_signal(residual, target)
        reference = (
            self.reference.joined(coordinates.reference(tracked)) if tracked else self.reference
        )
        return replace(self, reference=reference, tuning=self.tuning.extended(own))

    def unit(self, name: str) -> str:
        """Of a term of `terms`, or of one that follows the reference."""
        term, step = self.cost[name].term, self.cost.step
        if not term.follows_reference:
            return term.unit(step)
        return "rad" if step.coordinates.is_angle[self.reference.names.index(term.subject)] else "m"

    def last_move(self, names: Iterable[str]) -> float:
        """When the targets of these terms stop changing, in s."""
        columns = self.columns(s for name in names for s in self.cost[name].target_signals)
        knots = self.signals.knots
        moves = np.diff(self.signals.at(knots)[:, columns], axis=0).any(axis=1)
        return float(knots[1:][moves].max(initial=-math.inf))

    @property
    def position_weights(self) -> Array:
        """For each tracked coordinate, the weights on its error, running and terminal together."""
        weights = dict.fromkeys(self.reference.names, 0.0)
        for name, residual in self.cost.residuals.items():
            if residual.term.follows_reference:
                weights[residual.term.subject] += self.weights[name][0]
        return np.array(list(weights.values()))


def has_start(target: Any) -> bool:
    """Whether the word "start" stands anywhere in a target."""
    if isinstance(target, list | tuple):
        return any(map(has_start, target))
    return isinstance(target, str) and target == "start"


def started(target: Any, values: Array, since: float) -> Any:
    """A target with `values` for each "start", and with its times counted from `since`, in s."""
    if not isinstance(target, list | tuple):
        return values.tolist() if has_start(target) else target
    if target and all(isinstance(point, list | tuple) and len(point) == 2 for point in target):
        return [
            (since + t if isinstance(t, int | float) else t, started(value, values, since))
            for t, value in target
        ]
    if len(target) != len(values):
        return target  # `with_targets` says what is wrong with it.
    return [now if has_start(v) else v for v, now in zip(target, values.tolist(), strict=True)]


def _by_signal(residual: Residual, target: Any) -> dict[str, Any]:
    """For each row of a term, a constant or rows of [time, value]."""
    what, rows = f"the target of {residual.term.name}", residual.rows
    target = target.tolist() if isinstance(target, np.ndarray) else target
    try:
        is_timed = not np.isscalar(target) and not np.isscalar(target[0])
        points = [(float(time), value) for time, value in target] if is_timed else [(0.0, target)]
    except (TypeError, ValueError, LookupError):
        raise InputError(f"{what} must be a value or a list of [time, value]") from None
    times = [time for time, _ in points]
    values = np.array([spread(what, value, rows) for _, value in points])
    if not (np.abs(values) <= LARGEST_NUMBER).all():
        raise InputError(f"{what} must be finite, and at most {LARGEST_NUMBER:g} in size")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError(f"the times in {what} must be finite, and increase")
    columns = (np.column_stack([times, row]) if is_timed else float(row[0]) for row in values.T)
    return dict(zip(residual.target_signals, columns, strict=True))
