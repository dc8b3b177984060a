"""What a row of the benchmark must achieve, and where its runs fall short of that."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from scenario_trials import Trial

GENTLE, GENTLE_RUNS = 10.0, 0.95
"""No unlisted collision may pass this force in N, in this share of the runs of every row."""


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    """docs/performance.md states those of each row, and the margins that they have."""

    passing: float = 0.9
    """The least share of the runs that pass."""
    of_idle: float = 0.2
    """The largest cost of a run that passes, as a share of an idle robot's."""
    failed_solves: float = 0.002
    """The largest share of all samples whose solve fails."""
    median_cost: float = math.inf
    worst_cost: float = math.inf
    median_time: float = math.inf
    """Seconds. If it is finite, a run passes only if its objects come to rest at their goal."""
    slack: float = 1.0
    """A factor on the tolerances of the scenario's goals."""

    def passes(self, trial: Trial) -> bool:
        """Whether one run has done its task."""
        cheap = trial.idle_cost is None or trial.cost < self.of_idle * trial.idle_cost
        arrived = trial.reached_at is not None or self.median_time == math.inf
        return cheap and arrived and trial.error < self.slack and not trial.stopped

    def shortfalls(self, trials: Sequence[Trial], as_shipped: bool = False) -> list[str]:
        """One phrase for each threshold that the runs miss. A NaN misses its threshold.

        With `as_shipped`, seed 0 must pass, because that is the run that a new user sees.
        """
        found, costs = [], [trial.cost for trial in trials]
        if (share := statistics.mean(map(self.passes, trials))) < self.passing:
            found.append(f"{share:.0%} of the runs pass, under {self.passing:.0%}")
        if (share := statistics.mean(t.collision_force <= GENTLE for t in trials)) < GENTLE_RUNS:
            found.append(f"{1 - share:.0%} of the runs have a collision of over {GENTLE:g} N")
        if as_shipped and not all(self.passes(trial) for trial in trials if trial.seed == 0):
            found.append("the run from the scenario's own start does not pass")
        found += [f"seed {t.seed} was stopped: {t.stopped}" for t in trials if t.stopped]
        if not all(map(math.isfinite, costs)):
            found.append("a cost is not finite")
        for name, value, limit in (
            ("share of failed solves", failed_share(trials), self.failed_solves),
            ("median cost", statistics.median(costs), self.median_cost),
            ("worst cost", max(costs), self.worst_cost),
            ("median time to the goal", median_time(trials), self.median_time),
        ):
            if value > limit:
                found.append(f"the {name} is {value:.3g}, over {limit:g}")
        return found


def failed_share(trials: Sequence[Trial]) -> float:
    return sum(t.failed_samples for t in trials) / sum(t.samples for t in trials)


def median_time(trials: Sequence[Trial]) -> float:
    """Seconds until the objects rest at their goal. A run that never gets there counts as last."""
    return statistics.median(math.inf if t.reached_at is None else t.reached_at for t in trials)
