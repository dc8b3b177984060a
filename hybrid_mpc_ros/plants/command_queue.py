"""What a motor drive does with a stream of commands, for the simulator."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.plants import Plant
from hybrid_mpc_ros.utils.arrays import Array


class Drive:
    """Applies each command from the plant's time at which it came, and none for over `timeout`."""

    def __init__(self, effort_limit: Array, timeout: float) -> None:
        self._limit, self._timeout = effort_limit, timeout
        self._queue: deque[tuple[float, Array]] = deque()
        self._expiry = math.inf
        self.u = np.zeros(len(effort_limit))
        self.commanded = False
        self.timed_out = False

    def command(self, efforts: Sequence[float], time: float) -> None:
        """Queue a command, or raise InputError if it is malformed."""
        if len(efforts) != len(self._limit):
            raise InputError(f"it has {len(efforts)} values for {len(self._limit)} actuated joints")
        if not all(map(math.isfinite, efforts)):
            raise InputError("it has a value that is not finite")
        self._queue.append((time, np.clip(efforts, -self._limit, self._limit)))
        self.commanded = True

    def advance(self, plant: Plant, until: float) -> None:
        while self._queue and self._queue[0][0] < until:
            time, u = self._queue.popleft()
            if time > plant.time:
                plant.advance(self.u, time)
            self.u, self._expiry, self.timed_out = u, plant.time + self._timeout, False
        if plant.time >= self._expiry:
            self.u, self._expiry, self.timed_out = np.zeros_like(self.u), math.inf, True
        plant.advance(self.u, until)
