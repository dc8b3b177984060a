"""A stream of commands on its way into a plant."""

import math
from collections import deque

from hybrid_mpc_ros.drives.trajectory import JointPath
from hybrid_mpc_ros.plants import Plant
from hybrid_mpc_ros.plants.plant import ROUNDING
from hybrid_mpc_ros.utils.arrays import Array

SETPOINT_PERIOD = 0.002
"""Seconds between two setpoints along a path, as from a UR's controller."""


class CommandQueue:
    """Applies each command from the plant's time at which it came, and none for over `timeout`.

    A path is played from the setpoint that it interrupts, and its timeout counts from its end.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout, self._expiry, self._since = timeout, math.inf, 0.0
        self._queue: deque[tuple[float, Array | JointPath]] = deque()
        self._acting: Array | JointPath | None = None
        self.commanded = False
        self.timed_out = False

    def add(self, command: Array | JointPath, time: float) -> None:
        """It overtakes those that would come later. One that never comes is lost."""
        while self._queue and self._queue[-1][0] > time:
            self._queue.pop()
        if time < math.inf:
            self._queue.append((time, command))
        self.commanded = True

    def advance(self, plant: Plant, until: float) -> None:
        while self._queue and self._queue[0][0] < until:
            time, command = self._queue.popleft()
            if time > plant.time:
                self._run(plant, time)
            self._expiry, self.timed_out = plant.time + self._timeout, False
            if isinstance(command, JointPath):
                command = command.after(*self._setpoint(plant))
                self._expiry += command.times[-1]
            self._acting, self._since = command, plant.time
        if plant.time >= self._expiry:
            self._acting, self._expiry, self.timed_out = None, math.inf, True
        self._run(plant, until)

    def _setpoint(self, plant: Plant) -> tuple[Array, Array]:
        if isinstance(self._acting, JointPath):
            return self._acting.at(plant.time - self._since)
        position = plant.state[plant.scenario.robot.motors]
        return position, 0 * position

    def _run(self, plant: Plant, until: float) -> None:
        if not isinstance(path := self._acting, JointPath):
            plant.advance(path, until)
            return
        start = plant.time
        count = math.ceil((until - start - ROUNDING) / SETPOINT_PERIOD)
        for k in range(1, count + 1):
            end = start + (until - start) * k / count
            plant.advance(path.at(end - self._since)[0], end)
