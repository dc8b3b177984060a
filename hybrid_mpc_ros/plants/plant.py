"""What all plants share: their clock, disturbances and contact reports."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError, RunError, unknown
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.plants.build import Build
from hybrid_mpc_ros.plants.collisions import CollisionSensor, Pair
from hybrid_mpc_ros.plants.contacts import (
    ContactEvent,
    ContactReading,
    ContactSensor,
    Debouncer,
    Touch,
)
from hybrid_mpc_ros.plants.motors import Motors
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array

ROUNDING = 1e-9  # s; times that are this close are the same.


class Plant(ABC):
    """A simulated robot. Its state is laid out as those of `scenario.state`."""

    step: float
    """The length of one integration step."""
    time: float
    """Seconds since the last reset."""
    disturbed: list[float]
    """When it has been disturbed since."""
    efforts: Array
    """What the motors gave in the last step."""
    _build: Build
    _mechanism: Mechanism
    """The true one."""

    def __init__(self, scenario: Scenario, step: float) -> None:
        self.scenario, self.step = scenario, step
        self.reset()

    @property
    @abstractmethod
    def state(self) -> Array: ...

    def reset(self, x: ArrayLike | None = None) -> None:
        """Start again at time 0, from `x` or else from the scenario's start."""
        scenario = self.scenario
        self._restart(
            _array("state", scenario.initial_state if x is None else x, (scenario.robot.states,))
        )
        lag = scenario.settings.simulation.drive_lag + self._build.drive_lag
        self._drives = Motors(scenario.robot, self._mechanism, lag, self._build.drive_gain)
        self.efforts = np.zeros(len(scenario.actuated))
        self.time = self._read_at = 0.0
        self.disturbed = []
        names = [contact.name for contact in scenario.mechanism.contacts]
        self._sensors = [ContactSensor(name) for name in names]
        self._debouncers = [Debouncer(name) for name in names]
        self._collision_sensor = CollisionSensor(1 / scenario.settings.controller.rate)
        self._events: list[ContactEvent] = []
        self._to_come = deque(
            sorted(scenario.settings.simulation.disturbances, key=lambda d: d.time)
        )
        self._disturb_as_planned()

    def advance(self, u: ArrayLike | None, until: float) -> None:
        """Run on to the time `until`, with the command `u` for the scenario's drive, or none."""
        drives, x = self._drives, self.scenario.initial_state
        command = None if u is None else _array("command", u, drives.shape)
        for count, end in enumerate(self._step_ends(until)):
            if count == 0 or not drives.is_steady:
                x = self.state if drives.needs_state else x
                self.efforts = drives.efforts(command, x, end - self.time)
            touches = self._step(self.efforts, end - self.time)
            for touch, sensor, debouncer in zip(
                touches, self._sensors, self._debouncers, strict=True
            ):
                if touch is not None:
                    sensor.add(touch)
                if event := debouncer.update(self.time, end, touch):
                    self._events.append(event)
            self._events += self._collision_sensor.update(self.time, end, self._unlisted_touches())
            self.time = end
            self._disturb_as_planned()
        if not np.isfinite(self.state).all():
            raise RunError(f"the plant blew up before {self.time:g} s; shorten simulation.step")

    def disturb(self, joint: str, position: float = 0.0, velocity: float = 0.0) -> None:
        """Make a joint, or a free body's coordinate such as `box.x`, jump by these amounts."""
        mechanism = self.scenario.mechanism
        joints = mechanism.velocities
        if joint not in joints:
            raise InputError(unknown("joint", joint, joints))
        if not (math.isfinite(position) and math.isfinite(velocity)):
            raise InputError(f"the disturbance of {joint} must be finite")
        (q, v), unit = mechanism.split(self.state), np.eye(len(joints))[joints.index(joint)]
        self._place(
            mechanism.layout.join(mechanism.displaced(q, position * unit), v + velocity * unit)
        )
        self.disturbed.append(self.time)

    def take_events(self) -> list[ContactEvent]:
        """The events since the last call, of the contacts and of the unlisted pairs."""
        events, self._events = self._events, []
        return events

    def take_contacts(self) -> list[ContactReading]:
        """For each contact, what it has done since the last call."""
        duration, self._read_at = self.time - self._read_at, self.time
        return [sensor.take(duration) for sensor in self._sensors]

    def close(self) -> None:  # noqa: B027
        """Free what the plant holds."""

    def __enter__(self) -> "Plant":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _disturb_as_planned(self) -> None:
        while self._to_come and self._to_come[0].time <= self.time + ROUNDING:
            planned = self._to_come.popleft()
            self.disturb(planned.joint, planned.position, planned.velocity)

    def _unlisted_touches(self) -> Mapping[Pair, Touch]:
        """The unlisted pairs that touched in the last step."""
        return {}

    @abstractmethod
    def _restart(self, x: Array) -> None:
        """Take the state `x`, and forget all that went before."""

    @abstractmethod
    def _place(self, x: Array) -> None:
        """Jump to the state `x`."""

    @abstractmethod
    def _step_ends(self, until: float) -> Iterable[float]:
        """When each step from now to `until` ends."""

    @abstractmethod
    def _step(self, u: Array, dt: float) -> Sequence[Touch | None]:
        """Take one step, and say for each contact whether it pushed."""


def _array(kind: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = np.array(values, dtype=float)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"a {kind} must be {' by '.join(map(str, shape))} finite numbers")
    return array
