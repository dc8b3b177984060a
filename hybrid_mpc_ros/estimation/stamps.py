"""Whether a message is new, by its stamp, which may be of any clock."""

import math

from hybrid_mpc_ros.estimation.joint_readings import NEVER, Instant

COARSE_RATIO = 1.5
"""A coarse stamp may stand for this many of its last steps: one step, and jitter."""


class StampCheck:
    """For the messages of one sender, whose readings are stale after `timeout` seconds."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._newest = NEVER
        """The first message that had the latest stamp."""
        self._step, self._previous = math.inf, math.inf
        self._values: object = None
        self.is_repeating = False
        """Whether the last message was refused."""

    def is_new(self, when: Instant, values: object) -> bool:
        """False for a repeat, and for a message that a later one has overtaken.

        Without a stamp, every message is new. Other `values` under the same stamp are new while a
        coarse stamp would stand, or if it has never moved.
        """
        step, waited = when.stamp - self._newest.stamp, when.received - self._newest.received
        if not when.stamp or not math.isfinite(when.stamp):
            is_new = True
        elif step == 0:
            is_new = values != self._values and waited <= COARSE_RATIO * self._step
        else:
            # Stamps that rise from an earlier time are those of a clock that was set back.
            is_set_back = when.stamp > self._previous and max(-step, 2 * waited) > self._timeout
            if is_new := step > 0 or is_set_back:
                self._newest, self._step = when, step if step > 0 else self._step
        if is_new:
            self._values = values
        self._previous, self.is_repeating = when.stamp, not is_new
        return is_new
