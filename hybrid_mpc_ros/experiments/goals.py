"""A random goal for the objects of a scenario, and when a run has reached its goal."""

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array, Mask

AT_REST = 1.0
"""Seconds in which an object at rest would not cross its tolerance."""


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
    """From when on the objects rest within `controller.goal_tolerance` of their last targets."""
    reference, mechanism = log.reference or scenario.problem.reference, scenario.mechanism
    if not (len(log.times) and scenario.object_weights.any()):
        return None
    distance, angle = scenario.settings.controller.goal_tolerance
    errors: Array = scenario.errors(log.x, reference.at(np.full(len(log.times), log.times[-1])))
    slides, turns = (np.linalg.norm(errors[:, own], axis=1) for own in _weighted(scenario))
    speeds = (
        np.abs(log.x[:, len(mechanism.home) :])
        * AT_REST
        / np.where(mechanism.prismatic, distance, angle)
    )
    there = (
        (slides < distance)
        & (turns < angle)
        & (speeds[:, ~mechanism.moves_with_motors] < 1).all(axis=1)
    )
    away = np.flatnonzero(~there)
    return float(log.times[away[-1] + 1 if len(away) else 0]) if there[-1] else None


def _weighted(scenario: Scenario) -> tuple[Mask, Mask]:
    turns = np.array([coordinate.unit == "rad" for coordinate in scenario.tracked])
    return (scenario.object_weights > 0) & ~turns, (scenario.object_weights > 0) & turns
