"""What the two launch files share. This is the only module that needs launch_ros."""

import sys
import time
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from hybrid_mpc_ros.errors import InputError, RunError, refuse_typos
from hybrid_mpc_ros.nodes.common.parameters import ControllerParameters, SimulatorParameters
from hybrid_mpc_ros.nodes.common.topics import (
    COMMANDS,
    DISPLAY_STATES,
    GOALS,
    JOINT_STATES,
    frame_prefix,
    named,
)

if TYPE_CHECKING:
    from hybrid_mpc_ros.scenario import Scenario

PACKAGE = "hybrid_mpc_ros"
_FIELDS = {**ControllerParameters.model_fields, **SimulatorParameters.model_fields}


def switch(name: str, description: str) -> DeclareLaunchArgument:
    """An argument that is false unless it is set to true."""
    choices = ["true", "false", "True", "False"]
    return DeclareLaunchArgument(
        name, default_value="false", description=description, choices=choices
    )


def parameter_argument(name: str) -> DeclareLaunchArgument:
    """The argument that sets a node's parameter, with that parameter's default and description."""
    field = _FIELDS[name]
    if field.annotation is bool:
        return switch(name, field.description or "")
    return DeclareLaunchArgument(
        name, default_value=str(field.default), description=field.description
    )


def common_arguments(namespace: str) -> list[DeclareLaunchArgument]:
    return [
        parameter_argument("scenario"),
        parameter_argument("algorithm"),
        DeclareLaunchArgument(
            "namespace",
            default_value=namespace,
            description="Of all nodes. Without a leading slash, it lies in the enclosing one.",
        ),
        DeclareLaunchArgument(
            "state_topic", default_value=JOINT_STATES, description="Where the joint states are."
        ),
        DeclareLaunchArgument(
            "command_topic", default_value="auto", description="Where the commands go."
        ),
        parameter_argument("frame_prefix"),
        switch("use_sim_time", "Run on /clock."),
        switch("rviz", "Open RViz."),
        switch("robot_state_publisher", "Publish the robot's description and frames."),
        DeclareLaunchArgument(
            "record",
            default_value="false",
            description="The folder of a new bag, or true for one in runs/.",
        ),
    ]


class Launch:
    """Makes the actions of one launch from the values of its arguments."""

    def __init__(self, arguments: Mapping[str, str]) -> None:
        refuse_typos("argument", arguments, _FIELDS, fold=str.lower)
        self._arguments = arguments
        # PushRosNamespace leaves its namespace among the arguments.
        whole = PurePosixPath("/", arguments.get("ros_namespace", ""), arguments["namespace"])
        self._namespace = "/" + str(whole).strip("/")

    def is_set(self, name: str) -> bool:
        return self._arguments[name].lower() == "true"

    def node(self, executable: str, *from_arguments: str, **parameters: Any) -> Node:
        """One of our two nodes. The launch ends when it does."""
        for name in "scenario", "frame_prefix", *from_arguments:
            parameters[name] = self._value(name)
        environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        words = [PACKAGE, executable]
        return self._ours(executable, words, parameters, on_exit=_end, additional_env=environment)

    def observers(self, state_publisher: bool) -> list[ExecuteProcess]:
        """The recorder, robot_state_publisher and RViz, if asked for. Their end stops no robot."""
        actions = []
        if self._arguments["record"].lower() not in ("", "false"):
            actions.append(self._recorder())
        if not (state_publisher or self.is_set("rviz")):
            return actions

        from hybrid_mpc_ros.scenario.tracked import steered_body
        from hybrid_mpc_ros.scene.plain_joints import plain_urdf
        from hybrid_mpc_ros.scene.rviz import rviz_config

        mechanism = self._scenario.mechanism
        prefix = frame_prefix(self._namespace, self._arguments["frame_prefix"])
        if state_publisher:
            words = [f"{PACKAGE}.nodes.display", self._arguments["scenario"]]
            robot = {
                "robot_description": _text(plain_urdf(mechanism)),
                "frame_prefix": _text(prefix),
            }
            name, states = "robot_state_publisher", [(JOINT_STATES, DISPLAY_STATES)]
            actions += [self._ours("display", words, {}), self._node(name, name, robot, states)]
        if self.is_set("rviz"):
            body = steered_body(self._scenario)
            config = rviz_config(prefix, mechanism, body and named(GOALS, body))
            actions.append(self._node("rviz2", "rviz2", {}, arguments=["-d", str(config)]))
        return actions

    @cached_property
    def _scenario(self) -> "Scenario":
        from hybrid_mpc_ros.scenario import load_scenario

        return load_scenario(self._arguments["scenario"])

    @cached_property
    def _remappings(self) -> list[tuple[str, str]]:
        pairs = [(JOINT_STATES, self._arguments["state_topic"])]
        if (commands := self._arguments["command_topic"]) != "auto":
            pairs.append((COMMANDS[self._scenario.robot.command_kind], commands))
        return [(ours, theirs) for ours, theirs in pairs if ours != theirs]

    def _ours(self, label: str, words: list[str], parameters: dict[str, Any], **more: Any) -> Node:
        """A module of ours, run by the Python that has imported us, however we were installed."""
        arguments = ["-m", *words]
        return self._node(
            None, sys.executable, parameters, arguments=arguments, exec_name=label, **more
        )

    def _node(
        self,
        package: str | None,
        executable: str,
        parameters: dict[str, Any],
        remappings: list[tuple[str, str]] | None = None,
        **more: Any,
    ) -> Node:
        return Node(
            package=package,
            executable=executable,
            namespace=self._namespace,
            parameters=[{**parameters, "use_sim_time": self.is_set("use_sim_time")}],
            remappings=remappings or self._remappings,
            output="screen",
            **more,
        )

    def _value(self, name: str) -> Any:
        kind, text = _FIELDS[name].annotation, self._arguments[name]
        if kind is float:
            try:
                return float(text)
            except ValueError:
                raise InputError(f"{name} must be a number, not {text!r}") from None
        return self.is_set(name) if kind is bool else _text(text)

    def _recorder(self) -> ExecuteProcess:
        dated = Path("runs", time.strftime("launch-%Y%m%d-%H%M%S"), self._namespace[1:], "bag")
        bag = (dated if self.is_set("record") else Path(self._arguments["record"])).expanduser()
        if bag.exists():
            raise InputError(f"{bag} is from an earlier run; choose another folder to record to")
        return self._ours("recorder", [f"{PACKAGE}.nodes.recorder", str(bag.absolute())], {})


def _text(text: str) -> ParameterValue:
    """Without a type, launch_ros reads a parameter's text as YAML."""
    return ParameterValue(text, value_type=str)


def _end(event: Any, context: Any) -> Shutdown | None:
    if context.is_shutdown:  # A second shutdown would make Ctrl-C exit with 1.
        return None
    if event.returncode:
        raise RunError(f"{event.process_name} ended with status {event.returncode}")
    return Shutdown(reason=f"{event.process_name} has ended")
