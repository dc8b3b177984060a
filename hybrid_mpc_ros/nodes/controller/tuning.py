"""The parameters `weights.NAME` and `targets.NAME`, which can be set while the node is active."""

from collections.abc import Callable
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import String

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tuning import tuning_yaml
from hybrid_mpc_ros.utils.files import blame

WEIGHTS, TARGETS = "weights", "targets"


class Tuning:
    """What is set lasts through a new configuration. `on_target(term, value)` passes a target on.

    Create it before the node's other parameters. rclpy asks the newest callback first, so nothing
    is then applied that another would refuse.
    """

    def __init__(self, node: Node, on_target: Callable[[str, Any], None]) -> None:
        self._node, self._on_target = node, on_target
        self._declared: list[str] = []
        self._is_live = False
        given = node._parameter_overrides.items()
        self._set = {name: each.value for name, each in given if _is_ours(name)}
        self._publisher = node.create_publisher(String, topics.TUNING, topics.LATCHED)
        node.add_on_set_parameters_callback(self._on_set)

    def check(self, scenario: Scenario) -> None:
        """Refuse a value from the node's start for a term that the `scenario` does not have."""
        for name in self._set.keys() - self._declared:
            _checked(scenario, name, self._set[name])

    def configure(self, scenario: Scenario, controller: Controller) -> None:
        self._scenario, self._controller, kept = scenario, controller, self._set
        self.release()
        task, self._set = scenario._task, {}
        weights = controller.weights  # It also has terms that the controller weighs by itself.
        values = {f"{WEIGHTS}.{name}": weights[name] for name in task.weights}
        for name, target in controller.targets.items():
            if _has_target(scenario, name):
                values[f"{TARGETS}.{name}"] = target
        for name, value in values.items():
            rows = task.cost[name.partition(".")[2]].rows
            text = "one number" + f", or one for each of {rows} rows" * (rows > 1)
            descriptor = ParameterDescriptor(description=text, dynamic_typing=True)
            self._node.declare_parameter(name, np.asarray(value).tolist(), descriptor, True)
        self._declared, self._is_live = list(values), True
        for name, value in kept.items():
            is_known = name in values and self._node.set_parameters([Parameter(name, value=value)])
            if not (is_known and is_known[0].successful):
                self._node.get_logger().warning(
                    f"{name} does not fit this scenario, and is dropped"
                )
        self._publish()

    def release(self) -> None:
        self._is_live = False
        for name in filter(self._node.has_parameter, self._declared):
            self._node.undeclare_parameter(name)

    def remember(self, term: str, target: list[float]) -> None:
        """Show a target that has come as a goal, and is in force already."""
        name, self._is_live = f"{TARGETS}.{term}", False
        self._node.set_parameters([Parameter(name, value=target)])
        self._set[name], self._is_live = target, True
        self._publish()

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        given = [each for each in parameters if self._is_live and _is_ours(each.name)]
        try:
            values = {each.name: _checked(self._scenario, each.name, each.value) for each in given}
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        for name, value in values.items():
            group, _, term = name.partition(".")
            (self._controller.set_weight if group == WEIGHTS else self._on_target)(term, value)
        if values:
            self._set |= values
            self._publish()
        return SetParametersResult(successful=True)

    def _publish(self) -> None:
        weights, targets = (
            {k.partition(".")[2]: v for k, v in self._set.items() if k.startswith(f"{group}.")}
            for group in (WEIGHTS, TARGETS)
        )
        self._publisher.publish(String(data=tuning_yaml(self._scenario, weights, targets)))


def _is_ours(name: str) -> bool:
    return name.startswith((f"{WEIGHTS}.", f"{TARGETS}."))


def _has_target(scenario: Scenario, term: str) -> bool:
    return term in scenario.settings.terms or term in scenario.problem.reference.names


def _checked(scenario: Scenario, name: str, value: Any) -> float | list[float]:
    group, _, term = name.partition(".")
    with blame(f"parameter {name}"):
        numbers = np.asarray(value)
        if numbers.dtype.kind not in "if":
            raise InputError("it must be a number, or a list of numbers")
        plain: float | list[float] = numbers.astype(float).tolist()
        (scenario._task.overridden if group == WEIGHTS else scenario._task.with_targets)(
            {term: plain}
        )
        if group == TARGETS and not _has_target(scenario, term):
            raise InputError(f"{term} has no target of its own")
    return plain
