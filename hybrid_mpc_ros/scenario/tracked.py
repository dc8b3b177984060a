"""Which coordinates a task is about, and their units."""

from collections.abc import Mapping, Sequence

import numpy as np

from hybrid_mpc_ros.mechanics.angles import nearest_angles
from hybrid_mpc_ros.mechanics.free_bodies import AXES, from_coordinates, to_coordinates
from hybrid_mpc_ros.mechanics.link_coordinates import link_of
from hybrid_mpc_ros.scenario import Scenario, ScenarioSettings
from hybrid_mpc_ros.tasks.coordinates import Coordinate
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.patterns import look_up

MOST_TARGETS = 3
LARGE_SHARE = 0.2
MOST_NAMED = 4
"""How many coordinates a text names. A goal in joint space can have dozens."""


def main_targets(settings: ScenarioSettings, coordinates: Sequence[str]) -> list[str]:
    """The most heavily weighted coordinates: of objects, or else of what has no motor, first."""
    blocks = settings.cost.position, settings.cost.terminal_position
    weights = {
        name: sum(
            look_up(block, name, 0.0) if isinstance(block, Mapping) else block for block in blocks
        )
        for name in coordinates
    }
    weighted = sorted(filter(weights.get, coordinates), key=lambda name: -weights[name])
    actuated = dict.fromkeys(settings.robot.actuated, True)
    passive = [name for name in weighted if not look_up(actuated, name, False)]
    to_beat = weights[passive[0]] if passive else 0.0
    chosen = [name for name in weighted if name in passive or weights[name] > to_beat]
    # Where the reference of some moves, the others mostly keep a posture.
    moving = settings.reference if isinstance(settings.reference, Mapping) else {}
    if len(chosen) > MOST_TARGETS:
        chosen.sort(key=lambda name: not isinstance(moving.get(name), list))
    objects = [name for name in chosen if link_of(name) in settings.objects]
    return list(objects or chosen or (() if settings.terms else coordinates))[:MOST_TARGETS]


def targets_of(scenario: Scenario) -> list[str]:
    return main_targets(scenario.settings, scenario.problem.reference.names)


def with_targets(scenario: Scenario) -> list[str]:
    """The coordinates that have a weight, or that the scenario's reference names."""
    given = scenario.settings.reference
    named = given if isinstance(given, Mapping) else {}
    return [
        c.name for c in scenario.tracked if c.weight or look_up(named, c.name, None) is not None
    ]


def steered_body(scenario: Scenario) -> str | None:
    """The free body whose goal matters most, if any can be given one."""
    names = (
        name for name in (*targets_of(scenario), *scenario.steerable) if name in scenario.steerable
    )
    return next((link_of(name) for name in names if name not in scenario.joints), None)


def costliest(scenario: Scenario, errors: Array) -> list[str]:
    """The main targets, and whatever else has a large share in the cost of these rows of errors."""
    costs = np.nansum(errors**2, axis=0) * [coordinate.weight for coordinate in scenario.tracked]
    large = [i for i in np.argsort(-costs) if costs[i] > LARGE_SHARE * costs.sum()]
    return list(dict.fromkeys([*targets_of(scenario), *(scenario.tracked[i].name for i in large)]))


def errors_text(scenario: Scenario, x: Array, targets: Array) -> str:
    """The goal's coordinates, from the farthest off in units of its tolerance."""
    goal, errors = scenario._task.goal, np.abs(scenario._task.goal.errors(x, targets))
    order = [i for i in np.argsort(-errors / goal.tolerances).tolist() if goal.weights[i] > 0]
    named = (
        f"{errors[i]:.3g} {scenario.tracked[i].unit} in {scenario.tracked[i].name}"
        for i in order[:MOST_NAMED]
    )
    more = f" and less in {len(order) - MOST_NAMED} more" if len(order) > MOST_NAMED else ""
    return f"the last target is off by {', '.join(named)}{more}"


def unit_of(scenario: Scenario, coordinate: str) -> str:
    return next(tracked.unit for tracked in scenario.tracked if tracked.name == coordinate)


def target_pose(tracked: Sequence[Coordinate], targets: Array, link: str, pose: Array) -> Array:
    """Where a link should be. In what has no weight, it is as in `pose`."""
    names, values = [f"{link}.{axis}" for axis in AXES], to_coordinates(pose)
    aims = {c.name: target for c, target in zip(tracked, targets, strict=True)}
    values[3:] = nearest_angles(values[3:], [aims.get(name, 0.0) for name in names[3:]])
    weighted = {c.name for c in tracked if c.weight}
    pairs = zip(names, values, strict=True)
    return from_coordinates(np.array([aims[k] if k in weighted else now for k, now in pairs]))
