"""What a plant reports about the pairs that its scenario does not list as contacts."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from hybrid_mpc_ros.plants.contacts import ContactEvent, Debouncer, Touch
from hybrid_mpc_ros.utils.arrays import TIME_ROUNDING

GROWTH = 1.01
"""By this factor a peak must grow to be reported again, which bounds the number of events."""
Pair = tuple[str, str]


@dataclass(frozen=True)
class Collision:
    """An unlisted pair that touched."""

    between: Pair
    time: float
    """When it first did, in s."""
    peak_force: float
    """The largest normal force in N, as the mean over a sample. The stepper gives 0."""


def collisions_in(events: Iterable[ContactEvent]) -> list[Collision]:
    """One for each unlisted pair in `events`, the earliest first."""
    return merged(Collision(e.unlisted, e.time, e.peak_force) for e in events if e.unlisted)


def merged(collisions: Iterable[Collision]) -> list[Collision]:
    """One for each pair, with its earliest time and its largest force, the earliest first."""
    found: dict[Pair, Collision] = {}
    for each in sorted(collisions, key=lambda collision: collision.time):
        first = found.get(each.between, each)
        found[each.between] = replace(first, peak_force=max(first.peak_force, each.peak_force))
    return list(found.values())


class CollisionSensor:
    """Turns the touches of unlisted pairs into events. Forces are means over `period` seconds."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._touching: dict[Pair, _Touching] = {}

    def update(
        self, start: float, end: float, touches: Mapping[Pair, Touch]
    ) -> Iterator[ContactEvent]:
        """Take the step from `start` to `end`, and yield the events that it completes."""
        for pair in {**self._touching, **touches}:
            own = self._touching.get(pair) or self._touching.setdefault(pair, _Touching(pair))
            event = own.update(start, end, touches.get(pair), self._period)
            if event is not None:
                yield replace(event, unlisted=pair, peak_force=own.peak)
                if event.kind == "break":
                    del self._touching[pair]


class _Touching:
    """One pair, from its `make` to its `break`."""

    def __init__(self, pair: Pair) -> None:
        self._debouncer = Debouncer("/".join(pair))
        self._impulses: deque[tuple[float, float, float]] = deque()
        """The start, the end and the normal impulse of each step of the last period."""
        self.peak = self._reported_peak = self._reported_at = 0.0

    def update(
        self, start: float, end: float, touch: Touch | None, period: float
    ) -> ContactEvent | None:
        impulses = self._impulses
        impulses.append((start, end, 0.0 if touch is None else touch.normal_impulse))
        while impulses[0][1] <= end - period:
            impulses.popleft()
        # A period need not be a whole number of steps, so the oldest may count only in part.
        began, ended, oldest = impulses[0]
        outside = oldest * max(end - period - began, 0.0) / (ended - began)
        self.peak = max(self.peak, (sum(step[2] for step in impulses) - outside) / period)
        event = self._debouncer.update(start, end, touch)
        is_due = end >= self._reported_at + period - TIME_ROUNDING
        if event is None and touch and is_due and self.peak > GROWTH * self._reported_peak:
            event = self._debouncer.repeat(start, touch)
        if event is not None:
            self._reported_peak, self._reported_at = self.peak, end
        return event
