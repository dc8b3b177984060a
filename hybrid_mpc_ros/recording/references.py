"""The reference that was in force at each time of a bag."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.recording.diagnostics import Clock
from hybrid_mpc_ros.scenario import ScenarioSettings
from hybrid_mpc_ros.tasks.coordinates import resolved_signal
from hybrid_mpc_ros.utils.arrays import Array, Series
from hybrid_mpc_ros.utils.message_fields import seconds, signals_of
from hybrid_mpc_ros.utils.patterns import look_up

_ANOTHER_CLOCK = 30 * 86400.0
"""A stamp that is this far from its message's receipt is on a clock that the bag does not know."""


@dataclass(frozen=True, eq=False)
class Target:
    """A reference from the bag's time `since` on. `elapsed` turns that time into its own."""

    since: float
    reference: Reference
    elapsed: Callable[[Array], Array]


def planned_targets(
    settings: ScenarioSettings, positions: Mapping[str, Series], start: float
) -> list[Target]:
    """A scenario's own reference, whose time counts from `start`."""
    given = (
        settings.reference if isinstance(settings.reference, Mapping) else {"*": settings.reference}
    )
    signals = {
        name: resolved_signal(look_up(given, name, 0.0), series.values[0])
        for name, series in positions.items()
        if "." not in name or name in given
    }
    with suppress(InputError):
        return [Target(start, Reference(signals), lambda times: times - start)]
    return []


def read_targets(messages: Sequence[tuple[float, Any]], clock: Clock) -> list[Target]:
    """One for each trajectory, but for the malformed ones, which the controller refused too."""
    targets = []
    for received, message in messages:
        with suppress(ValueError):
            reference = Reference(signals_of(message))
            targets.append(_target(received, seconds(message.header.stamp), reference, clock))
    return targets


def trace(targets: Sequence[Target], joint: str, times: Array) -> Series:
    """A joint's reference at these increasing times; NaN before it has any."""
    values = np.full(len(times), np.nan)
    own = [target for target in targets if joint in target.reference.names]
    edges = [*np.searchsorted(times, [target.since for target in own]), len(times)]
    for target, start, stop in zip(own, edges, edges[1:], strict=False):
        table = target.reference.at(target.elapsed(times[start:stop]))
        values[start:stop] = table[:, target.reference.names.index(joint)]
    return Series(times, values)


def _target(received: float, stamp: float, reference: Reference, clock: Clock) -> Target:
    now = float(clock.at(np.array(received)))
    start = stamp if stamp and abs(stamp - now) < _ANOTHER_CLOCK else now
    return Target(received, reference, lambda times: clock.at(times) - start)
