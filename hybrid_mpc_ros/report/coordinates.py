"""Which coordinates a report shows, in what unit, and whether they met their goal."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.mechanics.free_bodies import AXES, PlanarBody
from hybrid_mpc_ros.mechanics.link_coordinates import is_angle, link_of
from hybrid_mpc_ros.recording.recording import Recording
from hybrid_mpc_ros.scenario.tracked import main_targets
from hybrid_mpc_ros.utils.patterns import look_up

MOST_PLOTS = 12


class Verdict(NamedTuple):
    is_met: bool | None
    """None if there is no goal, or the bag does not tell."""
    text: str


def main_coordinates(recording: Recording) -> list[str]:
    """Those that the run is about, as far as the bag tells: of a body, all that have a weight."""
    names = list(recording.references or recording.positions)
    if (settings := recording.settings) is None:
        moving = [
            k for k, s in recording.references.items() if np.nanmax(s.values) > np.nanmin(s.values)
        ]
        return (moving or names)[:MOST_PLOTS]
    main = main_targets(settings, names)
    blocks = [
        b
        for b in (settings.cost.position, settings.cost.terminal_position)
        if isinstance(b, Mapping)
    ]
    links = {link_of(name) for name in main if _is_of_link(name)}
    weighted = (k for k in names if any(look_up(block, k, 0.0) for block in blocks))
    return list(dict.fromkeys([*main, *(k for k in weighted if link_of(k) in links)]))


def plotted(recording: Recording) -> list[str]:
    """The main ones, then the links' that can move, and then the joints."""
    others = sorted(recording.positions, key=lambda name: not _is_of_link(name))
    names = [*main_coordinates(recording), *(k for k in others if _can_move(recording, k))]
    return list(dict.fromkeys(names))[:MOST_PLOTS]


def unit_of(recording: Recording, name: str) -> str:
    if name in recording.diagnostics.coordinates:
        return recording.diagnostics.coordinates[name].unit
    if _is_of_link(name):
        return "rad" if is_angle(name) else "m"
    return "rad or m"


def verdict(recording: Recording) -> Verdict:
    """The controller's, or else one from the last errors of the main coordinates."""
    if (said := recording.diagnostics.goal) == "none":
        return Verdict(None, "The scenario states no goal.")
    if said == "reached":
        return Verdict(True, "The goal was met.")
    if said:
        return Verdict(False, f"The goal was not met: {said.partition(': ')[2]}.")
    names = [name for name in main_coordinates(recording) if name in recording.references]
    if recording.settings is None or not names:
        return Verdict(None, "The bag does not tell whether the goal was met.")
    metres, radians = recording.settings.controller.goal_tolerance
    tolerances = {"m": [metres], "rad": [radians]}
    within, parts = list[bool](), []
    for name in names:
        last = [
            np.interp(recording.end, *each[name])
            for each in (recording.positions, recording.references)
        ]
        error, unit = abs(last[0] - last[1]), unit_of(recording, name)
        within += [bool(error < each) for each in tolerances.get(unit, [metres, radians])]
        parts.append(f"{name} by {error:.3g} {unit}")
    start = (
        "At the end the targets were met" if all(within) else "The targets were not met at the end"
    )
    return Verdict(all(within), f"{start}: off are {', '.join(parts)}.")


def _is_of_link(name: str) -> bool:
    return bool(link_of(name)) and name.rpartition(".")[2] in AXES


def _can_move(recording: Recording, name: str) -> bool:
    """A planar body keeps its height and its tilt."""
    if (settings := recording.settings) is None or not _is_of_link(name):
        return True
    given = settings.objects.get(link_of(name))
    is_planar = (settings.robot.base if given is None else given.motion) == "planar"
    return (
        not is_planar
        or name in recording.diagnostics.coordinates
        or name.rpartition(".")[2] in PlanarBody.axes
    )
