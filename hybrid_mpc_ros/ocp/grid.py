"""The time grid of a control problem."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.utils.arrays import Array


@dataclass(frozen=True)
class Grid:
    """Control intervals as (duration in s, integration steps). The first is the sample time."""

    intervals: tuple[tuple[float, int], ...]

    def __post_init__(self) -> None:
        if not self.intervals:
            raise InputError("a grid needs at least one interval")
        for duration, steps in self.intervals:
            if not (0 < duration < math.inf and steps >= 1 and steps == int(steps)):
                raise InputError("an interval needs a positive duration and whole steps")

    @classmethod
    def uniform(cls, sample_time: float, intervals: int) -> "Grid":
        """Equal intervals of one step each."""
        return cls(((sample_time, 1),) * intervals)

    @classmethod
    def growing(cls, sample_time: float, horizon: float, intervals: int = 24) -> "Grid":
        """A non-uniform grid that grows linearly, or a uniform one if that covers the horizon."""
        if intervals == 1 or horizon <= intervals * sample_time:
            return cls.uniform(sample_time, min(intervals, max(1, round(horizon / sample_time))))
        durations = np.linspace(sample_time, 2 * horizon / intervals - sample_time, intervals)
        return cls(tuple((float(duration), 1) for duration in durations))

    @property
    def sample_time(self) -> float:
        return self.intervals[0][0]

    @property
    def horizon(self) -> float:
        return float(self.times[-1])

    @cached_property
    def steps(self) -> Array:
        """The length of each integration step."""
        return np.array([duration / n for duration, n in self.intervals for _ in range(n)])

    @cached_property
    def times(self) -> Array:
        """When each step begins, and then the horizon's end."""
        return np.concatenate([[0.0], np.cumsum(self.steps)])

    @cached_property
    def held(self) -> NDArray[np.bool_]:
        """For each step, whether it keeps the control of the step before."""
        return np.array([i > 0 for _, n in self.intervals for i in range(n)])
