"""The figure of a run: tracking, stages, terms, gait, forces, commands and unlisted collisions."""

import os
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path

import numpy as np

from hybrid_mpc_ros.experiments.footfalls import stances_in
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.experiments.terms import stages_in, term_traces
from hybrid_mpc_ros.plants.collision_text import advice
from hybrid_mpc_ros.plotting import panels
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tracked import costliest, unit_of
from hybrid_mpc_ros.scene.visuals import GREY
from hybrid_mpc_ros.utils.arrays import Array, Series
from hybrid_mpc_ros.utils.files import writing

MOST_CONTACTS = 8
"""With more, the legend leaves out those that never pushed."""


def save_figure(scenario: Scenario, log: RunLog, path: Path, others: Sequence[RunLog] = ()) -> None:
    """Draw a run of at least one sample. Of `others`, the tracking and the collisions show too."""
    reference = log.reference or scenario.problem.reference
    targets = costliest(scenario, scenario.errors(log.x, reference.at(log.times)))
    contacts = [contact.name for contact in scenario.mechanism.contacts]
    errors, stages = _term_errors(scenario, log), stages_in(log, scenario.problem.grid.sample_time)
    heights = [2.4 if len(targets) == 1 else 1.6] * len(targets) + [0.7] * bool(stages)
    stances = stances_in(log.events, scenario.settings, log.times[-1])
    heights += [1.5] * len(errors) + [0.9] * bool(stances) + [1.5] * (1 + bool(contacts))
    runs = [log.events, *(other.events for other in others if other is not log)]
    if collided := panels.collisions_height(event for events in runs for event in events):
        heights.append(collided)

    def columns(names: Sequence[str], table: Array) -> dict[str, Series]:
        return {name: Series(log.times, table[:, i]) for i, name in enumerate(names)}

    actual = columns(reference.names, scenario.beside_targets(log.x, reference.at(log.times)))
    wanted = columns(reference.names, reference.at(log.times))
    with panels.styled_figure(9, sum(heights) + (1.6 if collided else 0.8)) as figure:
        rows = np.ravel(figure.subplots(len(heights), sharex=True, height_ratios=heights))
        panels.mark_failures(rows[0], log.times[~log.ok])
        for axes, name in zip(rows, targets, strict=False):
            for other in others:
                values = scenario.beside_targets(
                    other.x, (other.reference or reference).at(other.times)
                )
                values = values[:, reference.names.index(name)]
                axes.plot(
                    *panels.thinned(Series(other.times, values)), color=GREY, lw=0.6, alpha=0.6
                )
            title = f"{name} ({unit_of(scenario, name)})"
            panels.plot_tracking(axes, title, actual[name], wanted[name])
        if stages:
            panels.plot_stages(rows[len(targets)], [astuple(stage) for stage in stages])
        for axes, unit in zip(rows[len(targets) + bool(stages) :], errors, strict=False):
            panels.plot_errors(axes, unit, errors[unit])
        gait = len(targets) + bool(stages) + len(errors)
        commands = gait + bool(stances) + bool(contacts)
        if stances:
            panels.plot_gait(rows[gait], stances)
        if contacts:
            forces = log.impulses / log.spans(scenario.problem.grid.sample_time)[:, None]
            title = "Normal force (N), as the mean over a sample"
            every = columns(contacts, forces)
            pushed = {k: every[k] for k, own in zip(contacts, forces.T, strict=True) if own.any()}
            is_crowded = len(contacts) > MOST_CONTACTS and pushed
            panels.plot_signals(rows[commands - 1], title, pushed if is_crowded else every)
        efforts = columns(scenario.actuated, log.u)
        panels.plot_signals(rows[commands], _effort_title(scenario), efforts)
        if collided:
            panels.plot_collisions(rows[-1], runs, max(run.times[-1] for run in (log, *others)))
            panels.add_footnote(figure, f"To try: {advice(scenario.settings.collisions.avoid)}.")
        for axes in rows:
            panels.mark_times(axes, log.disturbances)
        rows[-1].set_xlabel("Time (s)")
        # A file's name can hold bytes that are no text in this locale, and no font has those.
        figure.suptitle(os.fsencode(scenario.name).decode(errors="replace"), fontweight="bold")
        with writing(path):
            figure.savefig(path)


def _term_errors(scenario: Scenario, log: RunLog) -> dict[str, dict[str, Series]]:
    """By unit and by term."""
    found: dict[str, dict[str, Series]] = {}
    for name, (errors, counts) in term_traces(scenario, log).items():
        series = Series(log.times, np.where(counts, errors, np.nan))
        found.setdefault(scenario._task.unit(name), {})[name] = series
    return found


def _effort_title(scenario: Scenario) -> str:
    units = {unit_of(scenario, joint) for joint in scenario.actuated}
    if len(units) > 1:
        return "Torque (N m) and force (N)"
    return "Torque (N m)" if "rad" in units else "Force (N)"
