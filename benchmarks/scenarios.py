"""Run two_fingers, pusher and hopper from many starts in PyBullet, and judge each against its task.

    python benchmarks/scenarios.py --seeds 20

A seed passes if it meets every goal for under a fifth of an idle robot's cost. The command exits
with 1 if fewer than 90% of a scenario's seeds pass, or if one sample in a hundred takes more than
its period. Times are CPU times of preparation plus feedback, which other programs hardly change.
"""

import argparse
import sys
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.cli.options import count
from hybrid_mpc_ros.cli.output import progress, table
from hybrid_mpc_ros.experiments import RunLog, simulate, summarise
from hybrid_mpc_ros.plants import make_plant
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array

MOST_COST = 0.2
"""As a share of an idle robot's."""


class Goal(NamedTuple):
    """A joint is within `tolerance` of its reference at each of `times`."""

    joint: str
    times: tuple[float, ...]
    tolerance: float

    def error(self, scenario: Scenario, log: RunLog) -> float:
        j = scenario.joints.index(self.joint)
        wanted = scenario.problem.reference.at(np.array(self.times))[:, j]
        return float(np.abs(np.interp(self.times, log.times, log.x[:, j]) - wanted).max())


GOALS = {
    "two_fingers": [Goal("wheel_joint", (5.5,), 0.1), Goal("wheel_joint", (10,), 0.05)],
    "pusher": [
        Goal("box_x", (7,), 0.02),
        Goal("box_y", (7,), 0.02),
        Goal("box_heading", (7,), 0.05),
    ],
    "hopper": [Goal("height", (1.3, 2.8, 4.3), 0.05), Goal("height", (6,), 0.02)],
}


@dataclass(frozen=True)
class Trial:
    """One seed's run."""

    errors: dict[Goal, float]
    cost: float
    """As a share of an idle robot's."""
    failed_samples: int
    milliseconds: Array

    @property
    def passed(self) -> bool:
        met = all(error < goal.tolerance for goal, error in self.errors.items())
        return met and self.cost < MOST_COST


def run_trial(scenario: Scenario, seed: int) -> Trial:
    # The controller works between the end of one plant step and the next `on_sample`.
    starts: list[float] = []
    ends: list[float] = []
    log = simulate(
        scenario,
        seed=seed,
        progress=lambda t: starts.append(time.process_time()),
        on_sample=lambda *sample: ends.append(time.process_time()),
    )
    summary = summarise(scenario, log)
    return Trial(
        errors={goal: goal.error(scenario, log) for goal in GOALS[scenario.name]},
        cost=summary.cost / idle_cost(scenario, log),
        failed_samples=summary.failed_samples,
        milliseconds=1e3 * np.subtract(ends[1:], starts[:-1]),
    )


def idle_cost(scenario: Scenario, log: RunLog) -> float:
    """What the same run costs with the motors off."""
    cost, off = 0.0, np.zeros(len(scenario.actuated))
    with make_plant(scenario) as plant:
        plant.reset(log.x[0])
        for t in log.times:
            plant.advance(off, t)
            cost += scenario.problem.grid.sample_time * scenario.stage_cost(t, plant.state, off)
    return cost


def judge(scenario: Scenario, trials: list[Trial]) -> bool:
    """Print the figures of a scenario, and say whether they are good enough."""

    def row(label: str, values: list[float], limit: float) -> list[str]:
        return [label, *(f"{value:.3g}" for value in (np.median(values), max(values), limit))]

    rows = [[scenario.name, "median", "worst", "limit"]]
    for goal in GOALS[scenario.name]:
        label = f"error of {goal.joint} at {', '.join(f'{t:g}' for t in goal.times)} s"
        rows.append(row(label, [trial.errors[goal] for trial in trials], goal.tolerance))
    rows.append(row("cost, as a share of idle", [trial.cost for trial in trials], MOST_COST))
    passed, period = sum(trial.passed for trial in trials), 1e3 / scenario.settings.controller.rate
    median, p99 = np.percentile(np.hstack([trial.milliseconds for trial in trials]), [50, 99])
    print(table(rows))
    print(f"{passed} of {len(trials)} seeds pass", end=", ")
    print(f"with {sum(trial.failed_samples for trial in trials)} failed samples")
    print(f"CPU time of a sample: median {median:.1f} ms, p99 {p99:.1f} ms, of {period:g} ms\n")
    return passed >= 0.9 * len(trials) and p99 < period


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenario", choices=GOALS, action="append", help="default: all three")
    parser.add_argument("--seeds", type=count, default=20)
    args = parser.parse_args()
    verdicts = []
    for name in args.scenario or GOALS:
        scenario, trials = load_scenario(name), []
        with progress(name, args.seeds, "seeds") as show:
            for seed in range(args.seeds):
                trials.append(run_trial(scenario, seed))
                show(len(trials))
        verdicts.append(judge(scenario, trials))
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
