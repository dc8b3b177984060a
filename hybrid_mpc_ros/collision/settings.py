"""The `collisions:` block of a scenario."""

from typing import Any

from pydantic import Field, model_validator

from hybrid_mpc_ros.utils.settings import Settings, switch


class CollisionSettings(Settings):
    """The pairs that `contacts` does not list. With `false` in its place, they pass freely."""

    enabled: bool = True
    """They collide in PyBullet, and the plan keeps them apart."""
    avoid: bool = True
    """The plan keeps them apart. Without it they only collide."""
    margin: float | None = Field(default=None, ge=0, le=10)
    """The distance that the plan keeps, in m; by default 2% of the length scale."""
    ignore: list[tuple[str, str]] = Field(default_factory=list)
    """Pairs of links that pass through each other. Patterns work."""
    friction: float = Field(default=0.5, ge=0, le=100)
    """Their Coulomb coefficient in PyBullet."""
    rows: int = Field(default=6, ge=1, le=64)
    """How many of the nearest pairs each step of the plan keeps apart."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_switch(cls, data: Any) -> Any:
        return switch(data, "enabled")
