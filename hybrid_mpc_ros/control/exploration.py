"""What a controller with `explore` shows of its state."""

import enum
from dataclasses import dataclass, field

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array


class Phase(enum.Enum):
    PUSHING = "pushing"
    CHOOSING = "choosing a side"
    MOVING = "going round"
    RESTING = "at the goal"
    STUCK = "stuck"


@dataclass(frozen=True, eq=False)
class Exploration:
    """Points are in the world's frame."""

    phase: Phase = Phase.PUSHING
    candidates: Array = field(default_factory=lambda: np.zeros((0, 3)))
    costs: Array = field(default_factory=lambda: np.zeros(0))
    """For each candidate: 0 for the best, and 1 for one that does not help."""
    path: Array = field(default_factory=lambda: np.zeros((0, 3)))
    """The corners of the tip's path to the chosen candidate."""

    @property
    def way(self) -> Array:
        """Another name for `path`."""
        return self.path
