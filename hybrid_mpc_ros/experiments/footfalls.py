"""When each foot stood, from the contact events of a run or a bag."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.plants import ContactEvent
from hybrid_mpc_ros.scenario import ScenarioSettings
from hybrid_mpc_ros.utils.patterns import fits

BOUNCE = 0.05
"""Seconds. A foot that is back so soon has bounced: no swing is as short."""
STANDING = 1.5
"""Seconds. A foot that stays down for longer is that of a robot at rest."""

Stances = Mapping[str, Sequence[tuple[float, float]]]
"""By foot, when each stance began and ended, in s."""


class Rhythm(NamedTuple):
    """Of one foot: its steps, their median swing and stance in s, and the stance's share."""

    steps: int
    swing: float
    stance: float
    duty_factor: float


def stances_in(events: Sequence[ContactEvent], settings: ScenarioSettings, end: float) -> Stances:
    """Of the feet that `foot_clearance` terms name, up to the time `end`."""
    patterns = [term.foot_clearance for term in settings.terms.values() if term.foot_clearance]
    touching: dict[str, set[str]] = {}
    stances: dict[str, list[tuple[float, float]]] = {}
    for event in events:
        links = (k for k in event.name.split("/") if any(fits(k, each) for each in patterns))
        if event.unlisted or (foot := next(links, None)) is None:
            continue
        contacts, own = touching.setdefault(foot, set()), stances.setdefault(foot, [])
        if event.kind == "break":
            contacts.discard(event.name)
            if own and not contacts and own[-1][1] == end:
                own[-1] = own[-1][0], event.time
        else:
            has_bounced = own and event.time - own[-1][1] < BOUNCE
            own.append((own.pop()[0] if has_bounced else event.time, end))
            contacts.add(event.name)
    return dict(sorted(stances.items()))


def rhythm_of(stances: Sequence[tuple[float, float]]) -> Rhythm | None:
    """None for a foot that made fewer than two steps in a row."""
    began, ended = np.reshape(stances, (-1, 2)).T
    swings, held = began[1:] - ended[:-1], (ended - began)[1:-1]
    if not (held := held[held < STANDING]).size:
        return None
    swing, stance = float(np.median(swings)), float(np.median(held))
    return Rhythm(len(swings), swing, stance, stance / (swing + stance))
