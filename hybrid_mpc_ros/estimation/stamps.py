"""Whether a message is new, and how late it is, by its stamp, which may be of any clock."""

import math

from hybrid_mpc_ros.estimation.joint_readings import NEVER, Instant

COARSE_RATIO = 1.5
"""A coarse stamp may stand for this many of its last steps: one step, and jitter."""
DRIFT = 0.002
"""Seconds a second by which two clocks may part: four times the fastest slew of NTP."""


class StampCheck:
    """For the messages of one sender, whose readings are stale after `timeout` seconds."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._newest = NEVER
        """The first message that had the latest stamp."""
        self._step, self._previous = math.inf, math.inf
        self._values: object = None
        self._is_coarse = False
        self._least_lag = self._most_lag = self._jitter = self._lag_at = -math.inf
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
            self._is_coarse |= is_new
        else:
            # Stamps that rise from an earlier time are those of a clock that was set back.
            is_set_back = when.stamp > self._previous and max(-step, 2 * waited) > self._timeout
            if is_new := step > 0 or is_set_back:
                self._newest, self._step = when, step if step > 0 else self._step
        if is_new:
            self._values = values
        self._previous, self.is_repeating = when.stamp, not is_new
        return is_new

    def lateness(self, when: Instant, delay: float) -> float:
        """Seconds by which a new message took longer than the quickest, beyond its known `delay`.

        Its lag is its receipt less its stamp. The offset of the clocks hides the least lag, but not
        the jitter on top of it. A lag that only ever grows is no jitter, but a slow clock.
        """
        if self._is_coarse or not when.stamp or not math.isfinite(when.stamp):
            return 0.0
        lag, drift = when.received - delay - when.stamp, DRIFT * (when.received - self._lag_at)
        self._lag_at = when.received
        if abs(lag - self._least_lag) > self._timeout:  # A clock was set.
            self._least_lag, self._most_lag, self._jitter = lag, lag, 0.0
        self._most_lag = max(lag, self._most_lag - drift)
        self._jitter = min(max(self._most_lag - lag, self._jitter - drift), self._timeout / 2)
        self._least_lag = max(min(lag, self._least_lag + drift), lag - self._jitter)
        return lag - self._least_lag
