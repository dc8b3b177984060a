"""Plays a scenario's `simulation.faults` on the messages between a plant and its controller."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hybrid_mpc_ros.mechanics.free_bodies import moved
from hybrid_mpc_ros.plants.plant import ROUNDING
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.fault_schema import Fault
from hybrid_mpc_ros.utils.arrays import Array

Source = tuple[str, str]
"""`("joint", name)`, `("pose", link)` or `COMMANDS`."""
COMMANDS: Source = "commands", ""


@dataclass(frozen=True, eq=False)
class Reading:
    """Of one joint or free body. Times are on the clock of the stamps."""

    source: Source
    stamp: float
    arrival: float
    """Infinite if it is lost."""
    position: Array
    """One number, or a pose [x, y, z, qx, qy, qz, qw]."""
    velocity: Array | None
    """One number, or a twist in the world's frame. A camera measures none."""


class Faults:
    """Each acts from its time on, in the order of the list. The start, at time 0, is spared."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self._random = np.random.default_rng([seed, 4])
        self._faults = scenario.settings.simulation.faults
        self._hitting: dict[Source, list[int]] = {}
        for i, fault in enumerate(self._faults):
            joints, poses = fault.hits(scenario.mechanism)
            sources = {*(("joint", name) for name in joints), *(("pose", name) for name in poses)}
            for source in sources | ({COMMANDS} if fault.commands else set()):
                self._hitting.setdefault(source, []).append(i)
        self._first: dict[tuple[int, Source], Reading] = {}
        """The first reading that each fault has hit."""
        self._drawn: dict[tuple[int, str], tuple[float, float]] = {}
        """The time and the delay of each network's latest message."""

    def apply(self, reading: Reading, t: float) -> Reading:
        """What becomes of a reading that is taken at the scenario's time `t`."""
        source = reading.source
        for i, fault in self._active(source, t):
            first = self._first.setdefault((i, source), reading)
            if fault.kind in ("silence", "network"):
                reading = replace(reading, arrival=reading.arrival + self._delay(i, source, t))
            elif fault.kind == "frozen":
                reading = replace(reading, position=first.position, velocity=first.velocity)
            elif fault.kind == "repeated":
                reading = replace(first, arrival=reading.arrival)
            elif fault.kind == "drift":
                reading = _shifted(reading, fault, t - fault.time)
            elif fault.duration is not None or first is reading:
                reading = _shifted(reading, fault, 1.0)
        return reading

    def command_delay(self, t: float) -> float:
        """How much later a command arrives that is sent at `t`. Infinite if it is lost."""
        return sum(self._delay(i, COMMANDS, t) for i, _ in self._active(COMMANDS, t))

    def _active(self, source: Source, t: float) -> Iterator[tuple[int, Fault]]:
        for i in self._hitting.get(source, ()) if t > 0 else ():
            fault = self._faults[i]
            if 0 <= t + ROUNDING - fault.time < (fault.duration or math.inf):
                yield i, fault

    def _delay(self, i: int, source: Source, t: float) -> float:
        fault = self._faults[i]
        if fault.kind == "silence":
            return math.inf
        topic = i, source[1] if source[0] == "pose" else source[0]  # Joints share one message.
        if topic not in self._drawn or self._drawn[topic][0] != t:
            is_lost = self._random.uniform() < (fault.loss or 0.0)
            delay = self._random.uniform(*fault.delay or (0.0, 0.0))
            self._drawn[topic] = t, math.inf if is_lost else delay
        return self._drawn[topic][1]


def _shifted(reading: Reading, fault: Fault, factor: float) -> Reading:
    """With `factor` times the fault's offsets."""
    if reading.source[0] == "joint":
        position = reading.position + factor * np.array(fault.position or 0.0)
        change = np.array(fault.velocity or 0.0)
    else:
        zero = 0.0, 0.0, 0.0
        motion = np.append(fault.position or zero, fault.orientation or zero)
        position = moved(reading.position, factor * motion)
        change = np.append(fault.velocity or zero, fault.angular_velocity or zero)
    velocity = None if reading.velocity is None else reading.velocity + change
    return replace(reading, position=position, velocity=velocity)
