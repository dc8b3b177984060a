"""The keys of a scenario that state its task by name: `terms:` and `stages:`."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from hybrid_mpc_ros.scenario.world_schema import Number
from hybrid_mpc_ros.utils.settings import Settings, switch

Weight = Annotated[float, Field(ge=0, le=1e12)]
Positive = Annotated[float, Field(gt=0, le=1e12)]
Axes = Literal["x", "y", "z", "xy", "xz", "yz", "xyz"]
Target = Literal["start"] | Number
TermTarget = Target | list[Target] | list[tuple[Number, Target | list[Target]]]
KINDS = (
    *("position", "orientation", "velocity", "angular_velocity", "centre_of_mass"),
    *("joint", "force", "gap", "foot_clearance", "python"),
)
IN_A_FRAME = KINDS[:5]


class ChangeSettings(Settings):
    """What a stage changes of a term. `on` or `off` in its place sets `active`."""

    target: TermTarget | None = None
    """A value, `start`, or a list of [time, value]. Times count from the stage's beginning."""
    weight: Weight | list[Weight] | None = None
    """One number, or one for each row."""
    axes: Axes | None = None
    """The rows that count."""
    active: bool | None = None
    """Whether it counts. Any other change also turns it on."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_switch(cls, data: Any) -> Any:
        return switch(data, "active")


class TermSettings(Settings):
    """By name. Each has one of the first ten keys."""

    position: str | None = None
    """The link whose origin should be at the target: [x, y, z] in m."""
    orientation: str | None = None
    """The link that should have the target's [roll, pitch, yaw]."""
    velocity: str | None = None
    """The link whose origin should move at the target against the world, in m/s."""
    angular_velocity: str | None = None
    """The same for turning, in rad/s."""
    centre_of_mass: str | None = None
    """`robot`, or an object, whose centre of mass should be at the target."""
    joint: str | None = None
    """The joints, by a name or a pattern, that should be at the target."""
    force: tuple[str, str] | None = None
    """The contacts, by their links, that should each have the target as normal force, in N."""
    gap: tuple[str, str] | None = None
    """The contacts, by their links, that should each be open by the target, in m."""
    foot_clearance: str | None = None
    """The feet, by a name or a pattern, that should be lifted to travel."""
    python: str | None = None
    """MODULE:FUNCTION or FILE.py:FUNCTION, whose value should be the target. It runs that code."""
    frame: str | None = None
    """The link in whose frame the first five are measured; by default the world."""
    target: TermTarget = 0.0
    """A value, `start`, or a list of [time, value]. One number stands for all rows."""
    height: float | None = Field(default=None, ge=1e-4, le=10)
    """Of a `foot_clearance`, in place of a target: the swing height; by default from the scales."""
    weight: Weight | list[Weight] | None = None
    """On the squared error for each second, for all rows or by row; by default from the scales."""
    axes: Axes | None = None
    """Of the first five, the rows that count, such as `xy`; by default all."""
    speed: Positive | None = None
    """At which a position or an orientation goes to a far target; by default the pace."""
    active: bool = True
    """Whether it counts before a stage says so."""

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @model_validator(mode="after")
    def _is_one_kind(self) -> "TermSettings":
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError(f"give exactly one of {', '.join(KINDS)}")
        for key in "frame", "axes":
            if getattr(self, key) is not None and self.kind not in IN_A_FRAME:
                raise ValueError(f"a term of the kind {self.kind} has no {key}")
        if self.kind != "foot_clearance" and self.height is not None:
            raise ValueError("only a foot_clearance has a height")
        if self.kind == "foot_clearance" and (self.target != 0 or self.speed is not None):
            raise ValueError("a foot_clearance has no target and no speed; give it a height")
        if self.kind == "foot_clearance" and isinstance(self.weight, list):
            raise ValueError("a foot_clearance takes one weight for all feet")
        return self


class StageSettings(Settings):
    name: str = Field(min_length=1)
    """What the status and the report call it."""
    terms: dict[str, ChangeSettings] = Field(default_factory=dict)
    """By term, what changes from this stage on."""
    until: dict[str, Positive] = Field(default_factory=dict)
    """By term, the error within which it must have settled for the stage to end."""
    duration: Weight = 0.0
    """The least time that it lasts. It also waits for its targets to stop moving."""
    timeout: Positive | None = None
    """The time after which the task has failed; by default when it gets no nearer for 4 s."""

    @model_validator(mode="after")
    def _can_end(self) -> "StageSettings":
        if self.duration >= (self.timeout or math.inf):
            raise ValueError("timeout must be longer than duration")
        return self
