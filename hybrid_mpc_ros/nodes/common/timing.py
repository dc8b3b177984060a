"""A node's own time, and a timer that knows which ticks it missed."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

BURST_TIME = 0.04
"""A round through rclpy's executor costs one or two milliseconds, so a fast ticker on the steady
clock sleeps from tick to tick, and lets the node's other callbacks run only this often."""


class OwnClock:
    """Seconds on /clock when `simulated`, and else on a steady clock, which nobody can set."""

    def __init__(self, node: Node, simulated: bool) -> None:
        self.simulated = simulated
        self._ros = node.get_clock()
        self.source = self._ros if simulated else Clock(clock_type=ClockType.STEADY_TIME)
        self._offset: float | None = None if simulated else 0.0

    def now(self) -> float:
        if self._offset is None:
            return self._ros.now().nanoseconds * 1e-9
        return time.perf_counter() + self._offset

    @contextmanager
    def free_running(self) -> Iterator[None]:
        """Go on at the steady clock's pace, for a callback so long that it would miss /clock."""
        before = self._offset
        if before is None:
            self._offset = self.now() - time.perf_counter()
        try:
            yield
        finally:
            self._offset = before

    def to_ros(self, own_time: float) -> float:
        """The same instant on the clock that stamps are on."""
        if self.simulated:
            return own_time
        return own_time - time.perf_counter() + self._ros.now().nanoseconds * 1e-9


@dataclass(frozen=True)
class Tick:
    """A tick that was `due` at that time, `periods` after the last one that ran."""

    due: float
    periods: int
    jumped_back: bool


class Ticker:
    """Calls `on_tick` once a period. Ticks that pass while the node is busy are dropped."""

    def __init__(
        self, node: Node, clock: OwnClock, period: float, on_tick: Callable[[Tick], None]
    ) -> None:
        self._node, self._clock, self._period, self._on_tick = node, clock, period, on_tick
        self._burst = 1 if clock.simulated else int(BURST_TIME / period)
        self._timer = node.create_timer(period, self._fire, clock=clock.source)
        self._last = clock.now()

    def restart(self) -> None:
        """Let the next tick come one period from now."""
        self._timer.reset()
        self._last = self._clock.now()

    def close(self) -> None:
        self._node.destroy_timer(self._timer)

    def _fire(self) -> None:
        self._tick()
        for _ in range(self._burst - 1):
            time.sleep(max(self._until_next(), 0.0))
            with self._timer.handle:
                self._timer.handle.call_timer()
            self._tick()

    def _until_next(self) -> float:
        return (self._timer.time_until_next_call() or 0) * 1e-9

    def _tick(self) -> None:
        due = self._clock.now() + self._until_next() - self._period
        periods = round((due - self._last) / self._period)
        self._last = due
        self._on_tick(Tick(due, max(periods, 1), self._clock.simulated and periods < 0))
