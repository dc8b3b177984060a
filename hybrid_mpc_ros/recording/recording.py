"""What a bag says about a run. Any of its topics may be missing."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.plants.collisions import Collision, collisions_in
from hybrid_mpc_ros.plants.contacts import ContactEvent
from hybrid_mpc_ros.recording.bag_parts import find_bag
from hybrid_mpc_ros.recording.bag_reader import Bag
from hybrid_mpc_ros.recording.contact_events import read_event
from hybrid_mpc_ros.recording.diagnostics import Clock, Diagnostics
from hybrid_mpc_ros.recording.references import (
    Target,
    planned_targets,
    read_targets,
    trace,
)
from hybrid_mpc_ros.recording.signals import (
    Stamped,
    body_coordinates,
    command_series,
    contact_forces,
    joint_positions,
)
from hybrid_mpc_ros.recording.timeline import Timeline
from hybrid_mpc_ros.recording.topic_roles import COMMANDS, assign_roles
from hybrid_mpc_ros.scenario import ScenarioSettings, parse_settings
from hybrid_mpc_ros.utils.arrays import Series
from hybrid_mpc_ros.utils.message_fields import seconds


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """Times are the scenario's, in seconds from the first command or else the first message.

    They go on through a reset. Without the controller's diagnostics, they are those of receipt.
    """

    path: Path
    namespace: str
    began: float
    """Time zero, in seconds since 1970."""
    end: float
    """The time of the last command, or of the last message if the bag holds no stream of them."""
    topics: Mapping[str, tuple[str, int]]
    """The type and the number of messages of every topic."""
    scenario: str | None
    """The text of the scenario file."""
    settings: ScenarioSettings | None
    positions: Mapping[str, Series]
    references: Mapping[str, Series]
    """At the times of `positions`; NaN while there was none."""
    commands: Mapping[str, Series]
    events: Sequence[ContactEvent]
    """Of the listed contacts."""
    disturbances: Sequence[float]
    diagnostics: Diagnostics
    notes: Sequence[str]
    """What was wrong with the bag."""
    interface: str = "effort"
    """What `commands` are. Of an impedance drive's, they are the feed-forward efforts."""
    unlisted_events: Sequence[ContactEvent] = ()
    forces: Mapping[str, Series] = field(default_factory=dict)
    """By contact, the size of its force in N."""
    pauses: Sequence[float] = ()
    resets: Sequence[float] = ()
    """When the simulation was paused, and when it was reset."""
    tunings: Sequence[tuple[float, str]] = ()
    """When weights or targets were set, and all that had been set by then, as a scenario's keys."""

    @property
    def collisions(self) -> list[Collision]:
        """The unlisted pairs that touched."""
        return collisions_in(self.unlisted_events)


def read_recording(
    path: Path, namespace: str | None = None, scenario: str | None = None
) -> Recording:
    """Read a bag. `scenario` is the text of a scenario file, for a bag that does not carry one."""
    heard: dict[str, Stamped] = defaultdict(list)
    readings: dict[str, list[tuple[float, float]]] = defaultdict(list)
    first, last = math.inf, -math.inf
    with closing(Bag(find_bag(path))) as bag:
        namespace, roles = assign_roles({t: bag.types[t] for t in +bag.counts}, namespace)
        for topic, time, message in bag.messages(roles):
            first, last = min(first, time), max(last, time)
            if roles[topic] != "joint_states":
                heard[roles[topic]].append((time, message))
            elif len(message.name) == len(message.position):
                for name, position in zip(message.name, message.position.tolist(), strict=True):
                    readings[name].append((time, position))
    if not (heard or readings):
        found = ", ".join(+bag.counts) or "no messages"
        lacks = f"{bag.path} has no joint states, commands or diagnostics; it has {found}"
        raise InputError(". ".join([lacks, *bag.notes]))
    command_role = max(COMMANDS, key=lambda role: len(heard[role]))
    commands = heard[command_role]
    zero, last = (commands[0][0], commands[-1][0]) if len(commands) > 1 else (first, last)
    timeline = Timeline.read(heard["/diagnostics"], namespace)

    def elapsed(received: Any) -> Any:
        return timeline.at(received) - timeline.at(zero)

    for role, messages in heard.items():
        times = elapsed(np.array([time for time, _ in messages])).tolist()
        heard[role] = list(zip(times, (message for _, message in messages), strict=True))

    notes, settings = list(bag.notes), None
    if scenario is None and heard["hybrid_mpc/scenario"]:
        scenario = heard["hybrid_mpc/scenario"][-1][1].data
    try:
        settings = None if scenario is None else parse_settings(scenario)
    except InputError as error:
        notes.append(f"The bag's scenario is shown but not understood: {error}.")
    tables = {name: np.array(rows).T for name, rows in readings.items()}
    positions = {k: s for k, (t, q) in tables.items() if (s := joint_positions(elapsed(t), q))}
    diagnostics, end = (
        Diagnostics.read(heard["/diagnostics"], namespace, zero),
        float(elapsed(last)),
    )
    positions |= body_coordinates(heard, diagnostics)
    targets = _targets(heard, settings, positions, diagnostics)
    traces = {name: trace(targets, name, series.times) for name, series in positions.items()}
    for name, own in diagnostics.coordinates.items():
        if name not in positions:
            positions[name], traces[name] = own.values, own.targets
    events = _events(heard["contact_events"], diagnostics.clock)
    return Recording(
        path=bag.path,
        namespace=namespace,
        began=zero,
        end=end,
        topics={topic: (kind, bag.counts[topic]) for topic, kind in sorted(bag.types.items())},
        scenario=scenario,
        settings=settings,
        positions=positions,
        references={name: s for name, s in traces.items() if np.isfinite(s.values).any()},
        commands=command_series(heard[command_role], settings),
        interface=COMMANDS[command_role] if settings is None else settings.drive.interface,
        events=[event for event in events if not event.unlisted],
        unlisted_events=[event for event in events if event.unlisted],
        disturbances=_disturbances(heard, settings, diagnostics, end),
        forces=contact_forces(heard, [event.name for event in events]),
        pauses=_told(heard, "paused"),
        resets=_told(heard, "reset") if heard["simulator/events"] else diagnostics.restarts,
        tunings=[(t, text.data) for t, text in heard["hybrid_mpc/tuning"] if text.data],
        diagnostics=diagnostics,
        notes=notes,
    )


def _targets(
    heard: Mapping[str, Stamped],
    settings: ScenarioSettings | None,
    positions: Mapping[str, Series],
    diagnostics: Diagnostics,
) -> list[Target]:
    """What the controller says that it tracked, or else what it was asked to."""
    if heard["hybrid_mpc/reference"]:
        return read_targets(heard["hybrid_mpc/reference"], diagnostics.clock)
    start = diagnostics.scenario_start
    planned = [] if settings is None else planned_targets(settings, positions, start)
    return planned + read_targets(heard["reference"], diagnostics.clock)


def _disturbances(
    heard: Mapping[str, Stamped],
    settings: ScenarioSettings | None,
    diagnostics: Diagnostics,
    end: float,
) -> list[float]:
    """As the simulator tells them, or else as they were asked for and planned."""
    if heard["simulator/events"]:
        return _told(heard, "disturbed")
    found, starts = (
        [t for t, _ in heard["simulator/disturb"]],
        [diagnostics.scenario_start, *diagnostics.restarts],
    )
    if settings is not None and heard["contact_events"]:  # Only a simulator tells of contacts.
        for start, until in itertools.pairwise([*starts, end]):
            times = (start + each.time for each in settings.simulation.disturbances)
            found += [time for time in times if time < until]
    return sorted(found)


def _told(heard: Mapping[str, Stamped], event: str) -> list[float]:
    return [t for t, m in heard["simulator/events"] if any(s.message == event for s in m.status)]


def _events(messages: Stamped, clock: Clock) -> list[ContactEvent]:
    events: list[ContactEvent] = []
    for received, message in messages:
        # An event is sent once it has lasted, and its stamp says when it began.
        lag = float(clock.at(np.array(received))) - seconds(message.header.stamp)
        time = received - lag if abs(lag) < 1 else received
        events += filter(None, (read_event(status, time) for status in message.status))
    return events
