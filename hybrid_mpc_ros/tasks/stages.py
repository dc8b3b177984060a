"""A task in stages: each changes weights and targets, and ends on its conditions or its timeout."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import ArrayLike

from hybrid_mpc_ros.tasks.meter import TermMeter
from hybrid_mpc_ros.tasks.task import Task, started
from hybrid_mpc_ros.utils.arrays import Mask


@dataclass(frozen=True, eq=False)
class Changes:
    """By term. A target may hold "start", and its times count from when it is applied."""

    weights: Mapping[str, ArrayLike] = field(default_factory=dict)
    targets: Mapping[str, Any] = field(default_factory=dict)
    active: Mapping[str, bool] = field(default_factory=dict)
    """A term that is not active keeps its weight for later, and costs nothing."""
    rows: Mapping[str, Mask] = field(default_factory=dict)
    """The same for each row of a term."""

    def then(self, later: "Changes") -> "Changes":
        """A weight makes its term active, unless the same changes say otherwise."""
        active = {**self.active, **dict.fromkeys(later.weights, True), **later.active}
        weights, targets = {**self.weights, **later.weights}, {**self.targets, **later.targets}
        return Changes(weights, targets, active, {**self.rows, **later.rows})

    def begun(self, meter: TermMeter, t: float) -> "Changes":
        """With the values that the `meter` has for "start", and with times from `t` on, in s."""
        targets = {k: started(target, meter.value(k), t) for k, target in self.targets.items()}
        return replace(self, targets=targets)

    def applied_to(self, task: Task) -> Task:
        """`task` itself if there is no change."""
        task = task.with_weights(self.weights) if self.weights else task
        task = task.with_targets(self.targets) if self.targets else task
        masked = {name: task.weights[name] * rows for name, rows in self.rows.items()}
        masked |= {name: 0 * task.weights[name] for name, on in self.active.items() if not on}
        return task.overridden(masked).with_own_goal() if masked else task


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    changes: Changes = field(default_factory=Changes)
    until: Mapping[str, float] = field(default_factory=dict)
    """By term, the error within which it must have settled, in its own unit."""
    duration: float = 0.0
    """The least time that it lasts, in s."""
    timeout: float = math.inf


@dataclass(frozen=True, eq=False)
class Script:
    """What holds from the activation on, and the stages that follow each other from there."""

    opening: Changes = field(default_factory=Changes)
    stages: Sequence[Stage] = ()
