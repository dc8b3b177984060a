"""A simulated robot's joint states, odometry and camera, as messages on their way to us."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.plants.camera import Camera
from hybrid_mpc_ros.plants.faults import Faults, Reading
from hybrid_mpc_ros.plants.plant import ROUNDING
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.world_schema import CameraSettings
from hybrid_mpc_ros.utils.arrays import Array

POSE_RATE = 125.0
"""Of exact poses, as from motion capture."""


@dataclass(frozen=True, eq=False)
class Message:
    """The states of some joints, or the pose of one free body."""

    is_pose: bool
    names: list[str]
    stamp: float
    arrival: float
    position: Array
    velocity: Array | None


class SimulatedSensors:
    """Reads states, plays the scenario's faults on the readings, and delivers them when due.

    A `stamp` may be of any clock that runs forward, and `t` is the scenario's time.
    """

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        simulation, self._mechanism = scenario.settings.simulation, scenario.mechanism
        seen = simulation.camera or CameraSettings(rate=POSE_RATE)
        self.camera, self.faults = Camera(seen, self._mechanism, seed), Faults(scenario, seed)
        self._has_joint_faults = any(fault.joints for fault in simulation.faults)
        self._on_the_way: list[Message] = []

    def read_robot(self, x: Array, t: float, stamp: float) -> None:
        """Send the odometry and the joint states of the state `x`."""
        (q, v), joints = self._mechanism.split(x), list(self._mechanism.joints)
        if (base := self._mechanism.base) is not None:
            self._send(
                [Reading(("pose", base.link), stamp, stamp, base.pose(q), base.twist(q, v))], t
            )
        if self._has_joint_faults:
            each = (("joint", name) for name in joints)
            self._send(
                (Reading(s, stamp, stamp, q[i : i + 1], v[i : i + 1]) for i, s in enumerate(each)),
                t,
            )
        else:
            count = len(joints)
            self._queue(Message(False, joints, stamp, stamp, q[:count], v[:count]))

    def read_camera(self, x: Array, t: float, stamp: float, at_once: bool = False) -> None:
        """Send the objects' poses in the state `x`, if a frame is due."""
        arrival = stamp + (0.0 if at_once else self.camera.settings.latency)
        for link, pose in self.camera.look(stamp, self._mechanism.layout.q(x)).items():
            self._send([Reading(("pose", link), stamp, arrival, pose, None)], t)

    def take(self, now: float) -> list[Message]:
        """The messages that have arrived, the earliest first."""
        arrived = [each for each in self._on_the_way if each.arrival <= now + ROUNDING]
        self._on_the_way = [each for each in self._on_the_way if each.arrival > now + ROUNDING]
        return sorted(arrived, key=lambda message: message.arrival)

    def forget_stamps(self) -> None:
        """Go on after the clock of the stamps has jumped back."""
        self._on_the_way = []
        self.camera.restart()

    def _send(self, readings: Iterable[Reading], t: float) -> None:
        """Readings that fare alike share a message."""
        groups: dict[tuple[float, float], list[Reading]] = {}
        for reading in (self.faults.apply(each, t) for each in readings):
            groups.setdefault((reading.stamp, reading.arrival), []).append(reading)
        for (stamp, arrival), group in groups.items():
            if arrival < math.inf:
                is_pose, names = group[0].source[0] == "pose", [each.source[1] for each in group]
                position = np.concatenate([each.position for each in group])
                measured = [each.velocity for each in group if each.velocity is not None]
                velocity = np.concatenate(measured) if measured else None
                self._queue(Message(is_pose, names, stamp, arrival, position, velocity))

    def _queue(self, new: Message) -> None:
        """DDS drops a message that a later one has overtaken."""
        self._on_the_way = [
            each
            for each in self._on_the_way
            if each.arrival <= new.arrival or (each.is_pose, each.names) != (new.is_pose, new.names)
        ]
        self._on_the_way.append(new)
