"""The plots of a report, as SVG. All have the same time axis, so that they line up on the page."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from hybrid_mpc_ros.plotting import panels
from hybrid_mpc_ros.recording.recording import Recording
from hybrid_mpc_ros.scenario.tracked import main_targets
from hybrid_mpc_ros.utils.arrays import Series

_MOST_JOINTS = 12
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


def tracked_joints(recording: Recording) -> list[str]:
    """The joints that the run is about, as far as the bag tells."""
    joints = list(recording.references or recording.positions)
    if recording.settings is not None:
        return main_targets(recording.settings, joints)
    moving = [
        j for j, s in recording.references.items() if np.nanmax(s.values) > np.nanmin(s.values)
    ]
    return (moving or joints)[:_MOST_JOINTS]


def tracking(recording: Recording) -> bytes | None:
    main = tracked_joints(recording)
    rows: list[_Panel] = []
    for joint in [*main, *(j for j in recording.positions if j not in main)][:_MOST_JOINTS]:
        actual = _during(recording, recording.positions[joint])
        reference = (
            _during(recording, recording.references[joint])
            if joint in recording.references
            else None
        )
        plot = partial(panels.plot_tracking, title=joint, actual=actual, reference=reference)
        rows.append((2.2 if main == [joint] else 1.0, plot))
    return _svg(recording, rows)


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
    height = sum(size + _GAP for size, _ in rows) + _FOOT - 0.1
    width = 0.78  # A long legend stands to the right of its plot.
    svg, top = io.BytesIO(), height + 0.1
    with panels.styled_figure(_WIDTH, height) as figure, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser draws the text.
        figure.set_layout_engine("none")
        for size, plot in rows:
            top -= size + _GAP
            axes = figure.add_axes((0.055, top / height, width, size / height))
            plot(axes)
            panels.mark_times(axes, recording.disturbances)
            axes.set_xlim(0, max(recording.end, 1e-3))
            axes.tick_params(labelbottom=False)
        axes.tick_params(labelbottom=True)
        axes.set_xlabel("Time (s)")
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(svg, format="svg", metadata={"Date": None})
    # XML has no way to hold a control character, and one in a name would blank the whole plot.
    return svg.getvalue().translate(None, bytes(set(range(32)) - set(b"\t\n\r")))
