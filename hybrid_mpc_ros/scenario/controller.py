"""The `controller:` block of a scenario: the algorithm, its options and the time grid."""

from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, field_validator, model_validator

from hybrid_mpc_ros.control.options import ControllerOptions, algorithm_name
from hybrid_mpc_ros.ocp import Grid
from hybrid_mpc_ros.utils.settings import AnyCase

MAX_STEPS = 2000


class ControllerSettings(ControllerOptions):
    """Which algorithm runs how often, and how far it looks ahead."""

    algorithm: str = "hyasrti"
    """One of hyrti, hyasc, hyasrti, full and smoothed."""
    search: Annotated[Literal["background", "inline"], AnyCase] = "background"
    """HyRTI and HyAS-RTI: look for new contacts on a second thread, or in each preparation."""
    check_plans: bool = True
    """Damp or drop a plan that the nonlinear model contradicts, and undo an overlap gently."""
    explore: bool = False
    """Look for another side to touch an object from, and go there."""
    governor: bool = True
    """Go to a far target at a safe pace, and come to rest before one that cannot be reached."""
    pace: float = Field(default=1.0, ge=0.01, le=100)
    """A factor on the governor's speeds."""
    goal_tolerance: tuple[PositiveFloat, PositiveFloat] = (0.02, 0.1)
    """The distance and the angle within which the goal is reached."""
    rate: float = Field(default=50.0, ge=0.01, le=10_000)
    """Samples a second. The first interval of the horizon is one sample long."""
    horizon: float = Field(default=1.5, gt=0, le=1000)
    """How far the controller looks ahead, in s."""
    intervals: int = Field(default=24, ge=1, le=MAX_STEPS)
    """The most control intervals in the horizon.

    If equal ones would not cover it, the grid is non-uniform and they grow linearly.
    """
    steps: tuple[Annotated[int, Field(ge=1, le=100)], ...] = ()
    """The integration steps in each of the first intervals. The others have one."""

    @field_validator("algorithm", mode="before")
    @classmethod
    def _known_algorithm(cls, name: Any) -> str:
        return algorithm_name(name)

    @model_validator(mode="after")
    def _grid_fits(self) -> "ControllerSettings":
        if self.horizon * self.rate < 1 - 1e-9:
            raise ValueError(f"horizon must be at least one sample, {1 / self.rate:g} s")
        intervals = self.time_grid().intervals
        if len(self.steps) > len(intervals):
            raise ValueError(f"steps has more entries than the {len(intervals)} intervals")
        if sum(steps for _, steps in intervals) > MAX_STEPS:
            raise ValueError(f"the horizon may have at most {MAX_STEPS} steps in all")
        return self

    def time_grid(self) -> Grid:
        grid = Grid.growing(1 / self.rate, self.horizon, self.intervals)
        steps = dict(enumerate(self.steps))
        return Grid(tuple((span, steps.get(i, 1)) for i, (span, _) in enumerate(grid.intervals)))
