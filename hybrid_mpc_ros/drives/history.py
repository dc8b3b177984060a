"""The commands that were sent, by the time from which each acted."""

import math
from collections import deque

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array

MEMORY = 1000


class CommandHistory:
    def __init__(self) -> None:
        self._commands: deque[tuple[float, Array]] = deque(maxlen=MEMORY)

    @property
    def last(self) -> Array | None:
        return self._commands[-1][1] if self._commands else None

    @property
    def before_last(self) -> Array | None:
        return self._commands[-2][1] if len(self._commands) > 1 else None

    def add(self, time: float, command: Array) -> None:
        """Note a command that acts from `time` on, in place of any that would act later."""
        while self._commands and self._commands[-1][0] >= time:
            self._commands.pop()
        self._commands.append((time, command))

    def amend(self, command: Array) -> None:
        """Note that `command` was sent in place of the last one."""
        self.add(self._commands[-1][0] if self._commands else -math.inf, command)

    def mean(self, start: float, end: float) -> Array | None:
        """The mean command between two times, or None if it is not known for all of them."""
        total, until = np.zeros(1), end
        for time, command in reversed(self._commands):
            if time <= start + 1e-9:
                return (total + (until - start) * command) / (end - start)
            if time < until:
                total, until = total + (until - time) * command, time
        return None
