"""The paper's two figures of a comparison: what the robot did, and what it cost in time."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import LogLocator

from hybrid_mpc_ros.experiments.compare import Runs
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.plotting import panels
from hybrid_mpc_ros.plotting.robot_drawing import RobotDrawing
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tracked import targets_of, unit_of
from hybrid_mpc_ros.scene.visuals import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from hybrid_mpc_ros.utils.arrays import Series

LOOKS = {
    "hyrti": ("HyRTI", BLUE),
    "hyasc": ("HyASC", ORANGE),
    "hyasrti": ("HyAS-RTI", GREEN),
    "full": ("Full MPCC", PURPLE),
    "smoothed": ("Smoothed", GREY),
}
_SNAPSHOTS = 6
_TRAIL = ((0.2, 0.12), (0.1, 0.25), (0.0, 1.0))  # Earlier poses, by share of the time between two.


def save_tracking(scenario: Scenario, runs: Mapping[str, Runs], path: Path) -> None:
    """All algorithms' tracking of the first seed, with snapshots and impulses of the first one."""
    first, log = next((LOOKS[name][0], own.logs[0]) for name, own in runs.items())
    targets, contacts = targets_of(scenario), scenario.mechanism.contacts
    heights = [2.8 / len(targets) ** 0.5] * len(targets) + [1.4] * bool(contacts)
    with panels.styled_figure(9, sum(heights) + 2.4) as figure:
        cells = figure.add_gridspec(2, height_ratios=[1.7, sum(heights) + 0.7])
        top, bottom = figure.add_subfigure(cells[0]), figure.add_subfigure(cells[1])
        _draw_snapshots(top, scenario, log)
        top.suptitle(f"{scenario.name} under {first}", fontweight="bold")
        rows = np.ravel(bottom.subplots(len(heights), sharex=True, height_ratios=heights))
        for axes, target in zip(rows, targets, strict=False):
            _plot_target(axes, scenario, runs, target)
        rows[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0)
        if contacts:
            impulses = {
                c.name: Series(log.times, log.impulses[:, i]) for i, c in enumerate(contacts)
            }
            panels.plot_signals(rows[-1], f"Normal impulse in each sample, {first} (N s)", impulses)
        for axes in rows:
            panels.mark_times(axes, log.disturbances)
        rows[-1].set_xlabel("Time (s)")
        figure.savefig(path)


def save_timing(scenario: Scenario, runs: Mapping[str, Runs], path: Path) -> None:
    """Both phases' times over the first seed's run, and the worst feedback time against cost."""
    period = 1e3 * scenario.problem.grid.sample_time
    with panels.styled_figure(9, 7.5) as figure:
        preparation, feedback, front = figure.subplots(3, height_ratios=[1, 1, 1.2])
        feedback.sharey(preparation)
        for name, own in runs.items():
            (label, colour), log = LOOKS[name], own.logs[0]
            for axes, seconds in (preparation, log.preparation_time), (feedback, log.feedback_time):
                series = panels.thinned(Series(log.times, 1e3 * seconds))
                axes.plot(*series, color=colour, linewidth=0.9, label=label)
        for axes, title in (preparation, "Preparation (ms)"), (feedback, "Feedback (ms)"):
            axes.axhline(period, color=RED, linestyle="--", linewidth=1, label="sample time")
            axes.set(title=title, yscale="log", xlabel="Time (s)")
            axes.yaxis.set_major_formatter("{x:g}")
        preparation.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0)
        _plot_front(front, runs, period)
        figure.savefig(path)


def _draw_snapshots(figure: SubFigure, scenario: Scenario, log: RunLog) -> None:
    drawing = RobotDrawing(scenario.mechanism, scenario._terrain)
    positions = scenario.mechanism.layout.q(log.x)
    spacing = len(log.times) / _SNAPSHOTS
    for index, axes in enumerate(figure.subplots(1, _SNAPSHOTS)):
        now = int((index + 0.5) * spacing)
        drawing.frame(axes, positions, margin=0.03)
        for share, alpha in _TRAIL:
            drawing.draw(axes, positions[max(0, round(now - share * spacing))], alpha)
        axes.set_title(f"{log.times[now]:.3g} s", loc="center", fontsize=9)


def _plot_target(axes: Axes, scenario: Scenario, runs: Mapping[str, Runs], target: str) -> None:
    reference = scenario.problem.reference
    column = reference.names.index(target)
    for layer, (name, own) in enumerate(runs.items()):
        (label, colour), log = LOOKS[name], own.logs[0]
        series = panels.thinned(Series(log.times, scenario.coordinates(log.x)[:, column]))
        axes.plot(*series, color=colour, linewidth=1.1, label=label, zorder=3 - layer / 10)
    wanted = reference.at(log.times)[:, column]
    axes.plot(
        log.times, wanted, color=INK, linestyle="--", linewidth=1, label="reference", zorder=4
    )
    axes.set_title(f"{target} ({unit_of(scenario, target)})")


def _plot_front(axes: Axes, runs: Mapping[str, Runs], period: float) -> None:
    """A large dot for the median over the seeds, and a small one for each seed."""
    highest = max(own.median.cost for own in runs.values()) or 1.0
    for name, own in runs.items():
        label, colour = LOOKS[name]
        dots = [(s.feedback_ms.max, s.cost / highest) for s in (own.median, *own.summaries)]
        times, costs = np.transpose(dots)
        axes.scatter(times, costs, s=12, color=colour, alpha=0.5, linewidths=0)
        axes.scatter(times[0], costs[0], s=70, color=colour, label=label, zorder=3)
    axes.axvline(period, color=RED, linestyle="--", linewidth=1)
    axes.set(xscale="log", yscale="log", xlabel="Worst feedback time (ms)")
    axes.set_title("Cost, as a share of the highest")
    axes.margins(0.08, 0.15)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
