"""The entries of `simulation.faults`: what goes wrong with the sensors and the network."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.scenario.world_schema import Names, Number, Share, Vector
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.patterns import matching
from hybrid_mpc_ros.utils.settings import AnyCase, Settings

Kind = Literal["silence", "frozen", "repeated", "offset", "drift", "network"]
Delay = Annotated[float, Field(ge=0, le=60)]
Delays = Annotated[
    tuple[Delay, Delay], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else (v, v))
]
_SIZES = {
    "offset": ("position", "orientation", "velocity", "angular_velocity"),
    "drift": ("position", "orientation"),
    "network": ("delay", "loss"),
}
"""The keys that say how large a fault of each kind is."""


class Fault(Settings):
    time: float = Field(default=0.0, ge=0, le=1e12)
    """When it begins. The controller does not know."""
    duration: float | None = Field(default=None, gt=0, le=1e12)
    """How long it lasts; by default one reading for an offset, and else to the end."""
    kind: Annotated[Kind, AnyCase]
    """One of silence, frozen, repeated, offset, drift and network."""
    pose: Names = Field(default_factory=list)
    """The objects, or the base, whose poses it hits."""
    joints: Names = Field(default_factory=list)
    """The joints whose states it hits."""
    commands: bool = False
    """Whether it hits the commands."""
    position: Number | Vector | None = None
    """What is added: a number for joints, and [x, y, z] for a pose. In a drift, each second."""
    orientation: Vector | None = None
    """The same for a pose's orientation, as a rotation vector in the world's frame."""
    velocity: Number | Vector | None = None
    """What is added to the velocity of joints, or of the base."""
    angular_velocity: Vector | None = None
    """What is added to the angular velocity of the base."""
    delay: Delays | None = None
    """How late a network delivers each message: a time, or [shortest, longest]."""
    loss: Share | None = None
    """The share of the messages that a network loses."""

    @model_validator(mode="after")
    def _is_complete(self) -> "Fault":
        if not (self.pose or self.joints or self.commands):
            raise ValueError("say what it hits, with pose, joints or commands")
        if self.commands and self.kind not in ("silence", "network"):
            raise ValueError("commands take only the kinds silence and network")
        own = _SIZES.get(self.kind, ())
        given = [k for k in (*_SIZES["offset"], *_SIZES["network"]) if getattr(self, k) is not None]
        if own and not given:
            raise ValueError(f"the kind {self.kind} needs {' or '.join(own)}")
        for key in given:
            is_vector = isinstance(getattr(self, key), tuple)
            if key not in own:
                raise ValueError(f"the kind {self.kind} takes no {key}")
            if self.kind != "network" and self.pose and not is_vector:
                raise ValueError(f"write the {key} of a pose as [x, y, z]")
            if self.kind != "network" and self.joints and is_vector:
                raise ValueError("joints take one number, as position or velocity")
        if self.delay is not None and self.delay[0] > self.delay[1]:
            raise ValueError("write the delay as [shortest, longest]")
        return self

    def check(self, mechanism: Mechanism) -> None:
        """Refuse a name or a velocity that the mechanism's sensors do not have."""
        base = mechanism.base and mechanism.base.link
        for link in self.hits(mechanism)[1]:
            if link != base and (self.velocity or self.angular_velocity):
                raise InputError(
                    f"the pose of {link} comes without a velocity; only odometry has one"
                )

    def hits(self, mechanism: Mechanism) -> tuple[list[str], list[str]]:
        """The joints and the free bodies that it names."""
        joints, bodies = mechanism.joints, [body.link for body in mechanism.free_bodies]
        with blame("joints"):
            own = [name for each in self.joints for name in matching(each, joints, "moving joint")]
        with blame("pose"):
            return own, [name for each in self.pose for name in matching(each, bodies, "free body")]
