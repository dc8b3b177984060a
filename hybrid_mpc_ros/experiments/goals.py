"""A random goal for the objects of a scenario, and when a run has reached its goal."""

import numpy as np
from scipy.spatial.transform import Rotation

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.term_goals import goal_terms, target_for
from hybrid_mpc_ros.utils.arrays import Mask


def set_random_goal(scenario: Scenario, controller: Controller, seed: int) -> Reference | None:
    """Give the controller the goal of this seed. If that is of coordinates, it is returned too."""
    turns = random_orientations(scenario, seed)
    for name, target in turns.items():
        controller.set_target(name, target)
    if turns and not scenario.object_weights.any():
        return None
    controller.reference = goal = random_goal(scenario, seed)
    return goal


def random_orientations(scenario: Scenario, seed: int) -> dict[str, list[float]]:
    """By term on a floating object's orientation, a target that is uniform round its start."""
    ranges, random = scenario.settings.simulation.random_goals, np.random.default_rng([seed, 5])
    mechanism, terms, targets = scenario.mechanism, goal_terms(scenario), {}
    angles = np.linspace(0, min(ranges.angle, np.pi), 200)
    for body in (body for body in mechanism.floating if body is not mechanism.base):
        for name in terms.get(body.link, ()):
            if scenario.settings.terms[name].kind == "orientation":
                axis = np.isin([*"xyz"], [*ranges.axes]) * random.standard_normal(3)
                # Of all orientations, the share within an angle grows as angle − sin(angle).
                shares = angles - np.sin(angles) * (ranges.axes == "xyz")
                angle = np.interp(random.uniform(0, shares[-1]), shares, angles)
                turn = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis))
                pose = body.pose(mechanism.home)
                turned = (turn * Rotation.from_quat(pose[3:])).as_quat()
                targets[name] = target_for(scenario, name, np.r_[pose[:3], turned])
    return targets


def random_goal(scenario: Scenario, seed: int) -> Reference:
    """The weighted coordinates of the objects, uniformly round where they start."""
    ranges, random = scenario.settings.simulation.random_goals, np.random.default_rng([seed, 4])
    slides, turns = _weighted(scenario)
    if not (slides | turns).any():
        raise InputError(
            "random goals need a weight on an object's position, or a term on its orientation"
        )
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
