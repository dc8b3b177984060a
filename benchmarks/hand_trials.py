"""One seed's run of a hand, measured on the plant."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from hand_cases import Case
from scipy.spatial.transform import Rotation

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.experiments.goals import random_orientations
from hybrid_mpc_ros.experiments.log import Interrupted
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.loading import read_scenario
from hybrid_mpc_ros.utils.arrays import Array

TOLERANCE, TIME_LIMIT = 0.2, 10.0
"""In rad and s, for each goal."""
REST, RESTING_TIME = 0.1, 0.5
"""The object rests if it turns by less than this many rad within this many seconds."""
DROPPED = 0.03
"""Metres below its start: more than half of it is then under the palm's surface."""


@dataclass(frozen=True, kw_only=True)
class Trial:
    seed: int
    times: list[float]
    """For each goal that was reached, the seconds until the object began to rest there."""
    dropped: bool
    held: bool
    stopped: bool
    peak_speed: float
    peak_force: float
    collision_force: float
    samples: int
    failed_samples: int


class Judge:
    """Takes the object's true poses, and says which of the orientations `goals` is due."""

    def __init__(self, goals: list[list[float]], height: float) -> None:
        self._goals, self._height = list(goals), height
        self._began, self._near = 0.0, list[tuple[float, Rotation]]()
        self.times, self.dropped = list[float](), False

    @property
    def goal(self) -> list[float] | None:
        """Roll, pitch and yaw. None once the run is over."""
        return None if self.dropped or not self._goals else self._goals[0]

    def add(self, t: float, pose: Array) -> None:
        now = Rotation.from_quat(pose[3:])
        self.dropped |= bool(pose[2] < self._height - DROPPED)
        is_near = (Rotation.from_euler("xyz", self._goals[0]).inv() * now).magnitude() < TOLERANCE
        self._near = [*self._near, (t, now)] if is_near else []
        while self._near and (self._near[0][1].inv() * now).magnitude() > REST:
            del self._near[0]
        since = self._near[0][0] if self._near else math.inf
        if is_reached := t - since >= RESTING_TIME and not self.dropped:
            self.times.append(since - self._began)
        if is_reached or min(t, since) - self._began > TIME_LIMIT:
            self._goals, self._began, self._near = self._goals[1:], t, []


def prepared(case: Case) -> Callable[[int], Trial]:
    """From a seed to its trial."""
    duration = {"duration": case.goals * (TIME_LIMIT + 2 * RESTING_TIME)}
    changes = {**case.changes, "simulation": case.changes.get("simulation", {}) | duration}
    scenario = read_scenario(case.scenario).with_settings(changes)
    return partial(run_trial, case, scenario, make_controller(scenario))


def run_trial(case: Case, scenario: Scenario, controller: Controller, seed: int) -> Trial:
    [body], first = scenario.mechanism.floating, case.goals * seed
    goals = [random_orientations(scenario, first + k)["turn"] for k in range(case.goals)]
    judge = Judge(goals, body.pose(scenario.initial_state)[2])
    controller.set_target("turn", goals[0])

    def watch(t: float, x: Array, controller: Controller) -> None:
        if (before := judge.goal) is None:
            raise KeyboardInterrupt
        judge.add(t, body.pose(x))
        if judge.goal not in (None, before):
            controller.set_target("turn", judge.goal)

    try:
        log = simulate(
            scenario, None, seed, case.conditions, controller=controller, on_sample=watch
        )
    except Interrupted as ended:
        log = ended.log
    summary = summarise(scenario, log)
    return Trial(
        seed=seed,
        times=judge.times,
        dropped=judge.dropped,
        held=bool(summary.holds),
        stopped=bool(log.stopped),
        peak_speed=summary.peak_speed,
        peak_force=max(summary.peak_force.values()),
        collision_force=max((each.peak_force for each in summary.collisions), default=0.0),
        samples=summary.samples,
        failed_samples=summary.failed_samples,
    )
