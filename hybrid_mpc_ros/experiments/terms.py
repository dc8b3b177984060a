"""What a run did to its stated terms, on the plant's true state, and how long its stages took."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.control.status import RUNNING, SUCCEEDED
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.tasks.meter import TermMeter
from hybrid_mpc_ros.tasks.terms.contact import Force
from hybrid_mpc_ros.utils.arrays import Array, Mask


@dataclass(frozen=True)
class StageRun:
    name: str
    time: float
    """When it began, in s."""
    duration: float


class TermTrace(NamedTuple):
    errors: Array
    """For each sample, the size of its error, in its own unit."""
    counts: Mask
    """Whether it had a weight then."""


def term_traces(scenario: Scenario, log: RunLog) -> dict[str, TermTrace]:
    """For those that the logged states and contact forces tell, and that ever had a weight."""
    task = scenario._task
    if not (task.cost.stated and len(log.times)):
        return {}
    step, meter, signals = task.cost.step, TermMeter(task), scenario._signals(log.signals)
    system, pressed, names = step.mechanism.system, dict[str, Array](), list[str]()
    # Links that are fixed to each other share their points, and the plant tells them apart.
    points = [step.mechanism.points_of(contact) for contact in step.mechanism.contacts]
    for name, (term, residual) in task.cost.stated.items():
        if isinstance(term, Force):
            own = (step.points(*links) for links in term.contacts(step))
            pressed[name] = np.array([[each == row for each in points] for row in own])
        if name in pressed or not ca.depends_on(residual.value, ca.vertcat(system.y, system.u)):
            names.append(name)
    forces = log.impulses / log.spans(scenario.problem.grid.sample_time)[:, None]
    table, errors = signals.at(log.times), []
    for x, force, row in zip(log.x, forces, table, strict=True):
        meter.measure(x, None)
        for name, parts in pressed.items():
            meter.values[meter.rows[name]] = parts @ force
        errors.append(meter.sizes(row, names))
    weights = {k: table[:, task.columns(task.cost[k].weight_signals)] for k in names}
    counts = {name: rows.max(axis=1) > 0 for name, rows in weights.items()}
    traces = zip(names, np.transpose(errors), strict=True)
    return {name: TermTrace(own, counts[name]) for name, own in traces if counts[name].any()}


def stages_in(log: RunLog, period: float) -> list[StageRun]:
    samples = zip(log.times.tolist(), log.spans(period).tolist(), log.statuses, strict=False)
    found = []
    for (state, name), group in itertools.groupby(samples, key=lambda sample: sample[2][:2]):
        if name and state == RUNNING:
            times, spans, _ = zip(*group, strict=True)
            found.append(StageRun(name, times[0], sum(spans)))
    return found


def succeeded_at(log: RunLog) -> float | None:
    """Since when the task had succeeded, if the run ended so."""
    since = None
    for time, status in zip(log.times[::-1].tolist(), log.statuses[::-1], strict=False):
        if status.state != SUCCEEDED:
            break
        since = time
    return since
