"""A stream of commands on its way into a plant."""

import math
from collections import deque

from hybrid_mpc_ros.plants import Plant
from hybrid_mpc_ros.utils.arrays import Array


class CommandQueue:
    """Applies each command from the plant's time at which it came, and none for over `timeout`."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self._expiry = timeout, math.inf
        self._queue: deque[tuple[float, Array]] = deque()
        self._acting: Array | None = None
        self.commanded = False
        self.timed_out = False

    def add(self, command: Array, time: float) -> None:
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
                plant.advance(self._acting, time)
            self._acting, self._expiry, self.timed_out = command, plant.time + self._timeout, False
        if plant.time >= self._expiry:
            self._acting, self._expiry, self.timed_out = None, math.inf, True
        plant.advance(self._acting, until)
