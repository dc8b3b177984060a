"""The keys of a scenario that put the robot into a world: poses, a floor and objects."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from hybrid_mpc_ros.utils.settings import AnyCase, Settings

Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Vector = tuple[Number, Number, Number]
Length = Annotated[float, Field(ge=1e-5, le=1e4)]
Share = Annotated[float, Field(ge=0, le=1)]
Names = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
_SHAPES = ("box", "sphere", "cylinder", "capsule", "mesh")


class PoseSettings(Settings):
    xyz: Vector = (0.0, 0.0, 0.0)
    """The position."""
    rpy: Vector = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw, as in a URDF."""


class FrameSettings(PoseSettings):
    """By name. Each adds a link without mass or shape, in which poses and goals may arrive."""

    parent: str | None = None
    """The link or the frame to which it is fixed; by default the world."""


class TwistSettings(Settings):
    linear: Vector = (0.0, 0.0, 0.0)
    """Of the link's origin, in the world's frame."""
    angular: Vector = (0.0, 0.0, 0.0)
    """In the world's frame."""


class FloorSettings(Settings):
    """A fixed link named `floor`, which is a level plane."""

    height: Number = 0.0
    """Its z."""


class ShapeSettings(Settings):
    """One of box, sphere, cylinder, capsule and mesh."""

    box: tuple[Length, Length, Length] | None = None
    """Its sides."""
    sphere: Length | None = None
    """Its radius."""
    cylinder: tuple[Length, Length] | None = None
    """Its radius, and its length along z."""
    capsule: tuple[Length, Length] | None = None
    """Its radius, and the length along z between the centres of its ends."""
    mesh: str | None = None
    """A mesh file: relative to the scenario, absolute, or package://."""
    scale: Number | Vector = 1.0
    """Of a mesh."""
    pose: PoseSettings = Field(default_factory=PoseSettings)
    """In the object's frame."""

    @model_validator(mode="before")
    @classmethod
    def _gather_pose(cls, data: Any) -> Any:
        """`xyz` and `rpy` may stand beside the shape."""
        if not isinstance(data, dict) or "pose" in data:
            return data
        pose = {key: data[key] for key in PoseSettings.model_fields if key in data}
        return {k: v for k, v in data.items() if k not in pose} | ({"pose": pose} if pose else {})

    @model_validator(mode="after")
    def _is_one_shape(self) -> "ShapeSettings":
        if sum(getattr(self, kind) is not None for kind in _SHAPES) != 1:
            raise ValueError(f"give exactly one of {', '.join(_SHAPES)}")
        if self.mesh is None and self.scale != 1:
            raise ValueError("only a mesh has a scale")
        return self


Shapes = Annotated[
    list[ShapeSettings], BeforeValidator(lambda v: [v] if isinstance(v, dict) else v)
]


class ObjectSettings(Settings):
    """By name. Each adds a link of its name."""

    shape: Shapes = Field(default_factory=list, max_length=64)
    """A shape, or a list of shapes with poses."""
    mass: float | None = Field(default=None, gt=0, le=1e9)
    """The inertia follows from the shape. A fixed object needs none."""
    urdf: str | None = None
    """A URDF in place of shape and mass. Its other links and joints get the prefix NAME_."""
    motion: Annotated[Literal["free", "planar", "fixed"], AnyCase] = "free"
    """One of free, planar and fixed. A planar object slides on the fixed link below it."""
    attached_to: str | None = None
    """The link that carries it, as a tool. Its pose is then in that link's frame."""
    pose: PoseSettings = Field(default_factory=PoseSettings)
    """Where it starts."""
    velocity: TwistSettings = Field(default_factory=TwistSettings)
    """How it starts."""
    colour: tuple[Share, Share, Share] | None = None
    """Red, green and blue, from 0 to 1."""

    @model_validator(mode="before")
    @classmethod
    def _attached_is_fixed(cls, data: Any) -> Any:
        is_attached = isinstance(data, dict) and data.get("attached_to")
        return {"motion": "fixed"} | data if is_attached else data

    @model_validator(mode="after")
    def _is_complete(self) -> "ObjectSettings":
        if self.attached_to is not None and self.motion != "fixed":
            raise ValueError("an object that is attached moves with its link; remove motion")
        if (self.urdf is None) != bool(self.shape) or (self.urdf and self.mass):
            raise ValueError("give either shape and mass, or urdf")
        if self.shape and self.mass is None and (self.motion != "fixed" or self.attached_to):
            raise ValueError("an object that moves needs a mass")
        if self.motion == "fixed" and self.velocity != TwistSettings():
            raise ValueError("a fixed object has no velocity")
        return self


class CameraSettings(Settings):
    """How the poses of objects are measured. Without it, they are exact and at once."""

    rate: float = Field(default=30.0, ge=1, le=2000)
    """Poses a second."""
    latency: float = Field(default=0.0, ge=0, le=1)
    """How old each is when it arrives."""
    position_noise: float = Field(default=0.0, ge=0, le=1)
    """The standard deviation along each axis."""
    orientation_noise: float = Field(default=0.0, ge=0, le=1)
    """The standard deviation about each axis."""
