"""What a bag says about a run. Any of its topics may be missing."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.free_bodies import AXES, to_coordinates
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
from hybrid_mpc_ros.recording.topic_roles import COMMANDS, POSES, assign_roles
from hybrid_mpc_ros.scenario import ScenarioSettings, parse_settings
from hybrid_mpc_ros.utils.arrays import Array, Series
from hybrid_mpc_ros.utils.message_fields import pose_of, seconds, topic_word

Stamped = list[tuple[float, Any]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """Times are those of receipt, in seconds from the first command or else the first message."""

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
    heard = defaultdict(list, {role: [(t - zero, m) for t, m in heard[role]] for role in heard})

    notes, settings = list(bag.notes), None
    if scenario is None and heard["hybrid_mpc/scenario"]:
        scenario = heard["hybrid_mpc/scenario"][-1][1].data
    try:
        settings = None if scenario is None else parse_settings(scenario)
    except InputError as error:
        notes.append(f"The bag's scenario is shown but not understood: {error}.")
    positions = {name: series for name in readings if (series := _positions(readings[name], zero))}
    positions |= _body_coordinates(heard)
    diagnostics = Diagnostics.read(heard["/diagnostics"], namespace, zero)
    targets = _targets(heard, settings, positions, diagnostics)
    traces = {name: trace(targets, name, series.times) for name, series in positions.items()}
    disturbances = [time for time, _ in heard["simulator/disturb"]]
    if settings is not None and heard["contact_events"]:  # Only a simulator tells of contacts.
        times = (diagnostics.scenario_start + d.time for d in settings.simulation.disturbances)
        disturbances += [time for time in times if time < last - zero]
    events = _events(heard["contact_events"], diagnostics.clock)
    return Recording(
        path=bag.path,
        namespace=namespace,
        began=zero,
        end=last - zero,
        topics={topic: (kind, bag.counts[topic]) for topic, kind in sorted(bag.types.items())},
        scenario=scenario,
        settings=settings,
        positions=positions,
        references={name: s for name, s in traces.items() if np.isfinite(s.values).any()},
        commands=_commands(heard[command_role], settings),
        interface=COMMANDS[command_role] if settings is None else settings.drive.interface,
        events=[event for event in events if not event.unlisted],
        unlisted_events=[event for event in events if event.unlisted],
        disturbances=sorted(disturbances),
        diagnostics=diagnostics,
        notes=notes,
    )


def _positions(readings: list[tuple[float, float]], zero: float) -> Series | None:
    times, values = np.array(readings).T
    if not (valid := np.abs(values) < 1e9).any():
        return None
    # A step of a whole turn is a driver that wraps the angle. A smaller one is a real jump.
    return Series(times[valid] - zero, np.unwrap(values[valid], discont=2 * math.pi - 0.5))


def _body_coordinates(heard: Mapping[str, Stamped]) -> dict[str, Series]:
    """Each free body's x, y, z, roll, pitch and yaw, named as the controller names them."""
    tracked = [name for _, m in heard["hybrid_mpc/reference"] for name in m.joint_names]
    links = {topic_word(link): link for name in tracked if (link := name.rpartition(".")[0])}
    found = {}
    for role in [role for role in heard if role.startswith(POSES) or role == "odom"]:
        poses = [(time, pose_of(message)) for time, message in heard[role]]
        poses = [(t, pose) for t, pose in poses if np.isfinite(pose).all() and pose[3:].any()]
        if poses:
            word = role.removeprefix(POSES)
            if role == "odom":
                word = heard[role][0][1].child_frame_id.rpartition("/")[2] or "base"
            table = np.array([to_coordinates(pose) for _, pose in poses])
            table[:, 3:] = np.unwrap(table[:, 3:], axis=0)
            times = np.array([time for time, _ in poses])
            for axis, column in zip(AXES, table.T, strict=True):
                found[f"{links.get(word, word)}.{axis}"] = Series(times, column)
    return found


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


def _commands(messages: Stamped, settings: ScenarioSettings | None) -> dict[str, Series]:
    if not messages:
        return {}
    rows = [(t, m.effort if hasattr(m, "effort") else m.data) for t, m in messages]
    width = int(np.bincount([len(row) for _, row in rows]).argmax())
    times = np.array([time for time, row in rows if len(row) == width])
    table: Array = np.array([row for _, row in rows if len(row) == width])
    table = np.where(np.abs(table) < 1e12, table, np.nan)
    names = getattr(messages[0][1], "name", [] if settings is None else settings.robot.actuated)
    if len(names) != width:
        names = [f"command {i + 1}" for i in range(width)]
    return {name: Series(times, table[:, i]) for i, name in enumerate(names)}


def _events(messages: Stamped, clock: Clock) -> list[ContactEvent]:
    events: list[ContactEvent] = []
    for received, message in messages:
        # An event is sent once it has lasted, and its stamp says when it began.
        lag = float(clock.at(np.array(received))) - seconds(message.header.stamp)
        time = received - lag if abs(lag) < 1 else received
        events += filter(None, (read_event(status, time) for status in message.status))
    return events
