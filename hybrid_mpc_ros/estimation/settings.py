"""How joint state messages are read, and what is estimated from them."""

from typing import Any

from pydantic import Field, PositiveFloat, model_validator

from hybrid_mpc_ros.utils.settings import Settings, switch


class JointStateSettings(Settings):
    """The keys of a scenario's `safety:` block that the state assembler reads."""

    state_timeout: PositiveFloat = 0.1
    """Seconds without a state, by the controller's own clock, after which it stops."""
    pose_timeout: PositiveFloat = 0.25
    """The same for the pose of an object or of the base. It also bounds a pose's age."""
    max_lift: PositiveFloat = 0.012
    """How far in m a planar object may be seen from its plane, besides noise, before a hold."""
    max_tilt: PositiveFloat = 0.2
    """The same for its tilt, in rad."""
    velocity_window: float = Field(default=0.003, gt=0, le=0.1)
    """Shortest time in seconds over which a velocity that the driver leaves out is estimated."""
    unwrap: bool = True
    """Count the turns of continuous joints. False for a driver that counts them itself."""


class EstimationSettings(Settings):
    """What the controller learns about its robot. `true` or `false` in its place sets four keys."""

    offsets: bool = True
    """How far each true contact surface and end stop lies from the model's."""
    efforts: bool = True
    """Each joint's unmodelled bias, damping, inertia, dry friction and share of its weight."""
    friction: bool = True
    """Each contact's Coulomb coefficient, while it slips."""
    state_filter: bool = True
    """Blend noisy measurements with the plan's prediction."""
    friction_margin: bool = False
    """Plan with less friction where the drives lag, for a task that must not slip."""
    max_offset: float | None = Field(default=None, gt=0, le=10)
    """The largest offset in m; by default 1 cm, but 2% to 10% of the length scale."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_switch(cls, data: Any) -> Any:
        return switch(data, "offsets", "efforts", "friction", "state_filter")

    @property
    def learns(self) -> bool:
        """Whether the model is corrected."""
        return self.offsets or self.efforts or self.friction
