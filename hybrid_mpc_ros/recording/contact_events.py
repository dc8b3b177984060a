"""A contact event as the values of a status on `contact_events`, and back."""

import math
from typing import Any, get_args

from hybrid_mpc_ros.plants.collision_text import advice
from hybrid_mpc_ros.plants.contacts import ContactEvent, EventKind
from hybrid_mpc_ros.utils.message_fields import number, values_of

_LINKS = ("first_link", "second_link")
"""Only an unlisted pair has these. Its name is ambiguous if a link's name holds a slash."""


def event_values(event: ContactEvent, avoided: bool) -> dict[str, object]:
    """`avoided` is the scenario's `collisions.avoid`, on which the advice depends."""
    values: dict[str, object] = {
        "impulse": event.impulse,
        "slip_speed": event.slip_speed,
        "time": event.time,
    }
    if event.unlisted:
        values |= dict(zip(_LINKS, event.unlisted, strict=True))
        values |= {"peak_force": event.peak_force, "advice": advice(avoided)}
    return values


def read_event(status: Any, time: float | None = None) -> ContactEvent | None:
    """The event of a DiagnosticStatus, if it is one, at `time` or else at the scenario's."""
    if status.message not in get_args(EventKind):
        return None
    values = values_of(status)
    first, second = (values.get(key) for key in _LINKS)
    force = number(values.get("peak_force"))
    return ContactEvent(
        time=number(values.get("time")) if time is None else time,
        name=status.name,
        kind=status.message,
        impulse=number(values.get("impulse")),
        slip_speed=number(values.get("slip_speed")),
        unlisted=(first, second) if first and second else None,
        peak_force=0.0 if math.isnan(force) else force,
    )
