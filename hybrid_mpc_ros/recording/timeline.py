"""From a bag's times of receipt to the scenario's, which may run slowly, pause and start over."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.message_fields import is_controller, number, seconds, values_of

JITTER = 0.05
"""Seconds by which a report may be late. A clock that keeps within this, and 1%, is a real one."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """At the times of receipt `received`, the controller's clock had run for `elapsed` s.

    Where that clock jumps back, `elapsed` goes on, so that attempts follow each other.
    """

    received: Array
    elapsed: Array
    rate: float
    """The usual one, for the times before the first report and after the last."""

    @classmethod
    def read(cls, diagnostics: Sequence[tuple[float, Any]], namespace: str) -> "Timeline":
        pairs = [
            (time, seconds(message.header.stamp), number(values_of(status).get("time")))
            for time, message in diagnostics
            for status in message.status
            if is_controller(status.name, values_of(status), namespace)
        ]
        received, stamps, times = np.reshape(pairs, (-1, 3)).T
        # A node that waits for a simulator has a clock that stands at zero, or runs ahead of it.
        is_used = ~np.isnan(times) if np.isfinite(times).any() else stamps > 0
        received, stamps, times = received[is_used], stamps[is_used], times[is_used]
        gaps, steps = np.diff(received), np.diff(stamps)
        if (
            not stamps.any()
            or np.abs(np.cumsum(steps - gaps)).max(initial=0) < JITTER + 0.01 * gaps.sum()
        ):
            return cls(np.zeros(1), np.zeros(1), 1.0)
        rate = float(np.median(steps.clip(min=0) / np.maximum(gaps, 1e-9)))
        starts_over = (steps < 0) | (np.diff(times) < 0)
        # Between two reports, no clock runs much faster than usual. A step that does was set.
        steps = np.where(
            starts_over | (steps > 2 * rate * gaps + 1), rate * gaps.clip(max=2 * JITTER), steps
        )
        return cls(received, np.r_[0.0, np.cumsum(steps)], rate)

    def at(self, received: Any) -> Any:
        """For a time of receipt, or an array of them."""
        beyond = received - np.clip(received, self.received[0], self.received[-1])
        return np.interp(received, self.received, self.elapsed) + self.rate * beyond
