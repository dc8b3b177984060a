"""The plots of a report, as SVG. All have the same time axis, so that they line up on the page."""

import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hybrid_mpc_ros.experiments.footfalls import Stances
from hybrid_mpc_ros.plotting import panels
from hybrid_mpc_ros.recording.recording import Recording
from hybrid_mpc_ros.report.coordinates import MOST_PLOTS, main_coordinates, plotted, unit_of
from hybrid_mpc_ros.scene.visuals import PURPLE
from hybrid_mpc_ros.utils.arrays import Series

AXES_LEFT, AXES_WIDTH = 0.07, 0.765
"""Shares of a plot's width. A long legend stands to the right of its axes."""
_MOST_PAGES, _POINTS_ON_A_PAGE = 100, 400
"""Of the zoomed plot. They keep a long run's page under some megabytes."""
_WIDTH, _GAP, _FOOT = 10.0, 0.42, 0.45  # inches
_COMMANDS = {
    "effort": "Commanded effort (N m or N)",
    "position": "Position setpoint (rad or m)",
    "velocity": "Velocity setpoint (rad/s or m/s)",
    "impedance": "Feed-forward effort (N m or N)",
}
_ESTIMATES = {
    "offset": "Offset of each contact and end stop (m or rad)",
    "friction": "Friction coefficient",
    "bias": "Unmodelled constant effort (N m or N)",
}
_Panel = tuple[float, Callable[[Axes], None]]


class Zoom(NamedTuple):
    """A `frame` with titles and scales, over whose axes `data` of `pages` widths scrolls."""

    frame: bytes
    data: bytes
    pages: float


def tracking(recording: Recording) -> bytes | None:
    return _svg(recording, _tracking(recording, plotted(recording)))


def task(recording: Recording) -> bytes | None:
    stages, errors = recording.diagnostics.stages, recording.diagnostics.term_errors
    rows: list[_Panel] = [(0.6, partial(panels.plot_stages, stages=stages))] * bool(stages)
    for unit in list(errors)[:MOST_PLOTS]:
        rows.append((1.2, partial(panels.plot_errors, unit=unit, errors=errors[unit])))
    return _svg(recording, rows)


def forces(recording: Recording) -> bytes | None:
    return _svg(recording, _signals("Contact force (N)", recording.forces, 1.5))


def zoomed(recording: Recording) -> Zoom | None:
    """The main coordinates, the forces and the commands, at about a second for a page's width."""
    rows = _tracking(recording, main_coordinates(recording), height=1.0)
    rows += _signals("Contact force (N)", recording.forces, 1.0)
    rows += _signals(_COMMANDS[recording.interface], recording.commands, 1.2)
    pages = min(recording.end, _MOST_PAGES)
    if not rows or pages <= 1:
        return None
    with panels.detailed(round(pages * _POINTS_ON_A_PAGE)), _figure(recording, rows) as figure:
        for axes in figure.axes:
            axes.set_ylim(axes.get_ylim())
        data = [artist for axes in figure.axes for artist in (*axes.lines, axes.xaxis)]
        labels = [each for axes in figure.axes for each in axes.get_children() if each not in data]
        _show(data, False)
        frame = _saved(figure)
        _show(data, True)
        _show([*labels, figure.patch], False)
        figure.set_figwidth(pages * _WIDTH * AXES_WIDTH)
        for axes in figure.axes:
            axes.set_position((0, axes.get_position().y0, 1, axes.get_position().height))
            axes.set_xticks(np.arange(0, recording.end, round(recording.end / pages) / 4)[1:])
            axes.set_xlabel("")
        axes.xaxis.set_major_formatter("{x:g} s")
        return Zoom(frame, _saved(figure), pages)


def _show(artists: Sequence[Artist], is_visible: bool) -> None:
    for artist in artists:
        artist.set_visible(is_visible)


def _tracking(recording: Recording, names: Sequence[str], height: float = 2.2) -> list[_Panel]:
    rows: list[_Panel] = []
    main = main_coordinates(recording)
    for name in names:
        actual, reference = recording.positions[name], recording.references.get(name)
        plot = partial(
            panels.plot_tracking,
            title=f"{name} ({unit_of(recording, name)})",
            actual=_during(recording, actual),
            reference=reference and _during(recording, reference),
        )
        rows.append((height if main == [name] else 1.0, plot))
    return rows


def commands(recording: Recording) -> bytes | None:
    return _svg(recording, _signals(_COMMANDS[recording.interface], recording.commands, 1.7))


def estimates(recording: Recording) -> bytes | None:
    rows: list[_Panel] = []
    for kind, title in _ESTIMATES.items():
        own = {
            key.removeprefix(f"{kind} "): series
            for key, series in recording.diagnostics.estimates.items()
            if key.startswith(f"{kind} ")
        }
        rows += _signals(title, own, 1.0)
    return _svg(recording, rows)


def contacts(recording: Recording) -> bytes | None:
    count = len({event.name for event in recording.events})
    plot = partial(panels.plot_timeline, events=recording.events, end=recording.end)
    return _svg(recording, [(0.25 + 0.5 * min(count, 32), plot)] if count else [])


def gait(recording: Recording, stances: Stances) -> bytes | None:
    return _svg(recording, [(0.25 * len(stances), partial(panels.plot_gait, stances=stances))])


def collisions(recording: Recording) -> bytes | None:
    height = panels.collisions_height(recording.unlisted_events)
    plot = partial(panels.plot_collisions, runs=[recording.unlisted_events], end=recording.end)
    return _svg(recording, [(height, plot)] if height else [])


def phase_times(recording: Recording) -> bytes | None:
    """A panel for each series: they are so spiky that one would hide the others."""

    def plot(key: str, axes: Axes) -> None:
        series = panels.thinned(recording.diagnostics.series[key])
        axes.plot(*series, drawstyle="steps-post", linewidth=0.8)
        axes.set_title(label(key).capitalize())
        axes.set_ylim(bottom=0)

    return _svg(recording, [(0.8, partial(plot, key)) for key in recording.diagnostics.series])


def label(key: str) -> str:
    """A key of the diagnostics in words."""
    return key.replace("_ms", " (ms)").replace("_", " ")


def _during(recording: Recording, series: Series) -> Series:
    """Without what happened before and after the run, which would set the plot's scale."""
    inside = (series.times >= 0) & (series.times <= recording.end)
    return Series(series.times[inside], series.values[inside])


def _signals(title: str, signals: Mapping[str, Series], height: float) -> list[_Panel]:
    return [(height, partial(panels.plot_signals, title=title, signals=signals))] if signals else []


def _svg(recording: Recording, rows: Sequence[_Panel]) -> bytes | None:
    if not rows:
        return None
    with _figure(recording, rows) as figure:
        return _saved(figure)


@contextmanager
def _figure(recording: Recording, rows: Sequence[_Panel]) -> Iterator[Figure]:
    height = sum(size + _GAP for size, _ in rows) + _FOOT - 0.1
    top = height + 0.1
    with panels.styled_figure(_WIDTH, height) as figure, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser draws the text.
        figure.set_layout_engine("none")
        for size, plot in rows:
            top -= size + _GAP
            axes = figure.add_axes((AXES_LEFT, top / height, AXES_WIDTH, size / height))
            plot(axes)
            panels.mark_times(axes, recording.disturbances)
            for times, style in (recording.pauses, "--"), (recording.resets, "-"):
                for time in times:
                    axes.axvline(time, color=PURPLE, linestyle=style, linewidth=1)
            axes.set_xlim(0, max(recording.end, 1e-3))
            axes.tick_params(labelbottom=False)
        axes.tick_params(labelbottom=True)
        axes.set_xlabel("Time (s)")
        yield figure


def _saved(figure: Figure) -> bytes:
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
    # XML has no way to hold a control character, and one in a name would blank the whole plot.
    return svg.getvalue().translate(None, bytes(set(range(32)) - set(b"\t\n\r")))
