"""What the controller said about itself on /diagnostics."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array, Series
from hybrid_mpc_ros.utils.message_fields import (
    ESTIMATED,
    is_controller,
    number,
    seconds,
    term_readings,
    values_of,
)

SERIES = ("feedback_ms", "preparation_ms", "search_ms", "state_age_ms", "iterations")
LAST_REPORTS = 3
TOTALS = ("samples", "failed_samples", "missed_deadlines")


@dataclass(frozen=True, eq=False)
class Clock:
    """The controller's clock, which may be simulated or another host's, at times of the bag."""

    zero: float
    """The bag's time zero, in seconds since 1970."""
    stamps: Series | None

    def at(self, times: Array) -> Array:
        if self.stamps is None:
            return times + self.zero
        return times + np.interp(times, self.stamps.times, self.stamps.values - self.stamps.times)


class Tracked(NamedTuple):
    values: Series
    targets: Series
    unit: str


@dataclass(frozen=True, eq=False)
class Diagnostics:
    series: Mapping[str, Series]
    """A value for each sample, of those `SERIES` that were reported."""
    totals: Mapping[str, int]
    modes: Sequence[tuple[float, str]]
    """When the mode changed, and to what."""
    clock: Clock
    scenario_name: str
    scenario_start: float
    """When the scenario's time was zero: before the bag's, if it was recorded from midway."""
    estimates: Mapping[str, Series] = field(default_factory=dict)
    """What the controller had learnt about the robot, by kind and name."""
    restarts: Sequence[float] = ()
    """When the scenario's time was zero again."""
    goal: str = ""
    """At the end: "reached", "none", or "not reached: " and why. Older bags do not say."""
    frame: str = ""
    """The name of the world's."""
    coordinates: Mapping[str, Tracked] = field(default_factory=dict)
    """Those that have a target, as the controller saw them."""
    stages: Sequence[tuple[str, float, float]] = ()
    """The name, the start and the duration of each, to the 0.1 s between two reports."""
    term_errors: Mapping[str, Mapping[str, Series]] = field(default_factory=dict)
    """By unit and by stated term, as the controller saw them. NaN while it does not count."""

    @classmethod
    def read(
        cls, messages: Sequence[tuple[float, Any]], namespace: str, zero: float
    ) -> "Diagnostics":
        points: dict[str, list[tuple[float, float]]] = defaultdict(list)
        counters: dict[str, list[float]] = defaultdict(list)
        estimates: dict[str, list[tuple[float, float]]] = defaultdict(list)
        modes: list[tuple[float, str]] = []
        stamps: list[tuple[float, float]] = []
        name, start = "", math.nan
        reports: list[tuple[float, Mapping[str, str]]] = []
        for time, message in messages:
            for status in message.status:
                values = values_of(status)
                if not is_controller(status.name, values, namespace):
                    continue
                reports += [(time, values)] * ("time" in values)
                name = status.hardware_id or name
                if math.isnan(start):
                    start = time - number(values.get("time"))
                before = max(stamps[-1][0] if stamps else -math.inf, time - 0.2)
                stamps.append((time, seconds(message.header.stamp)))
                if not modes or modes[-1][1] != status.message:
                    modes.append((time, status.message))
                for key in SERIES:
                    row = [number(word) for word in values.get(key, "").split()]
                    spread = np.linspace(before, time, len(row) + 1)[1:]
                    points[key] += [p for p in zip(spread, row, strict=True) if p[1] >= 0]
                for key in TOTALS:
                    if (count := number(values.get(key))) >= 0:
                        counters[key].append(count)
                for key, text in values.items():
                    if key.startswith(ESTIMATED):
                        estimates[key.removeprefix(ESTIMATED)].append((time, number(text)))
        times = [(time, number(values["time"])) for time, values in reports]
        # A measured speed is noisy, so one of the last reports that finds the goal at rest will do.
        goals = [values.get("goal", "") for _, values in reports[-LAST_REPORTS:]] or [""]
        stamped = [pair for pair in stamps if pair[1]]
        return cls(
            series={key: Series(*np.array(found).T) for key, found in points.items() if found},
            totals={key: _total(counts) for key, counts in counters.items()},
            estimates={key: Series(*np.array(found).T) for key, found in estimates.items()},
            modes=modes,
            restarts=[
                time - t for (_, before), (time, t) in itertools.pairwise(times) if t < before
            ],
            goal="reached" if "reached" in goals else goals[-1],
            frame=reports[-1][1].get("frame", "") if reports else "",
            coordinates=_coordinates(reports),
            stages=_stages(reports),
            term_errors=_term_errors(reports),
            scenario_name=name,
            scenario_start=0.0 if math.isnan(start) else start,
            clock=Clock(zero, Series(*np.array(stamped).T) if stamped else None),
        )


def _coordinates(reports: Sequence[tuple[float, Mapping[str, str]]]) -> dict[str, Tracked]:
    rows: dict[tuple[str, str], list[tuple[float, float, float]]] = defaultdict(list)
    for time, values in reports:
        with suppress(ValueError, TypeError, AttributeError, RecursionError):
            for name, (value, target, unit) in json.loads(values.get("coordinates", "")).items():
                row = time, float(value), float(target)
                rows[name, str(unit)].append(row)
    tables = {key: np.array(found).T for key, found in rows.items()}
    return {
        k: Tracked(Series(t, v), Series(t, aim), unit) for (k, unit), (t, v, aim) in tables.items()
    }


def _stages(reports: Sequence[tuple[float, Mapping[str, str]]]) -> list[tuple[str, float, float]]:
    names = [(v.get("stage") if v.get("task") == "running" else "", time) for time, v in reports]
    starts = [next(group) for _, group in itertools.groupby(names, key=lambda each: each[0])]
    pairs = itertools.pairwise([*starts, *names[-1:]])
    return [(name, start, end - start) for (name, start), (_, end) in pairs if name]


def _term_errors(
    reports: Sequence[tuple[float, Mapping[str, str]]],
) -> dict[str, dict[str, Series]]:
    times, found = np.array([time for time, _ in reports]), dict[str, dict[str, Series]]()
    for i, (_, values) in enumerate(reports):
        for name, reading in term_readings(values).items():
            if math.isfinite(reading.error):
                own = found.setdefault(reading.unit, {})
                if name not in own:
                    own[name] = Series(times, np.full(len(times), math.nan))
                own[name].values[i] = reading.error
    return found


def _total(counts: Sequence[float]) -> int:
    """The sum over all activations of a counter that starts again with each."""
    values = np.array(counts)
    return int(values[np.diff(values, append=-1) < 0].sum())
