"""The report: one HTML page that needs no other file. All text in it is escaped."""

import base64
import datetime
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments.footfalls import rhythm_of, stances_in
from hybrid_mpc_ros.experiments.summary import RECOVERY, Spread, is_calm
from hybrid_mpc_ros.plants import collision_text
from hybrid_mpc_ros.recording.recording import Recording, read_recording
from hybrid_mpc_ros.recording.topic_roles import COMMANDS
from hybrid_mpc_ros.report import coordinates, plots

_MOST_ROWS = 2000
_VERDICTS = {True: "met", False: "missed", None: "open"}
_JITTER = 0.05
"""Seconds by which a disturbance may show in the states before the time that the bag gives it."""


def write_report(
    bag: Path,
    page: Path | None = None,
    *,
    namespace: str | None = None,
    scenario: str | None = None,
) -> Path:
    """Write the report of a bag, by default beside it, and return its path.

    `namespace` picks one of several robots. `scenario` is the text of a scenario file, for a bag
    that does not carry one.
    """
    return write_page(read_recording(bag, namespace, scenario), page)


def write_page(recording: Recording, page: Path | None) -> Path:
    page, text = page or _beside(recording), render(recording)
    try:
        page.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{page}: {error.strerror}; choose another file with --out") from None
    return page


def render(recording: Recording) -> str:
    began = datetime.datetime.fromtimestamp(recording.began, datetime.timezone.utc)
    facts = [f"{began:%Y-%m-%d %H:%M:%S} UTC", f"namespace {recording.namespace}"]
    if recording.settings is not None:
        controller = recording.settings.controller
        facts.append(f"{controller.algorithm} at {controller.rate:g} Hz")
    path = recording.path.resolve()
    where = f"{path.parent.name}/{path.name}"
    template = Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    verdict = coordinates.verdict(recording)
    return template.substitute(
        signature=_signature(recording),
        title=escape(recording.diagnostics.scenario_name or where),
        facts=escape(" · ".join([*facts, where])),
        verdict=f'<p class="verdict {_VERDICTS[verdict.is_met]}">{escape(verdict.text)}</p>',
        notes="".join(f'<p class="note">{escape(note)}</p>' for note in warnings_of(recording)),
        tiles="".join(f"<li><b>{escape(v)}</b>{escape(k)}</li>" for k, v in _headlines(recording)),
        sections="\n".join(
            f"<section><h2>{title}</h2>{body}</section>" for title, body in _sections(recording)
        ),
    )


def warnings_of(recording: Recording) -> list[str]:
    """The unlisted collisions of the run, and what was wrong with its bag."""
    avoided = recording.settings is None or recording.settings.collisions.avoid
    collisions = recording.collisions
    return [
        *([collision_text.warning(collisions, avoided)] if collisions else []),
        *recording.notes,
    ]


def _signature(recording: Recording) -> str:
    """What tells the report of this bag from any other page."""
    source = f"{recording.path.resolve().name} {recording.namespace}"
    return f'<meta name="report-of" content="{escape(source)}">'


def _beside(recording: Recording) -> Path:
    """report.html, or a name of its own if that is the report of another bag, or no report."""
    bag = recording.path.resolve()
    page = bag.parent / "report.html"
    if page.exists() and _signature(recording) not in page.read_text("utf-8", "replace"):
        robot = recording.namespace.rstrip("/").replace("/", ".")
        return bag.parent / f"{bag.name}{robot}.report.html"
    return page


def _headlines(recording: Recording) -> Iterator[tuple[str, str]]:
    yield "duration", f"{recording.end:.1f} s"
    jumps, start = (
        [*recording.disturbances, *recording.resets],
        max([0, *recording.diagnostics.restarts]),
    )
    for name in coordinates.main_coordinates(recording):
        if name in recording.references:
            times, wanted = recording.references[name]
            scored = (times >= start) & (times <= recording.end)
            for shift in 0.0, _JITTER:
                scored &= is_calm(times + shift, [t for t in jumps if t > start + 4 * _JITTER])
            errors = (recording.positions[name].values - wanted)[scored]
            if np.isfinite(errors).any():
                label = f"RMS error of {name} ({coordinates.unit_of(recording, name)})"
                yield label, f"{np.sqrt(np.nanmean(errors**2)):.3g}"
    if forces := [np.nanmax(series.values, initial=0) for series in recording.forces.values()]:
        yield "peak contact force", f"{max(forces):.3g} N"
    if recording.events:
        yield "contacts made", str(sum(event.kind == "make" for event in recording.events))
    if recording.collisions:
        yield "unlisted pairs that collided", str(len(recording.collisions))
    if feedback := recording.diagnostics.series.get("feedback_ms"):
        yield "median feedback", f"{np.median(feedback.values):.2f} ms"
    for key, total in recording.diagnostics.totals.items():
        yield key.replace("_", " "), str(total)


def _sections(recording: Recording) -> Iterator[tuple[str, str]]:
    stages = [(k, f"{t:.1f}", f"{span:.1f}") for k, t, span in recording.diagnostics.stages]
    if (task := plots.task(recording)) is not None:
        yield (
            "Task",
            _plot(task, "Stages and terms", "") + _table(("stage", "from (s)", "for (s)"), stages),
        )
    if recording.tunings:
        changes = [(f"{max(time, 0):.2f}", text) for time, text in recording.tunings]
        history = _folded(f"{len(changes)} changes", ("time (s)", "set by then"), changes)
        yield "Tuning", f"<pre>{escape(changes[-1][1])}</pre>{history}"
    tracking = _plot(plots.tracking(recording), "Joint positions and references", "joint_states")
    if recording.positions and not recording.references:
        tracking += _aside(
            "The bag holds no reference. Give --scenario to draw that of a scenario."
        )
    yield "Tracking", tracking + "".join(map(_aside, _marks(recording))) + _zoom(recording)
    yield from _gait(recording)
    title = "Torques" if recording.interface in ("effort", "impedance") else "Setpoints"
    topic = next(topic for topic, drive in COMMANDS.items() if drive == recording.interface)
    yield title, _plot(plots.commands(recording), "Commands", topic)

    events = [(e.name, e.kind, f"{e.time:.3f}", f"{e.slip_speed:.4g}") for e in recording.events]
    head = ("contact", "event", "time (s)", "slip speed (m/s)")
    timeline = _plot(plots.contacts(recording), "Contact timeline", "contact_events")
    if recording.collisions:
        yield "Unlisted collisions", _collisions(recording)
        timeline = timeline if events else _aside("No listed contact was made.")
    if recording.forces:
        timeline = _plot(plots.forces(recording), "Contact forces", "contact_wrench") + timeline
    yield "Contacts", timeline + _folded(f"{len(events)} events", head, events)

    diagnostics = recording.diagnostics
    if diagnostics.estimates:
        last = [(key, f"{s.values[-1]:.4g}") for key, s in diagnostics.estimates.items()]
        table = _folded(f"{len(last)} estimates at the end", ("estimate", "value (SI)"), last)
        svg = plots.estimates(recording)
        yield "Estimates", ("" if svg is None else _plot(svg, "Estimates", "/diagnostics")) + table
    spreads = [
        (
            plots.label(key),
            *map("{:.3g}".format, vars(Spread.of(series.values)).values()),
        )
        for key, series in diagnostics.series.items()
    ]
    modes = [(mode, f"{time:.3f}") for time, mode in diagnostics.modes]
    yield (
        "Phase times",
        (
            _plot(plots.phase_times(recording), "Phase times", "/diagnostics from the controller")
            + _table(("", "median", "p99", "max", "mean"), spreads)
            + _folded(f"{len(modes)} changes of mode", ("mode", "from (s)"), modes)
        ),
    )

    missing = _aside("The bag has no messages on hybrid_mpc/scenario. Give --scenario to add it.")
    yield "Scenario", f"<pre>{escape(recording.scenario)}</pre>" if recording.scenario else missing
    topics = [(topic, kind, str(count)) for topic, (kind, count) in recording.topics.items()]
    yield "Topics", _table(("topic", "type", "messages"), topics)


def _gait(recording: Recording) -> Iterator[tuple[str, str]]:
    settings = recording.settings
    if settings is not None and (stances := stances_in(recording.events, settings, recording.end)):
        rows = [
            (foot, str(own.steps), *map("{:.2f}".format, own[1:]))
            for foot, each in stances.items()
            if (own := rhythm_of(each))
        ]
        head = "foot", "steps", "median swing (s)", "median stance (s)", "duty factor"
        yield "Gait", _plot(plots.gait(recording, stances), "Footfalls", "") + _table(head, rows)


def _marks(recording: Recording) -> Iterator[str]:
    if recording.disturbances:
        yield f"A red line marks a disturbance. The RMS error leaves out the next {RECOVERY:g} s."
    for times, text in (
        (recording.pauses, "A dashed purple line marks a pause"),
        (recording.resets, "A purple line marks a reset"),
    ):
        if times:
            yield f"{text}: at {', '.join(f'{time:.2f} s' for time in times)}."
    if restarts := recording.diagnostics.restarts:
        yield f"The RMS error counts from {restarts[-1]:.2f} s, where the scenario last began."
    if (start := recording.diagnostics.scenario_start) < -1:
        yield f"The bag begins {-start:.2f} s into the scenario."


def _zoom(recording: Recording) -> str:
    """It scrolls, since the page runs no script."""
    if (zoom := plots.zoomed(recording)) is None:
        return ""
    window = f"left:{plots.AXES_LEFT:.1%};width:{plots.AXES_WIDTH:.1%}"
    data = f"width:{zoom.pages:.1%};background-image:url({_address(zoom.data)})"
    return (
        f"<details><summary>Zoom in: {recording.end / zoom.pages:.2g} s at a time</summary>"
        f'<div class="zoom"><img alt="Zoomed scales" src="{_address(zoom.frame)}">'
        f'<div tabindex="0" style="{window}"><div style="{data}"></div></div></div></details>'
    )


def _address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _collisions(recording: Recording) -> str:
    rows = [
        (*each.between, f"{each.time:.3f}", collision_text.force_text(each.peak_force))
        for each in recording.collisions
    ]
    timeline = _plot(plots.collisions(recording), "Collision timeline", "contact_events")
    return timeline + _table(("link", "other link", "first touch (s)", "peak force"), rows)


def _plot(svg: bytes | None, description: str, source: str) -> str:
    if svg is None:
        return _aside(f"The bag has no messages on {source}.")
    return f'<img alt="{description}" src="{_address(svg)}">'


def _aside(text: str) -> str:
    return f'<p class="aside">{escape(text)}</p>'


def _table(head: Iterable[str], rows: Sequence[Iterable[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(line("td", row) for row in rows[:_MOST_ROWS])
    more = _aside(f"The bag holds {len(rows) - _MOST_ROWS} more.") if len(rows) > _MOST_ROWS else ""
    return f"<table>{line('th', head)}{body}</table>{more}" if rows else ""


def _folded(summary: str, head: Iterable[str], rows: Sequence[Iterable[str]]) -> str:
    return f"<details><summary>{summary}</summary>{_table(head, rows)}</details>" if rows else ""
