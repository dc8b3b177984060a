"""One seed's run of a legged robot under velocity commands, measured on the plant."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.experiments import Conditions, RunLog, simulate, summarise
from hybrid_mpc_ros.experiments.gait import gait_of
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array

Velocity = tuple[float, float, float]
Commands = Callable[[int, float], Velocity]
"""From a seed and a time to what is commanded: forward, left and turning."""

START, SETTLING = 0.5, 1.0
"""Seconds before the first command, and from the end of its acceleration until speeds count."""
FALLEN = 0.6
"""A robot has fallen if it leans by this many rad, or its base is at this share of its height."""


@dataclass(frozen=True, kw_only=True)
class Trial:
    seed: int
    fell: bool
    stopped: str
    reached: bool
    """Whether it ended at the scenario's goal."""
    velocity: Velocity
    """The mean in the base's heading, once the last command is reached."""
    drag: float
    swing: float
    landing: float
    hardest_landing: float
    """The median height of a swing in m, and the median and 95th percentile of its last speed."""
    variation: float
    peak_speed: float
    peak_force: float
    collision_force: float
    samples: int
    failed_samples: int


def run_trial(
    scenario: Scenario,
    controller: Controller,
    conditions: Conditions,
    commands: Commands | None,
    seed: int,
) -> Trial:
    """Without `commands`, the robot does the scenario's own task."""

    def steer(t: float, x: Array, controller: Controller) -> None:
        if commands is not None:
            controller.command_velocity(*(commands(seed, t) if t >= START else (0, 0, 0)))

    controller.reference = scenario.problem.reference
    if commands is not None:
        controller.command_velocity(0)
    log = simulate(scenario, None, seed, conditions, controller=controller, on_sample=steer)
    last = (0.0, 0.0, 0.0) if commands is None else commands(seed, log.times[-1])
    return measure(scenario, log, seed, last)


def measure(scenario: Scenario, log: RunLog, seed: int, command: Velocity) -> Trial:
    summary, gait = summarise(scenario, log), gait_of(scenario, log.times, log.x)
    landings = gait.landing_speeds if len(gait.landing_speeds) else [math.nan]
    return Trial(
        seed=seed,
        fell=_has_fallen(scenario, log),
        stopped=log.stopped or summary.blew_up,
        reached=bool(summary.succeeded),
        velocity=_mean_velocity(scenario, log, command),
        drag=summary.foot_drag or 0.0,
        swing=float(np.median(gait.swing_heights)) if len(gait.swing_heights) else math.nan,
        landing=float(np.median(landings)),
        hardest_landing=float(np.percentile(landings, 95)),
        variation=summary.effort_variation,
        peak_speed=summary.peak_speed,
        peak_force=max(summary.peak_force.values()),
        collision_force=max((each.peak_force for each in summary.collisions), default=0.0),
        samples=summary.samples,
        failed_samples=summary.failed_samples,
    )


def _has_fallen(scenario: Scenario, log: RunLog) -> bool:
    mechanism = scenario.mechanism
    q = mechanism.layout.q(log.x)
    places = q[:, mechanism.base.first : mechanism.base.first + 3]
    heights = places[:, 2] if scenario._terrain is None else scenario._terrain.distances(places)
    is_low = heights.min() < FALLEN * heights[0]
    return bool(is_low or max(map(scenario.robot.legs.tilt, q)) > FALLEN)


def _mean_velocity(scenario: Scenario, log: RunLog, command: Velocity) -> Velocity:
    """From the change of the pose, so that nothing between two samples is missed."""
    linear, angular = scenario.settings.steering.max_acceleration
    ramp = max(math.hypot(*command[:2]) / linear, abs(command[2]) / angular)
    counts = log.times >= min(START + ramp + SETTLING, log.times[-1] / 2 + START)
    names, link = scenario.problem.reference.names, scenario.mechanism.base.link
    columns = [names.index(f"{link}.{axis}") for axis in ("x", "y", "yaw")]
    x, y, yaw = scenario.coordinates(log.x[counts])[:, columns].T
    yaw, span = np.unwrap(yaw), np.ptp(log.times[counts])
    way = (np.diff(x + 1j * y) * np.exp(-0.5j * (yaw[1:] + yaw[:-1]))).sum()
    return float(way.real / span), float(way.imag / span), float((yaw[-1] - yaw[0]) / span)
