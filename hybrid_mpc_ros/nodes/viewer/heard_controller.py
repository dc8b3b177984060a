"""What the controller's diagnostics say of its mode and of the scenario's time."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median

from hybrid_mpc_ros.utils.message_fields import TermReading, number, term_readings

SILENCE = 2.5
"""Seconds, or usual intervals if those are longer, after which it counts as gone. A node that is
not active reports once a second."""
MEMORY = 9
"""Reports from which the interval and the pace of the time are taken: about a second of them."""


class HeardController:
    """Times of receipt are on the system's clock. The scenario's may run slowly, or start over."""

    def __init__(self) -> None:
        self._lines = {"controller": "not heard yet", "samples": "none", "task": "none"}
        self.terms: dict[str, TermReading] = {}
        self._received, self._t = math.inf, math.nan
        self._steps: deque[tuple[float, float]] = deque([(0.1, 1.0)], MEMORY)
        """The interval before each report, and the scenario's seconds for each of its own."""

    def add(self, message: str, values: Mapping[str, str], received: float) -> None:
        self._lines = {"controller": message, "samples": _describe(values)}
        task = ", ".join(filter(None, [values.get("task"), values.get("stage")]))
        self._lines["task"], self.terms = task or "none", term_readings(values)
        t, interval = number(values.get("time")), received - self._received
        if t > self._t and interval > 0:
            self._steps.append((interval, (t - self._t) / interval))
        self._received, self._t = received, t

    def status(self, now: float) -> dict[str, str]:
        if now - self._received > SILENCE * max(self._interval, 1.0):
            return self._lines | {"controller": "no longer heard"}
        return dict(self._lines)

    def time(self, now: float) -> float | None:
        """The scenario's, while it runs."""
        if math.isnan(self._t) or now - self._received > SILENCE * self._interval:
            return None
        return self._t + median(rate for _, rate in self._steps) * (now - self._received)

    @property
    def _interval(self) -> float:
        return median(interval for interval, _ in self._steps)


def _describe(values: Mapping[str, str]) -> str:
    if "feedback_ms" not in values:
        return "none"
    latest = number(values["feedback_ms"].rpartition(" ")[2])
    failed, late = values.get("failed_samples"), values.get("missed_deadlines")
    return f"feedback {latest:.2f} ms, {failed} failed, {late} late"
