"""The `safety:` block of a scenario."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from hybrid_mpc_ros.estimation.settings import JointStateSettings


class SafetySettings(JointStateSettings):
    """What stands between the solver and the motors."""

    stop_command: Literal["zero", "gravity"] = "zero"
    """What a stop sends: no effort, or the effort that held the last known pose against gravity."""
    plan_timeout: NonNegativeFloat = 0.2
    """Seconds for which the last good plan is followed while solves fail or are late."""
    braking_time: PositiveFloat = 0.05
    """Time constant in seconds of the damping in a hold. At least two samples are used."""
    fall_angle: PositiveFloat = 1.0
    """The tilt in rad against its start at which a legged robot has fallen, and goes soft."""
    watchdog: bool = True
    """Stop, until the next activation, when the robot plainly does not do what it is told."""
    watchdog_tolerance: float = Field(default=1.0, ge=0.1, le=100)
    """A factor on the unexplained effort that the watchdog lets pass, for very stiff gears."""
    position_limits: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """[lowest, highest] by joint. Past one, the robot is held until it is activated again.

    The plan does not know them: it keeps to `robot.position_limit`.
    """
    velocity_limits: dict[str, PositiveFloat] = Field(default_factory=dict)
    """Highest speed by joint. Past one, the robot is held until it is activated again."""

    @field_validator("position_limits")
    @classmethod
    def _ordered(cls, limits: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for joint, (lowest, highest) in limits.items():
            if lowest >= highest:
                raise ValueError(f"write the limits of {joint} as [lowest, highest]")
        return limits
