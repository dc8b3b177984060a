"""What the controller said about itself on /diagnostics."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array, Series
from hybrid_mpc_ros.utils.message_fields import ESTIMATED, is_controller, number, seconds, values_of

SERIES = ("feedback_ms", "preparation_ms", "search_ms", "state_age_ms", "iterations")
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
        for time, message in messages:
            for status in message.status:
                values = values_of(status)
                if not is_controller(status.name, values, namespace):
                    continue
                name = status.hardware_id or name
                if math.isnan(start):
                    start = time - number(values.get("time"))
                before = max(stamps[-1][0] if stamps else -math.inf, time - 0.2)
                stamps.append((time, seconds(message.header.stamp)))
                if not modes or modes[-1][1] != status.message:
                    modes.append((time, status.message))
                for key in SERIES:
                    row = [number(word) for word in values.get(key, "").split()]
                    times = np.linspace(before, time, len(row) + 1)[1:]
                    points[key] += [p for p in zip(times, row, strict=True) if p[1] >= 0]
                for key in TOTALS:
                    if (count := number(values.get(key))) >= 0:
                        counters[key].append(count)
                for key, text in values.items():
                    if key.startswith(ESTIMATED):
                        estimates[key.removeprefix(ESTIMATED)].append((time, number(text)))
        stamped = [pair for pair in stamps if pair[1]]
        return cls(
            series={key: Series(*np.array(found).T) for key, found in points.items() if found},
            totals={key: _total(counts) for key, counts in counters.items()},
            estimates={key: Series(*np.array(found).T) for key, found in estimates.items()},
            modes=modes,
            scenario_name=name,
            scenario_start=0.0 if math.isnan(start) else start,
            clock=Clock(zero, Series(*np.array(stamped).T) if stamped else None),
        )


def _total(counts: Sequence[float]) -> int:
    """The sum over all activations of a counter that starts again with each."""
    values = np.array(counts)
    return int(values[np.diff(values, append=-1) < 0].sum())
