"""The parameters of both nodes. Their declarations, checks and documentation come from here."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pydantic import Field, ValidationError
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from hybrid_mpc_ros.errors import InputError, refuse_typos
from hybrid_mpc_ros.utils.settings import Settings

if TYPE_CHECKING:
    from hybrid_mpc_ros.scenario import Scenario


class NodeParameters(Settings):
    scenario: str = "finger_wheel"
    """A shipped scenario's name, or a path."""
    frame_prefix: str = "auto"
    """What the names of frames begin with: auto for the namespace and a slash, or none."""


class ControllerParameters(NodeParameters):
    algorithm: str = ""
    """hyrti, hyasc, hyasrti, full or smoothed. Empty for the scenario's."""
    autostart: bool = True
    """Configure and activate at the start."""
    autoconfigure: bool = False
    """Without autostart: configure at the start, and wait to be activated."""
    dry_run: bool = False
    """Plan and report, but publish no command."""
    effort_scale: float = Field(default=1.0, ge=0.001, le=1.0)
    """The share of the scenario's effort limits that plans and commands may use."""
    shared_clock: bool = False
    """The stamps of joint states are on this node's clock, and so tell their age."""
    stamped_cmd_vel: bool = False
    """cmd_vel carries a TwistStamped, and not a Twist."""
    failure_folder: str = ""
    """Where the QPCCs of failed solves are saved. Empty for nowhere."""

    def apply(self, scenario: "Scenario") -> "Scenario":
        """The scenario as these parameters change it."""
        changes: dict[str, Any] = {}
        if self.algorithm:
            changes["controller"] = {"algorithm": self.algorithm}
        if self.dry_run:  # Both compare the robot's motion with commands that it never gets.
            changes |= {"estimation": False, "safety": {"watchdog": False}}
        if self.effort_scale < 1:
            limits = (self.effort_scale * scenario.effort_limit).tolist()
            changes["robot"] = {"effort_limit": dict(zip(scenario.actuated, limits, strict=True))}
        return scenario.with_settings(changes) if changes else scenario


class SimulatorParameters(NodeParameters):
    gui: bool = False
    """Open PyBullet's own window."""
    state_rate: float = Field(default=500.0, ge=10.0, le=2000.0)
    """Joint states a second."""
    real_time_factor: float = Field(default=1.0, ge=0.01, le=1.0)
    """With use_sim_time: simulated seconds for each real one."""
    command_timeout: float = Field(default=0.25, ge=0.001, le=60.0)
    """Seconds without a command after which the drives drop the last one. At least two samples."""


Model = TypeVar("Model", bound=Settings)


class Parameters(Generic[Model]):
    """Declares the fields of `model` on a node. `locked()` says why they cannot be set now."""

    def __init__(self, node: Node, model: type[Model], locked: Callable[[], str]) -> None:
        self._node, self._model, self._locked = node, model, locked
        for name, field in model.model_fields.items():
            descriptor = ParameterDescriptor(
                description=field.description,
                additional_constraints=describe_range(field),
                dynamic_typing=True,  # or else 1 would be refused where 1.0 is meant
            )
            node.declare_parameter(name, field.default, descriptor)
        # ROS ignores an unknown parameter, so a misspelt dry_run would move the robot. One that
        # resembles none of ours may be meant for another node that shares the file.
        names = [*model.model_fields, "use_sim_time"]
        refuse_typos("parameter", node._parameter_overrides, names, fold=str.lower)
        self.read()
        node.add_on_set_parameters_callback(self._on_set)

    def read(self, changes: Mapping[str, Any] | None = None) -> Model:
        """The present values, checked."""
        values = {name: self._node.get_parameter(name).value for name in self._model.model_fields}
        try:
            return self._model(**{**values, **(changes or {})})
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"parameter {first['loc'][0]}: {first['msg'].lower()}") from None

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        ours = {p.name: p.value for p in parameters if p.name in self._model.model_fields}
        reason = self._locked() if ours or any(p.name == "use_sim_time" for p in parameters) else ""
        try:
            self.read(ours)
        except InputError as error:
            reason = str(error)
        return SetParametersResult(successful=not reason, reason=reason)


def describe_range(field: Any) -> str:
    """A field's bounds in words, or nothing."""
    return " to ".join(f"{getattr(b, 'ge', None) or b.le:g}" for b in field.metadata)
