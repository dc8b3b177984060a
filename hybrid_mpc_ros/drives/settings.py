"""The `drive:` block of a scenario."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from hybrid_mpc_ros.utils.settings import AnyCase, Settings

Gain = Annotated[float, Field(ge=0, le=1e12)]
Positive = Annotated[float, Field(gt=0, le=1e12)]
Interface = Literal["effort", "position", "velocity", "impedance"]


class DriveSettings(Settings):
    """What the robot's motors take as a command."""

    interface: Annotated[Interface, AnyCase] = "effort"
    """One of effort, position, velocity and impedance."""
    trajectory: bool = False
    """Position: publish for a joint_trajectory_controller, which smooths the setpoints' steps."""
    compensates_gravity: bool = False
    """The robot adds its own gravity torque to the effort that it is sent."""
    effort_rate_limit: Positive | dict[str, Positive] = Field(default_factory=dict)
    """The most that an effort may change in a second, for all actuated joints or by joint."""
    acceleration_limit: Positive | dict[str, Positive] = Field(default_factory=dict)
    """Of position, velocity and impedance setpoints, for all actuated joints or by joint."""
    following_error: Positive | dict[str, Positive] = Field(default_factory=dict)
    """How far a setpoint may lead its joint; by default 0.1 rad or 10% of the length scale."""
    stiffness: Gain | dict[str, Gain] = Field(default_factory=dict)
    """Impedance: the drive's gain on the position error; by default from inertia and load."""
    damping: Gain | dict[str, Gain] = Field(default_factory=dict)
    """Impedance: the drive's gain on the velocity error; by default from inertia and load."""

    @model_validator(mode="after")
    def _gains_are_used(self) -> "DriveSettings":
        if self.interface != "impedance" and (self.stiffness or self.damping):
            raise ValueError("stiffness and damping need `interface: impedance`")
        if self.trajectory and self.interface != "position":
            raise ValueError("trajectory needs `interface: position`")
        if self.interface == "effort" and self.acceleration_limit:
            raise ValueError(
                "acceleration_limit needs a drive that takes setpoints; use effort_rate_limit"
            )
        return self
