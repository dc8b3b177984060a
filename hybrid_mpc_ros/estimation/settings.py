"""How joint state messages are read."""

from pydantic import Field, PositiveFloat

from hybrid_mpc_ros.utils.settings import Settings


class JointStateSettings(Settings):
    """The keys of a scenario's `safety:` block that the state assembler reads."""

    state_timeout: PositiveFloat = 0.1
    """Seconds without a state, by the controller's own clock, after which it stops."""
    velocity_window: float = Field(default=0.003, gt=0, le=0.1)
    """Shortest time in seconds over which a velocity that the driver leaves out is estimated."""
    unwrap: bool = True
    """Count the turns of continuous joints. False for a driver that counts them itself."""
