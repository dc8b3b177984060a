"""What a plant reports about its contacts: forces, and events that read as a log."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array

EventKind = Literal["make", "break", "stick", "slip"]

DWELL = 0.02  # s; a contact that chatters changes faster than this.
_CREEP = 1e-4  # m/s; slower sliding counts as sticking.


class Touch(NamedTuple):
    """A contact that pushed during one step. Vectors are in the world frame."""

    normal_impulse: float
    impulse: Array
    """Normal and friction impulse on the contact's first link."""
    point: Array
    slip_speed: float


@dataclass(frozen=True)
class ContactEvent:
    """The contact `name` changed at `time`. `impulse` is its normal impulse since it was made."""

    time: float
    name: str
    kind: EventKind
    impulse: float
    slip_speed: float
    unlisted: tuple[str, str] | None = None
    """The two links, if the scenario does not list their contact."""
    peak_force: float = 0.0
    """Of an unlisted pair: its largest normal force since it was made, in N over a sample."""


@dataclass(frozen=True, eq=False)
class ContactReading:
    """A contact over a stretch of time: its normal impulse, and its mean force and point.

    The force acts on the first link. Vectors are in the world frame, and zero without a touch.
    """

    name: str
    impulse: float
    force: Array
    point: Array

    @property
    def torque(self) -> Array:
        """The force's moment about the world's origin."""
        (x, y, z), (fx, fy, fz) = self.point.tolist(), self.force.tolist()
        return np.array([y * fz - z * fy, z * fx - x * fz, x * fy - y * fx])


class ContactSensor:
    """Sums the impulses of one contact between two readings."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._clear()

    def add(self, touch: Touch) -> None:
        self._normal_impulse += touch.normal_impulse
        self._impulse += touch.impulse
        self._weighted_point += touch.normal_impulse * touch.point

    def take(self, duration: float) -> ContactReading:
        """The reading of the `duration` that has passed since the last one."""
        total, impulse, weighted_point = self._normal_impulse, self._impulse, self._weighted_point
        self._clear()
        if total == 0:
            return ContactReading(self._name, 0.0, impulse, weighted_point)
        return ContactReading(self._name, total, impulse / duration, weighted_point / total)

    def _clear(self) -> None:
        self._normal_impulse, self._impulse, self._weighted_point = 0.0, np.zeros(3), np.zeros(3)


class Debouncer:
    """Turns the steps of one contact into events.

    The first touch is a `make` at once, so that no tap is lost. Any other change counts once it
    has lasted `DWELL`, and is dated back to its beginning.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._reported: EventKind = "break"
        self._candidate: ContactEvent | None = None
        self._impulse = 0.0

    def update(self, start: float, end: float, touch: Touch | None) -> ContactEvent | None:
        """Take the step from `start` to `end`, and return the event that it completes."""
        if touch is None and self._reported == "break":
            return None
        kind: EventKind = "break"
        slip_speed = 0.0
        if touch is not None:
            self._impulse += touch.normal_impulse
            slip_speed = touch.slip_speed
            kind = "slip" if slip_speed > _CREEP else "stick"
        if self._reported == "break":
            return self._report(ContactEvent(start, self._name, "make", self._impulse, slip_speed))
        if kind == self._reported:
            self._candidate = None
            return None
        if self._candidate is None or self._candidate.kind != kind:
            self._candidate = ContactEvent(start, self._name, kind, self._impulse, slip_speed)
        lasted = end - self._candidate.time >= DWELL - 1e-9
        return self._report(self._candidate) if lasted else None

    def repeat(self, time: float, touch: Touch) -> ContactEvent:
        """An event for a contact that goes on."""
        kind: EventKind = "slip" if touch.slip_speed > _CREEP else "stick"
        return self._report(ContactEvent(time, self._name, kind, self._impulse, touch.slip_speed))

    def _report(self, event: ContactEvent) -> ContactEvent:
        self._reported, self._candidate = event.kind, None
        if event.kind == "break":
            self._impulse = 0.0
        return event
