"""The score of a run."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.experiments.diagnosis import blow_up, find_warnings
from hybrid_mpc_ros.experiments.gait import gait_of
from hybrid_mpc_ros.experiments.goals import reached_at
from hybrid_mpc_ros.experiments.holds import Hold, holds_in
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.experiments.missed_goal import missed_goal
from hybrid_mpc_ros.experiments.terms import StageRun, stages_in, succeeded_at, term_traces
from hybrid_mpc_ros.plants.collisions import Collision, collisions_in, merged
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tracked import with_targets

RECOVERY = 1.5
"""Seconds after each disturbance that the RMS error leaves out."""


@dataclass(frozen=True)
class Spread:
    """The median, 99th percentile, largest and mean of some values; NaN if there are none."""

    median: float
    p99: float
    max: float
    mean: float = math.nan

    @classmethod
    def of(cls, values: ArrayLike) -> "Spread":
        numbers = np.asarray(values, dtype=float) if np.size(values) else [math.nan]
        return cls(*np.append(np.percentile(numbers, [50, 99, 100]), np.mean(numbers)).tolist())


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a run is judged by. Errors are by tracked coordinate and by stated term."""

    cost: float
    """The sum over the samples of sample time × stage cost, on the plant's true state."""
    rms_error: Mapping[str, float]
    final_error: Mapping[str, float]
    """The distance from the reference at the last sample, of those that have a target.
    Of a stated term, it is the error when it last had a weight."""
    contacts_made: int
    samples: int
    failed_samples: int
    missed_deadlines: int
    feedback_ms: Spread
    preparation_ms: Spread
    iterations: Spread
    search_ms: Spread = Spread(0.0, 0.0, 0.0, 0.0)
    unconverged_samples: int = 0
    reached_at: float | None = None
    """From when on the run rested at its goal, if it ended there."""
    succeeded: bool | None = None
    """Whether it did, and the reference goes no farther. None if the scenario states no goal."""
    reason: str = ""
    """Why it has not succeeded."""
    stages: Sequence[StageRun] = ()
    """When each stage began, and how long it took."""
    collisions: Sequence[Collision] = ()
    """The unlisted pairs that touched."""
    peak_force: Mapping[str, float] = field(default_factory=dict)
    """By contact, the largest normal force in N, as the mean over a sample."""
    peak_speed: float = 0.0
    """The largest share of its speed limit that an actuated joint had at a sample."""
    effort_variation: float = 0.0
    """The sum of all changes of the actuated joints' efforts, in N m or N for each second."""
    foot_drag: float | None = None
    """The share of the feet's travel within 3 mm of the ground. None if no feet travelled."""
    landing_speed: float | None = None
    """The median of the feet's downward speeds as they land, in m/s. None if none landed."""
    holds: Sequence[Hold] = ()
    """When and why the supervisor held or stopped the robot."""
    blew_up: str = ""
    """When and where the state blew up, if it did. Such a run has failed."""
    warnings: Sequence[str] = ()
    """What else went wrong, with what to try."""
    estimates: Mapping[str, float] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        """The summary as --json prints it."""
        return dataclasses.asdict(self)


def summarise(scenario: Scenario, log: RunLog) -> Summary:
    """Score a run of the scenario."""
    reference = log.reference or scenario.problem.reference
    signals = scenario._signals(log.signals).joined(reference)
    rates = [
        scenario._cost_against(*row, signals) for row in zip(log.times, log.x, log.u, strict=True)
    ]
    spans = log.spans(scenario.problem.grid.sample_time)
    rms = final = np.full(len(reference.names), math.nan)
    if len(log.times):
        errors = scenario.errors(log.x, reference.at(log.times))
        final = np.abs(errors[-1])
        if (calm := is_calm(log.times, log.disturbances)).any():
            rms = np.sqrt(np.mean(errors[calm] ** 2, axis=0))
    missed, terms = missed_goal(scenario, log), term_traces(scenario, log)
    of_terms = {k: float(np.sqrt(np.mean(own[counts] ** 2))) for k, (own, counts) in terms.items()}
    last = {name: float(own[counts][-1]) for name, (own, counts) in terms.items()}
    last |= {name: float(final[reference.names.index(name)]) for name in with_targets(scenario)}
    is_judged = scenario._has_conditions
    robot, contacts = scenario.robot, [contact.name for contact in scenario.mechanism.contacts]
    forces = log.impulses.reshape(len(spans), len(contacts)) / spans[:, None]
    speeds = np.abs(log.x.reshape(-1, robot.states)[:, robot.motor_speeds]) / robot.speed_limit
    gait = gait_of(scenario, log.times, log.x)
    landings = np.zeros(0) if gait is None else gait.landing_speeds
    return Summary(
        cost=float(spans @ rates),
        rms_error=dict(zip(reference.names, rms.tolist(), strict=True)) | of_terms,
        final_error=last,
        contacts_made=sum(event.kind == "make" and not event.unlisted for event in log.events),
        samples=len(log.times),
        failed_samples=int(np.count_nonzero(np.logical_not(log.ok))),
        missed_deadlines=int(np.count_nonzero(log.late)) + log.dropped,
        feedback_ms=Spread.of(1e3 * log.feedback_time),
        preparation_ms=Spread.of(1e3 * log.preparation_time),
        iterations=Spread.of(log.iterations),
        search_ms=Spread.of(1e3 * log.search_time if len(log.search_time) else 0.0),
        unconverged_samples=log.unconverged,
        reached_at=succeeded_at(log) if is_judged else reached_at(scenario, log),
        succeeded=not missed if is_judged or scenario._task.goal else None,
        reason=missed,
        stages=stages_in(log, scenario.problem.grid.sample_time),
        collisions=collisions_in(log.events),
        peak_force=dict(zip(contacts, forces.max(axis=0, initial=0.0).tolist(), strict=True)),
        peak_speed=float(speeds.max(initial=0.0)),
        effort_variation=float(np.abs(np.diff(log.u, axis=0)).sum() / (spans.sum() or 1.0)),
        foot_drag=None if gait is None else gait.drag,
        landing_speed=float(np.median(landings)) if len(landings) else None,
        holds=holds_in(log, scenario.problem.grid.sample_time),
        blew_up=blow_up(scenario, log),
        warnings=[*find_warnings(scenario, log), *([missed] if missed else [])],
        estimates=dict(log.estimates),
    )


def is_calm(times: ArrayLike, disturbances: Sequence[float]) -> Any:
    """For each time, whether it lies outside the recovery from every disturbance."""
    since = np.subtract.outer(times, disturbances) + 1e-9  # Sample times carry rounding errors.
    return ~((since >= 0) & (since < RECOVERY)).any(axis=1)


def combine(summaries: Sequence[Summary], statistic: Callable[[list[Any]], Any]) -> Summary:
    """A statistic over several runs, such as `statistics.median` or `max`, of every figure.

    The result has the collisions and the warnings of every run, and has succeeded if all have.
    """

    def over(values: Sequence[Any]) -> Any:
        first = values[0]
        if any(value is None for value in values):  # What was never reached counts as latest.
            figure = statistic([math.inf if value is None else value for value in values])
            return figure if math.isfinite(figure) else None
        if isinstance(first, bool):
            return all(values)
        if isinstance(first, Summary | Spread):
            return type(first)(**over([vars(value) for value in values]))
        if isinstance(first, Mapping):
            keys = dict.fromkeys(key for value in values for key in value)  # Not all get as far.
            return {key: over([value[key] for value in values if key in value]) for key in keys}
        if isinstance(first, str | Sequence):  # Words have no median, so the first ones stand.
            return next(filter(None, values), first)
        return statistic(list(values))

    return dataclasses.replace(
        over(summaries),
        collisions=merged(each for summary in summaries for each in summary.collisions),
        warnings=list(dict.fromkeys(text for summary in summaries for text in summary.warnings)),
    )
