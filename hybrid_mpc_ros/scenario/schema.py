"""The keys of a scenario file. Units are SI, with angles in radians."""

import itertools
import math
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from hybrid_mpc_ros.collision.settings import CollisionSettings
from hybrid_mpc_ros.drives.settings import DriveSettings
from hybrid_mpc_ros.estimation.settings import EstimationSettings
from hybrid_mpc_ros.mechanics.terrain import TerrainSection
from hybrid_mpc_ros.safety import SafetySettings
from hybrid_mpc_ros.scenario.controller import ControllerSettings
from hybrid_mpc_ros.scenario.fault_schema import Fault
from hybrid_mpc_ros.scenario.task_schema import (
    Positive,
    StageSettings,
    Target,
    TermSettings,
    Weight,
)
from hybrid_mpc_ros.scenario.world_schema import (
    CameraSettings,
    FloorSettings,
    FrameSettings,
    Names,
    Number,
    ObjectSettings,
    PoseSettings,
    TwistSettings,
    Vector,
)
from hybrid_mpc_ros.tasks.steering import SteeringSettings
from hybrid_mpc_ros.utils.settings import AnyCase, Settings

Signal = Target | list[tuple[Number, Target]]
CONTROLLER_FOR_TERMS = {"algorithm": "hyrti", "horizon": 0.4, "intervals": 7, "damping": 0.5}
"""The defaults of a scenario with `terms`, whose governor and stages need no long horizon."""


class RobotSettings(Settings):
    urdf: str
    """A URDF or xacro file: relative to the scenario, absolute, or package://."""
    xacro_arguments: dict[str, str] = Field(default_factory=dict)
    """Values by name for the arguments of a xacro file."""
    base: Annotated[Literal["fixed", "planar", "floating"], AnyCase] = "fixed"
    """How the root link moves: fixed, planar or floating."""
    pose: PoseSettings | None = None
    """Where the root link stands, or starts."""
    velocity: TwistSettings = Field(default_factory=TwistSettings)
    """How a base that moves starts."""
    frame: str | None = Field(default=None, min_length=1)
    """The world's frame: by default the root link if that stays at the origin, else world."""
    actuated: Names = Field(min_length=1)
    """The joints that have a motor, in the order of the command."""
    effort_limit: Positive | dict[str, Positive] = Field(default_factory=dict)
    """Largest torque or force, for all actuated joints or by joint, in place of the URDF's."""
    position_limit: dict[str, tuple[Number, Number]] = Field(default_factory=dict)
    """[lowest, highest] by joint, for the plan, in place of the URDF's.

    It stops no robot: `safety.position_limits` does that.
    """
    velocity_limit: Positive | dict[str, Positive] = Field(default_factory=dict)
    """Highest speed in the plan, for all joints or by joint, in place of the URDF's."""
    damping: Weight | dict[str, Weight] = Field(default_factory=dict)
    """Viscous friction, for all the robot's joints or by joint, in place of the URDF's."""
    friction: Weight | dict[str, Weight] = Field(default_factory=dict)
    """The same for dry friction."""
    armature: Weight | dict[str, Weight] = Field(default_factory=dict)
    """The inertia of a rotor as its joint feels it, for all actuated joints or by joint."""
    locked: Names | dict[str, Number] = Field(default_factory=list)
    """Joints that do not move: a list of those locked at 0, or a position by joint."""
    gravity: Vector = (0.0, 0.0, -9.81)
    """The acceleration of gravity in the world's frame."""


class ContactSettings(Settings):
    between: tuple[str, str]
    """Two links. Their shapes are their `<collision>` elements."""
    friction: float = Field(default=0.0, ge=0, le=100)
    """Coulomb's coefficient."""
    points: int | None = Field(default=None, ge=1, le=4)
    """At how many points they can touch at once; by default as their shapes suggest."""
    slots: int | None = Field(default=None, ge=1, le=32)
    """A plan lets only this many of the points of all its links touch: the nearest ones.

    By default all may, but more than 8 links that meet a loose object share 8 slots.
    """


class CostSettings(Settings):
    """Weights on squares, by joint or by link coordinate, such as `tool.z` or `block.yaw`."""

    position: Weight | dict[str, Weight] = 0.0
    """On the distance from the reference, for each second."""
    velocity: Weight | dict[str, Weight] = 0.0
    """On the velocity, for each second. One number also covers the free bodies."""
    effort: Weight | dict[str, Weight] = 0.0
    """On the torque or force of actuated joints, for each second."""
    effort_rate: Weight | dict[str, Weight] = 0.0
    """On the change of each effort in a second. It shapes the plan, and is no part of the score."""
    terminal_position: Weight | dict[str, Weight] = 0.0
    """On the distance from the reference at the end of the horizon."""
    terminal_velocity: Weight | dict[str, Weight] = 0.0
    """On the velocity at the end of the horizon."""
    posture: Weight | dict[str, Weight] | None = None
    """Beside `terms`: on each actuated joint's distance from its start, which is no goal."""
    force: Weight | dict[str, Weight] | None = None
    """Beside `terms`: on the normal force at each contact point, by a link of its contact."""


class BoundSettings(Settings):
    link: str | None = None
    """The link whose origin is bounded."""
    force: tuple[str, str] | None = None
    """In its place: the contacts, by their links, whose normal force is bounded, each in N."""
    axis: Annotated[Literal["x", "y", "z"], AnyCase] | Vector | None = None
    """The direction along which its position is measured: x, y, z or a vector."""
    frame: str | None = None
    """The link from whose origin and in whose axes it is measured; by default the world."""
    min: Number | None = None
    """The lowest value."""
    max: Number | None = None
    """The highest value."""
    weight: Positive | None = None
    """What each step pays for a squared violation; by default as firm as a joint limit."""

    @model_validator(mode="after")
    def _is_a_bound(self) -> "BoundSettings":
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max; swap them")
        if (self.link is None) == (self.force is None):
            raise ValueError("give either link and axis, or force")
        if self.force is not None:
            if self.axis is not None or self.frame is not None or self.min is not None:
                raise ValueError("a force takes only max; for a least force, use a term")
            if not (self.max or 0) > 0:
                raise ValueError("the max of a force must be above 0")
        elif self.axis is None:
            raise ValueError("the key axis is missing; add it")
        elif not any(self.axis):
            raise ValueError("axis must not be zero")
        return self


class Disturbance(Settings):
    time: Weight
    """When it happens. The controller does not know."""
    joint: str
    """The joint that is disturbed, or a free body's coordinate such as `trunk.y`."""
    position: Number = 0.0
    """What is added to its position."""
    velocity: Number = 0.0
    """What is added to its velocity."""


class GoalSettings(Settings):
    """The ranges of `simulate --random-goals`, round where the objects start."""

    distance: Weight = 0.15
    """The farthest goal."""
    angle: Weight = math.pi
    """The largest turn, either way."""
    axes: Literal["x", "y", "z", "xyz"] = "xyz"
    """The world's axis about which the target of an `orientation` term turns, or any."""


class SimulationSettings(Settings):
    duration: float = Field(default=10.0, gt=0, le=86400)
    """Seconds to run."""
    plant: Annotated[Literal["pybullet", "stepper"], AnyCase] = "pybullet"
    """What plays the robot in lock-step: PyBullet, or the controller's own model."""
    step: float = Field(default=0.001, ge=1e-6, le=0.1)
    """PyBullet's time step."""
    substeps: int = Field(default=8, ge=1, le=1000)
    """The stepper's steps in each sample."""
    drive_lag: float = Field(default=0.0, ge=0, le=10)
    """The time constant with which the simulated drives follow. The controller does not know."""
    start_noise: Weight | None = None
    """How far a seed moves each starting position; by default 3% of 1 rad or the length scale."""
    disturbances: list[Disturbance] = Field(default_factory=list)
    """Jumps in the state of the simulated robot."""
    faults: list[Fault] = Field(default_factory=list)
    """What goes wrong with its sensors and with the network."""
    terrain: list[TerrainSection] = Field(default_factory=list, max_length=64)
    """Steps, slopes and rough ground in place of the level `floor`, in the order of their x."""
    camera: CameraSettings | None = None
    """Measures the objects' poses. Without it they are exact, and never late."""
    random_goals: GoalSettings = Field(default_factory=GoalSettings)

    @field_validator("terrain")
    @classmethod
    def _in_order(cls, terrain: list[TerrainSection]) -> list[TerrainSection]:
        if any(first.start >= second.start for first, second in itertools.pairwise(terrain)):
            raise ValueError("each section must start at a larger x than the one before")
        return terrain


class ScenarioSettings(Settings):
    """A scenario file, with every default filled in."""

    robot: RobotSettings
    floor: FloorSettings | None = None
    """Adds a level plane, as the fixed link `floor`."""
    objects: dict[str, ObjectSettings] = Field(default_factory=dict, max_length=32)
    """By name. Each adds a link of its name."""
    frames: dict[str, FrameSettings] = Field(default_factory=dict, max_length=32)
    """By name: fixed frames, such as a camera's, in which poses and goals may arrive."""
    contacts: list[ContactSettings] = Field(default_factory=list)
    """The pairs of links that may touch. All others are kept apart."""
    collisions: CollisionSettings = Field(default_factory=CollisionSettings)
    initial_position: Number | dict[str, Number] = 0.0
    """Where the robot starts: one position for all joints, or by joint."""
    initial_velocity: Number | dict[str, Number] = 0.0
    """The same for its velocities."""
    cost: CostSettings = Field(default_factory=CostSettings)
    reference: Target | dict[str, Signal] = 0.0
    """By joint or link coordinate: a position or `start`, or a list of [time, position]."""
    terms: dict[str, TermSettings] = Field(default_factory=dict, max_length=64)
    """By name: what the task is about, beside `cost` and `reference`."""
    stages: list[StageSettings] = Field(default_factory=list, max_length=256)
    """In this order. Each changes the terms that it names."""
    constraints: list[BoundSettings] = Field(default_factory=list)
    """Bounds on the positions of links, and on the forces of contacts."""
    controller: ControllerSettings = Field(default_factory=ControllerSettings)
    steering: SteeringSettings = Field(default_factory=SteeringSettings)
    estimation: EstimationSettings = Field(default_factory=EstimationSettings)
    drive: DriveSettings = Field(default_factory=DriveSettings)
    safety: SafetySettings = Field(default_factory=SafetySettings)
    simulation: SimulationSettings = Field(default_factory=SimulationSettings)

    @property
    def _steps(self) -> bool:
        """Whether a term makes feet step."""
        return any(term.foot_clearance for term in self.terms.values())

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, data: Any) -> Any:
        """A block whose lines are all commented out is absent, and `terms` bring defaults."""
        if not isinstance(data, dict):
            return data
        data = {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}
        if data.get("terms") and isinstance(given := data.get("controller", {}), dict):
            data["controller"] = CONTROLLER_FOR_TERMS | given
        return data

    @model_validator(mode="after")
    def _terrain_has_a_floor(self) -> "ScenarioSettings":
        if self.simulation.terrain and self.floor is None:
            raise ValueError("simulation.terrain takes the place of a floor; add floor: {}")
        return self

    @field_validator("contacts")
    @classmethod
    def _each_pair_once(cls, contacts: list[ContactSettings]) -> list[ContactSettings]:
        pairs = [frozenset(contact.between) for contact in contacts]
        for contact in contacts:
            if pairs.count(frozenset(contact.between)) > 1:
                raise ValueError(f"{' and '.join(contact.between)} are listed twice; keep one")
        return contacts
