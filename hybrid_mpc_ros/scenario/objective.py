"""The task that a scenario's `cost:` and `reference:` state, as named terms."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.free_bodies import AXES
from hybrid_mpc_ros.mechanics.link_coordinates import is_angle, link_of
from hybrid_mpc_ros.scenario.names import by_name, check_names
from hybrid_mpc_ros.scenario.regularisation import default_weights
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.tasks.coordinates import TrackedCoordinates
from hybrid_mpc_ros.tasks.cost import Cost
from hybrid_mpc_ros.tasks.goal import Goal
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.tasks.terms.effort import Effort
from hybrid_mpc_ros.tasks.terms.effort_rate import EffortRate
from hybrid_mpc_ros.tasks.terms.position import Position
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.tasks.terms.twist import Twist
from hybrid_mpc_ros.tasks.terms.velocity import Velocity
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.patterns import expanded, is_pattern


class CostKey(NamedTuple):
    """What a key of `cost:` gives for each of its subjects."""

    kind: type[CostTerm]
    by_motor: bool = False
    """Its subjects are the actuated joints, and not the joints and link coordinates."""
    terminal: bool = False
    is_cheap: bool = False
    """Every joint gets the term, also at a weight of zero, so that a program can turn it on."""


COST_KEYS = {
    "position": CostKey(Position, is_cheap=True),
    "velocity": CostKey(Velocity, is_cheap=True),
    "effort": CostKey(Effort, by_motor=True, is_cheap=True),
    "effort_rate": CostKey(EffortRate, by_motor=True),
    "terminal_position": CostKey(Position, terminal=True, is_cheap=True),
    "terminal_velocity": CostKey(Velocity, terminal=True, is_cheap=True),
}


def build_task(settings: ScenarioSettings, mechanism: Mechanism, effort_limit: Array) -> Task:
    """A `position` term has the name of its subject, and any other the name SUBJECT.KEY."""
    weights = {
        key: _by_coordinate(f"cost.{key}", getattr(settings.cost, key), mechanism)
        for key, given in COST_KEYS.items()
        if not given.by_motor
    }
    targets = _by_coordinate("reference", settings.reference, mechanism)
    typed = {name: given.pose.rpy for name, given in settings.objects.items()}
    if settings.robot.pose is not None and mechanism.base is not None:
        typed[mechanism.base.link] = settings.robot.pose.rpy
    links = _link_coordinates(weights, targets, mechanism)
    coordinates = TrackedCoordinates(mechanism, links, typed, targets)
    weights["position"] = dict.fromkeys(coordinates.names, 0.0) | weights["position"]
    step = Step(mechanism, coordinates, 1 / settings.controller.rate)
    signals: dict[str, Any] = {}
    for name in coordinates.names:
        default = "start" if is_angle(name) and name not in mechanism.joints else 0.0
        signals[name] = targets.get(name, default)
    with blame("reference"):
        reference = coordinates.reference(signals)
    task = Task.empty(Cost(step), reference, Goal(step, settings.controller.goal_tolerance))
    task = task.with_terms(_terms(settings, weights, step))
    if not settings.terms:
        for key in "posture", "force":
            if getattr(settings.cost, key) is not None:
                raise InputError(f"cost.{key}: it shapes the plan for a task in `terms`; add one")
        return task
    defaults, more = default_weights(settings.cost, mechanism, effort_limit, settings._steps)
    return task.with_weights(defaults).with_terms(more)


def _terms(
    settings: ScenarioSettings, weights: Mapping[str, Mapping[str, float]], step: Step
) -> Iterator[CostTerm]:
    mechanism = step.mechanism
    for key, (kind, by_motor, terminal, is_cheap) in COST_KEYS.items():
        block = getattr(settings.cost, key)
        subjects = mechanism.actuated if by_motor else step.coordinates.names
        if by_motor:
            values = by_name(f"cost.{key}", block, subjects, "actuated joint").tolist()
            given = dict(zip(subjects, values, strict=True)) if any(values) else {}
        else:
            given = dict(weights[key]) if block or kind is Position else {}
        for subject in subjects:
            if subject in given or (is_cheap and subject in mechanism.joints):
                name = subject if key == "position" else f"{subject}.{key}"
                yield kind(name, subject, given.get(subject, 0.0), terminal)
        if kind is Velocity and block and not isinstance(block, Mapping):
            for link in (body.link for body in mechanism.free_bodies):
                yield Twist(f"{link}.{key.replace('velocity', 'twist')}", link, block, terminal)


def _by_coordinate(key: str, setting: object, mechanism: Mechanism) -> dict[str, Any]:
    """A single number stands for every joint, and for no link."""
    if not isinstance(setting, Mapping):
        return dict.fromkeys(mechanism.joints, setting)
    possible = [f"{link}.{axis}" for link in mechanism.links for axis in AXES]
    dotted = [name for name in setting if "." in name and name not in mechanism.joints]
    check_names(key, (name for name in dotted if not is_pattern(name)), possible, "link coordinate")
    with blame(key):
        return expanded(setting, mechanism.joints, "moving joint", also=possible)


def _link_coordinates(
    weights: Mapping[str, Mapping[str, float]], targets: Mapping[str, Any], mechanism: Mechanism
) -> list[str]:
    """The link coordinates that are named, such as `tool.x`. One angle brings all three."""
    for key, block in weights.items():
        for name in block.keys() - mechanism.joints - targets.keys():
            if COST_KEYS[key].kind.follows_reference and block[name]:
                raise InputError(f"cost.{key}.{name}: it has no target; add {name} to reference")
    named = {name for block in (*weights.values(), targets) for name in block} - {*mechanism.joints}
    named |= {f"{link_of(name)}.{axis}" for name in named if is_angle(name) for axis in AXES[3:]}
    possible = (f"{link}.{axis}" for link in mechanism.links for axis in AXES)
    return [name for name in possible if name in named and name not in mechanism.joints]
