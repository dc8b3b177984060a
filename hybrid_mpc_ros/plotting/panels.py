"""The look of every figure, and the plots over time that a run's figure and a report share."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import matplotlib
import numpy as np
from matplotlib import rcsetup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from hybrid_mpc_ros.experiments.footfalls import Stances
from hybrid_mpc_ros.plants import ContactEvent, collision_text
from hybrid_mpc_ros.plants.collisions import collisions_in
from hybrid_mpc_ros.scene.visuals import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from hybrid_mpc_ros.utils.arrays import Array, Series

SHORT_LEGEND = 4
MOST_COLLISIONS = 8
"""How many pairs get a row. The hardest do."""
_MOST_POINTS = ContextVar("most points of a line", default=4000)
_STYLE = {
    "axes.prop_cycle": rcsetup.cycler(color=[BLUE, ORANGE, GREEN, PURPLE, RED, GREY, INK]),
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.xmargin": 0,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "grid.color": "#eceef1",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "savefig.dpi": 130,
    # Names come from files and messages, and a dollar sign in one is not mathematics.
    "text.parse_math": False,
    "text.usetex": False,
}


@contextmanager
def styled_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure that needs no display. Draw on it and save it inside the block. Sizes in inches."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        yield Figure(figsize=(width, height))


@contextmanager
def detailed(points: int) -> Iterator[None]:
    """Draw lines with up to this many points inside the block, for a figure that is wide."""
    before = _MOST_POINTS.set(points)
    try:
        yield
    finally:
        _MOST_POINTS.reset(before)


def plot_tracking(axes: Axes, title: str, actual: Series, reference: Series | None) -> None:
    axes.set_title(title)
    axes.plot(*thinned(actual), color=BLUE, label="actual", zorder=3)
    if reference is not None:
        axes.plot(*thinned(reference), color=GREEN, linestyle="--", label="reference")
        add_legend(axes)


def plot_signals(axes: Axes, title: str, signals: Mapping[str, Series]) -> None:
    """Signals that are held from one sample to the next."""
    for name, series in signals.items():
        axes.plot(*thinned(series), drawstyle="steps-post", linewidth=1, label=f" {name}")
    axes.set_title(title)
    add_legend(axes)


def plot_errors(axes: Axes, unit: str, errors: Mapping[str, Series]) -> None:
    """The errors of terms that share a unit. NaN leaves out where a term has no weight."""
    for name, series in errors.items():
        axes.plot(*thinned(series), label=f" {name}")
    axes.set_title("Error of each term while it counts" + f" ({unit})" * bool(unit))
    axes.set_ylim(bottom=0)
    add_legend(axes)


def plot_stages(axes: Axes, stages: Sequence[tuple[str, float, float]]) -> None:
    """A bar for each name, start and duration."""
    for i, (name, start, duration) in enumerate(stages):
        axes.axvspan(start, start + duration, color=BLUE, alpha=0.12 + 0.12 * (i % 2), lw=0)
        text = axes.text(
            start + duration / 2, 0.3 + 0.4 * (i % 2), name, ha="center", va="center", fontsize=8
        )
        text.set_in_layout(False)
    axes.set(yticks=[], ylim=(0, 1), title="Stage")
    axes.grid(False)


def plot_gait(axes: Axes, stances: Stances) -> None:
    """A row for each foot, with a bar while it stands."""
    for row, own in enumerate(stances.values()):
        bars = [(began, ended - began) for began, ended in own]
        axes.broken_barh(bars, (row - 0.35, 0.7), color=BLUE, linewidth=0)
    axes.set(title="Gait: a bar while the foot stands", ylim=(len(stances) - 0.4, -0.6))
    axes.set_yticks([])
    for row, foot in enumerate(stances):  # On the right, where long names have room.
        axes.text(1.01, row, foot, transform=axes.get_yaxis_transform(), va="center", fontsize=8)
    axes.grid(False)


def plot_timeline(axes: Axes, events: Sequence[ContactEvent], end: float) -> None:
    """A row for each contact, with a bar while it touches and a tick where it is made."""
    names = list(dict.fromkeys(event.name for event in events))
    looks = {"make": ("touch", GREY), "stick": ("stick", BLUE), "slip": ("slip", ORANGE)}
    for row, name in enumerate(names):
        own = [event for event in events if event.name == name]
        ends = [event.time for event in own[1:]] + [end]
        for kind, (label, colour) in looks.items():
            bars = [(e.time, t - e.time) for e, t in zip(own, ends, strict=True) if e.kind == kind]
            axes.broken_barh(
                bars, (row - 0.25, 0.5), color=colour, lw=0, label="" if row else label
            )
        made = [event.time for event in own if event.kind == "make"]
        axes.vlines(made, row - 0.35, row + 0.35, color=INK, linewidth=0.7)
        axes.annotate(f" {name}", (0, row - 0.4), xycoords=axes.get_yaxis_transform(), va="bottom")
    axes.set(yticks=[], ylim=(len(names) - 0.5, -0.9), title="Contact")
    add_legend(axes)


def plot_collisions(axes: Axes, runs: Sequence[Sequence[ContactEvent]], end: float) -> None:
    """A row for each unlisted pair in the events of `runs`, with a bar while it touches."""
    found = collisions_in(event for events in runs for event in events)
    shown = sorted(found, key=lambda collision: -collision.peak_force)[:MOST_COLLISIONS]
    for row, collision in enumerate(shown):
        for events in runs:
            own = [event for event in events if event.unlisted == collision.between]
            ends = [event.time for event in own[1:]] + [end]
            bars = [
                (e.time, t - e.time) for e, t in zip(own, ends, strict=False) if e.kind != "break"
            ]
            axes.broken_barh(bars, (row - 0.15, 0.3), color=RED, lw=0)
            axes.vlines([e.time for e in own if e.kind == "make"], row - 0.25, row + 0.25, RED)
        label = f" {collision_text.describe(collision)}"
        text = axes.annotate(
            label, (0, row - 0.3), xycoords=axes.get_yaxis_transform(), va="bottom"
        )
        text.set_in_layout(False)  # Long names would squeeze every plot.
    title = "Unlisted collisions" + f" of all {len(runs)} runs" * (len(runs) > 1)
    more = f": the {len(shown)} hardest of {len(found)}" if len(found) > len(shown) else ""
    axes.set(yticks=[], ylim=(len(shown) - 0.5, -0.9))
    axes.set_title(title + more, color=RED)


def collisions_height(events: Iterable[ContactEvent]) -> float:
    """The inches that `plot_collisions` needs, or 0 if there is no collision."""
    rows = min(len(collisions_in(events)), MOST_COLLISIONS)
    return 0.25 + 0.4 * rows if rows else 0.0


def add_footnote(figure: Figure, text: str) -> None:
    figure.supxlabel(textwrap.fill(text, 120), x=0.01, ha="left", fontsize=9, color=RED)


def mark_times(axes: Axes, times: Iterable[float]) -> None:
    """A dotted line at each disturbance."""
    for time in times:
        axes.axvline(time, color=RED, linestyle=":", linewidth=1)


def mark_failures(axes: Axes, times: Array) -> None:
    """A tick along the top edge for each sample whose solve failed."""
    if len(times):
        edge = axes.get_xaxis_transform()
        axes.vlines(times, 0.92, 1, transform=edge, color=RED, linewidth=2, label="failed solve")


def add_legend(axes: Axes) -> None:
    """In the row of the title, where it hides no data, or beside the plot if it does not fit."""
    labels = axes.get_legend_handles_labels()[1]
    width = _inches(axes.get_title(loc="left"), 10) + sum(_inches(t, 9) + 0.6 for t in labels)
    if len(labels) > SHORT_LEGEND or width > 0.7 * axes.figure.bbox.width / axes.figure.dpi:
        axes.legend(
            loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, ncols=1 + len(labels) // 13
        )
    elif labels:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(labels), borderaxespad=0)


def _inches(text: str, points: float) -> float:
    font = FontProperties(size=points)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def thinned(series: Series) -> Series:
    """As many points as a plot can show. The extremes of each stretch stay, and so every spike."""
    times, values = series
    width = 2 * len(values) // _MOST_POINTS.get()
    if width <= 2:
        return series
    starts = np.arange(0, len(values) - width + 1, width)
    stretches = values[: len(starts) * width].reshape(-1, width)
    extremes = np.r_[starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)]
    kept = np.union1d(extremes, np.r_[0, len(starts) * width - 1 : len(values)])
    return Series(times[kept], values[kept])
