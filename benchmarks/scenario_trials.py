"""One seed's run of a scenario, measured against its task and against an idle robot."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from true_build import known_build

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.experiments import Conditions, RunLog, simulate, summarise
from hybrid_mpc_ros.plants import make_plant
from hybrid_mpc_ros.scenario import Scenario, make_controller


class Goal(NamedTuple):
    """The distance of some coordinates from their reference, at `times` or else throughout."""

    coordinates: tuple[str, ...]
    times: tuple[float, ...]
    tolerance: float

    def error(self, scenario: Scenario, log: RunLog) -> float:
        reference = scenario.problem.reference
        errors = scenario.errors(log.x, reference.at(log.times))
        columns = [reference.names.index(name) for name in self.coordinates]
        distances = np.linalg.norm(errors[:, columns], axis=1)
        return float(np.interp(self.times or log.times, log.times, distances).max())


GOALS = {
    "two_fingers": [Goal(("wheel_joint",), (5.5,), 0.1), Goal(("wheel_joint",), (10,), 0.05)],
    "pusher": [Goal(("box_x", "box_y"), (7,), 0.02), Goal(("box_heading",), (7,), 0.05)],
    "hopper": [Goal(("height",), (1.3, 2.8, 4.3), 0.05), Goal(("height",), (6,), 0.02)],
    "panda_push": [Goal(("block.x", "block.y"), (6,), 0.02), Goal(("block.yaw",), (6,), 0.1)],
    "pivot": [Goal(("box.y",), (5,), 0.02), Goal(("box.roll", "box.pitch", "box.yaw"), (5,), 0.1)],
    "quadruped": [
        Goal(("trunk.x", "trunk.y"), (1, 6, 8.9, 11), 0.1),
        Goal(("trunk.yaw",), (5, 8.9, 11), 0.2),
        Goal(("trunk.z",), (), 0.1),
    ],
}


@dataclass(frozen=True, kw_only=True)
class Trial:
    """The figures of one run."""

    seed: int
    cost: float
    idle_cost: float | None
    """That of an idle robot from the same start. None for a random goal, where a run ends early."""
    error: float
    """The largest error at one of the scenario's `GOALS`, as a share of its tolerance."""
    reached_at: float | None
    """From when on the objects rested at their goal, in s."""
    samples: int
    failed_samples: int
    unconverged_samples: int
    stopped: str
    """Why the supervisor gave up for good or the state blew up, if either happened."""
    collision_force: float
    """The largest force of a pair that the scenario does not list, in N."""
    variation: float
    """The sum of the efforts' changes, in N m or N for each second."""
    sample_ms: float
    """The median time of preparation plus feedback, by the wall clock."""


def run_trial(
    scenario: Scenario,
    conditions: Conditions,
    told: bool,
    seed: int,
    controller: Controller | None = None,
) -> Trial:
    """Run and measure one seed. With `told`, the controller knows that seed's rough build."""
    if told:
        with tempfile.TemporaryDirectory() as folder:
            model, conditions = known_build(scenario, seed, Path(folder))
            controller = make_controller(model)
    return measure(
        scenario, simulate(scenario, None, seed, conditions, controller=controller), seed
    )


def measure(scenario: Scenario, log: RunLog, seed: int) -> Trial:
    summary = summarise(scenario, log)
    errors = [goal.error(scenario, log) / goal.tolerance for goal in GOALS.get(scenario.name, ())]
    duration = len(log.times) * scenario.problem.grid.sample_time
    return Trial(
        seed=seed,
        cost=summary.cost,
        idle_cost=idle_cost(scenario, log) if log.reference is None else None,
        error=float(np.max(errors, initial=0.0)),
        reached_at=summary.reached_at,
        samples=summary.samples,
        failed_samples=summary.failed_samples,
        unconverged_samples=summary.unconverged_samples,
        stopped=log.stopped or summary.blew_up,
        collision_force=max((each.peak_force for each in summary.collisions), default=0.0),
        variation=float(np.abs(np.diff(log.u, axis=0)).sum() / duration),
        sample_ms=1e3 * float(np.median(log.preparation_time + log.feedback_time)),
    )


def idle_cost(scenario: Scenario, log: RunLog) -> float:
    """The lower cost of two idle robots: one that gets no command, and one frozen at its start.

    The first alone would be easy to beat, because a limp robot falls.
    """
    limp, frozen, no_effort = 0.0, 0.0, np.zeros(len(scenario.actuated))
    with make_plant(scenario) as plant:
        plant.reset(log.x[0])
        for t in log.times:
            plant.advance(None, t)
            limp += scenario.stage_cost(t, plant.state, no_effort)
            frozen += scenario.stage_cost(t, log.x[0], no_effort)
    return scenario.problem.grid.sample_time * min(limp, frozen)
