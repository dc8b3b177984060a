"""What the kinds of term under a scenario's `terms:` share."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.utils.arrays import Array

DEFAULT_COST = 30.0
"""For each second, of an error of one `typical_error` at the default weight. Beside it, the
weights of 0.1 to 1 that are usual on an arm's posture and speeds matter little."""
LEVER = 0.45
"""In length scales: the error in m that counts as much as one of 1 rad. It gives a Panda's hand
1000 for each m² and 30 for each rad², which hold a grasp level."""
SETTLING_TIME = 0.15
"""In time scales, 0.1 s for an arm: the time constant with which a pose's error decays."""


@dataclass(frozen=True, eq=False, kw_only=True)
class StatedTerm(CostTerm):
    """A term that a user has stated by name. It can end a stage, and has a default weight.

    If it depends on the positions alone, it is governed and damps itself, whatever its weight.
    """

    frame: str | None = None
    """The link in whose axes, and from whose origin, it is measured. None is the world."""
    speed: float | None = None
    """At which its value goes to a far target, in its unit for each second. None is the pace."""

    def typical_error(self, step: Step) -> float:
        return 1.0 if self.unit(step) == "rad" else LEVER * step.mechanism.scales.length

    def default_weight(self, step: Step) -> Array:
        return DEFAULT_COST / np.square(self.typical_error(step))

    def settling_time(self, step: Step) -> float:
        return SETTLING_TIME * step.mechanism.scales.time

    def difference(self, value: ca.SX, target: ca.SX) -> ca.SX:
        """The error of a `value` that is already known."""
        return value - target
