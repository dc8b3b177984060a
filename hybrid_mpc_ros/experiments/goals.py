"""A random goal for the objects of a scenario, and when a run has reached its goal."""

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Mask


def random_goal(scenario: Scenario, seed: int) -> Reference:
    """The weighted coordinates of the objects, uniformly round where they start."""
    ranges, random = scenario.settings.simulation.random_goals, np.random.default_rng([seed, 4])
    slides, turns = _weighted(scenario)
    if not (slides | turns).any():
        raise InputError("random goals need a weight on an object's position")
    goal = scenario.coordinates(scenario.initial_state)
    if count := slides.sum():
        direction = random.standard_normal(count)
        goal[slides] += (
            direction
            / np.linalg.norm(direction)
            * ranges.distance
            * random.uniform() ** (1 / count)
        )
    goal[turns] += random.uniform(-ranges.angle, ranges.angle, turns.sum())
    names = np.array(scenario.problem.reference.names)[slides | turns].tolist()
    return scenario.problem.reference.replace(dict(zip(names, goal[slides | turns], strict=True)))


def reached_at(scenario: Scenario, log: RunLog) -> float | None:
    """From when on the run rested at its last targets, if it ended there."""
    goal = scenario._task.goal
    if not (len(log.times) and goal):
        return None
    targets, since = (log.reference or scenario.problem.reference).at(log.times[-1]), None
    for time, x in zip(log.times[::-1], log.x[::-1], strict=True):
        if not goal.error(x, targets).is_reached():
            break
        since = float(time)
    return since


def _weighted(scenario: Scenario) -> tuple[Mask, Mask]:
    turns = np.array([coordinate.unit == "rad" for coordinate in scenario.tracked])
    return (scenario.object_weights > 0) & ~turns, (scenario.object_weights > 0) & turns
