"""Give the Panda one random goal for its T after another, and watch for a lunge or a false stop.

    python benchmarks/endurance.py --minutes 30

The minutes are simulated ones, in lock-step. The exit status is 1 after either.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence

from fault_cases import Draw
from fault_trials import outcome_of, with_simulation
from faults import is_gentle

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.cli.options import index, positive
from hybrid_mpc_ros.cli.output import progress
from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.experiments.goals import random_goal
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.loading import read_scenario
from hybrid_mpc_ros.utils.arrays import Array

PATIENCE = 60.0
"""Seconds after which a goal is given up."""


class Goals:
    """Sets the next goal as soon as the last one is reached, said to be stuck, or overdue."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._seed, self._since = scenario, 10_000 * seed, 0.0
        self.ends: Counter[str] = Counter()

    def __call__(self, t: float, x: Array, controller: Controller) -> None:
        error = self._scenario._task.goal.error(x, controller.reference.at(t))
        ends = {
            "reached": error.is_reached(),
            "stuck": controller.stuck and t - self._since > 1,
            "overdue": t - self._since > PATIENCE,
        }
        if end := next(filter(ends.get, ends), None):
            self.ends[end] += 1
            controller.reference = random_goal(self._scenario, self._seed + self.ends.total())
            self._since = t


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=positive, default=30.0)
    parser.add_argument("--seed", type=index, default=0)
    args = parser.parse_args(argv)
    scenario = with_simulation(read_scenario("panda_push_t"), Draw(), 60 * args.minutes)
    controller, goals = make_controller(scenario), Goals(scenario, args.seed)
    with progress("endurance", 60 * args.minutes) as show:
        log = simulate(
            scenario, None, args.seed, progress=show, controller=controller, on_sample=goals
        )
    outcome, summary = outcome_of(scenario, log, args.seed, True), summarise(scenario, log)
    print(
        f"goals {dict(goals.ends)}, speed {outcome.speed:.2f}, contact {outcome.contact:.0f} N, "
        f"{summary.failed_samples} of {summary.samples} solves failed"
    )
    print(*summary.collisions, *summary.holds, outcome.stopped, sep="\n")
    return int(not is_gentle(outcome) or bool(outcome.stopped or summary.holds))


if __name__ == "__main__":
    sys.exit(main())
