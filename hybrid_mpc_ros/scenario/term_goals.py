"""Which stated terms a goal pose is meant for, and their targets for it."""

from hybrid_mpc_ros.mechanics.free_bodies import from_coordinates, to_coordinates
from hybrid_mpc_ros.scenario.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array

_ROWS = {"position": slice(0, 3), "orientation": slice(3, 6)}


def goal_terms(scenario: Scenario) -> dict[str, list[str]]:
    """By the name under which a goal arrives, the terms that it sets.

    Those are the terms on a pose in the world whose target no stage changes. A link's name stands
    for the last of them on its position, and the last on its orientation.
    """
    changed = {name for stage in scenario._script.stages for name in stage.changes.targets}
    own = {
        name: term
        for name, term in scenario.settings.terms.items()
        if term.kind in _ROWS and term.frame in (None, "world") and name not in changed
    }
    last = {(getattr(term, term.kind), term.kind): name for name, term in own.items()}
    by_link = {link: [last[link, k] for k in _ROWS if (link, k) in last] for link, _ in last}
    return {name: [name] for name in own} | by_link


def target_for(scenario: Scenario, name: str, pose: Array) -> list[float]:
    """Of such a term, from [x, y, z, qx, qy, qz, qw] in the world."""
    return list(to_coordinates(pose)[_ROWS[scenario.settings.terms[name].kind]].tolist())


def goal_pose(scenario: Scenario, link: str, pose: Array) -> Array:
    """Where the scenario's own such terms want a link in the end. All else is as in `pose`."""
    task, values = scenario._first, to_coordinates(pose)
    last = task.signals.at(task.signals.knots[-1])
    for name in goal_terms(scenario).get(link, ()):
        own = task.columns(task.cost[name].target_signals)
        values[_ROWS[scenario.settings.terms[name].kind]] = last[own]
    return from_coordinates(values)
