"""One run with a fault: what it did to the plant, and whether the task was met all the same."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from fault_cases import Draw
from scenario_trials import GOALS

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.experiments import RunLog, simulate, summarise
from hybrid_mpc_ros.experiments.log import Interrupted
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.schema import SimulationSettings
from hybrid_mpc_ros.utils.arrays import Array

CALM = 0.05
"""The share of its speed limit under which a joint counts as at rest."""
SETTLED = 1.0
"""Seconds at rest, at the goal or stuck, after which a run may end."""
UPRIGHT_HEIGHT, UPRIGHT_TILT = 0.6, 0.5
"""A robot is up while its base keeps this share of its height, and tilts by fewer radians."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    seed: int
    speed: float
    """The largest share of its speed limit that a joint reached."""
    collision: float
    contact: float
    """The largest force in N of an unlisted pair, and of a contact of the robot."""
    is_met: bool
    is_stuck: bool
    """Whether the run ended at rest, with the controller or the supervisor saying why."""
    is_up: bool
    stopped: str


def run_fault(
    scenario: Scenario, controller: Controller, draw: Draw, seed: int, duration: float
) -> Outcome:
    """A run with the targets and the faults of `draw`. It ends early once nothing can change."""
    scenario = with_simulation(scenario, draw, duration + draw.longer)
    controller.reference = scenario.problem.reference.replace(draw.targets)
    last_change = max(
        controller.reference.knots[-1],
        *(f.time + (f.duration or 0.0) for f in scenario.settings.simulation.faults),
        *(d.time for d in scenario.settings.simulation.disturbances),
        0.0,
    )
    earliest = math.inf if scenario.mechanism.base else min(last_change, duration)
    is_over = _settled(scenario, earliest)

    def end_if_over(t: float, x: Array, controller: Controller) -> None:
        if is_over(t, x, controller):
            raise _Over

    try:  # A start that is drawn needs no noise.
        log = simulate(
            scenario,
            None,
            0 if draw.disturbances else seed,
            controller=controller,
            on_sample=end_if_over,
        )
    except Interrupted as interruption:
        if not isinstance(interruption.__context__, _Over):
            raise
        log = interruption.log
    return outcome_of(scenario, log, seed, bool(draw.targets))


def with_simulation(scenario: Scenario, draw: Draw, duration: float) -> Scenario:
    """As `with_settings`, which would spend longer on building an arm than a run takes."""
    settings, changed = scenario.settings, copy.copy(scenario)
    keys = settings.simulation.model_dump(exclude_unset=True)
    jumps = [*draw.disturbances, *keys.get("disturbances", ())]
    keys |= {"duration": duration, "faults": draw.faults, "disturbances": jumps}
    safety = settings.safety.model_copy(update=draw.safety)
    changed.settings = settings.model_copy(
        update={"simulation": SimulationSettings(**keys), "safety": safety}
    )
    return changed


def outcome_of(scenario: Scenario, log: RunLog, seed: int, has_other_goal: bool) -> Outcome:
    summary, mechanism = summarise(scenario, log), scenario.mechanism
    own = (c.name for c in mechanism.contacts if any(map(mechanism.is_driven, c.links)))
    goals = GOALS.get(scenario.name, ())
    if mechanism.base:
        is_met = all(goal.error(scenario, log) < goal.tolerance for goal in goals)
    else:
        targets = scenario.problem.reference.at(log.times[-1])
        is_met = scenario._task.goal.error(log.x[-1], targets).distance < 1
    is_told = log.stuck or bool(log.reasons[-1])
    return Outcome(
        seed=seed,
        speed=summary.peak_speed,
        collision=max((each.peak_force for each in summary.collisions), default=0.0),
        contact=max(summary.peak_force[name] for name in own),
        is_met=is_met and not has_other_goal,
        is_stuck=is_told and _is_calm(scenario, log.x[-1]),
        is_up=_is_up(scenario, log),
        stopped=log.stopped or summary.blew_up,
    )


class _Over(KeyboardInterrupt):
    """Ends a run, which then gives the log that it has."""


def _settled(scenario: Scenario, earliest: float) -> Callable[[float, Array, Controller], bool]:
    since = earliest

    def is_over(t: float, x: Array, controller: Controller) -> bool:
        nonlocal since
        if t >= earliest:
            is_reached = scenario._task.goal.error(x, controller.reference.at(t)).is_reached()
            if not ((is_reached or controller.stuck) and _is_calm(scenario, x)):
                since = t
        return t - since > SETTLED

    return is_over


def _is_calm(scenario: Scenario, x: Array) -> bool:
    robot = scenario.robot
    return bool((np.abs(x[robot.motor_speeds]) < CALM * robot.speed_limit).all())


def _is_up(scenario: Scenario, log: RunLog) -> bool:
    if (base := scenario.mechanism.base) is None:
        return True
    poses = np.array([base.pose(x) for x in log.x])
    tilts = 2 * np.arcsin(np.hypot(poses[:, 3], poses[:, 4]).clip(max=1))
    return bool(poses[:, 2].min() > UPRIGHT_HEIGHT * poses[0, 2] and tilts.max() < UPRIGHT_TILT)
