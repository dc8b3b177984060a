"""A node's own time, and a timer that knows which ticks it missed."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock as ClockMessage

from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.utils.message_fields import seconds

BURST_TIME = 0.04
"""A round through rclpy's executor costs one or two milliseconds, so a fast ticker on the steady
clock sleeps from tick to tick, and lets the node's other callbacks run only this often."""
STANDSTILL = 0.25
"""Seconds of real time without a new time on /clock, after which a simulation counts as stopped."""
POLLING_PAUSE = 0.0005


class OwnClock:
    """Seconds on /clock when `simulated`, and else on a steady clock, which nobody can set."""

    def __init__(self, node: Node, simulated: bool) -> None:
        self.simulated = simulated
        self._ros = node.get_clock()
        self.source = self._ros if simulated else Clock(clock_type=ClockType.STEADY_TIME)
        self.polled: float | None = None
        """Simulated time that a long callback has read by itself, in place of the executor."""

    def now(self) -> float:
        if not self.simulated:
            return time.perf_counter()
        return self._ros.now().nanoseconds * 1e-9 if self.polled is None else self.polled

    def to_ros(self, own_time: float) -> float:
        """The same instant on the clock that stamps are on."""
        if self.simulated:
            return own_time
        return own_time - time.perf_counter() + self._ros.now().nanoseconds * 1e-9


class PolledClock:
    """Keeps a simulated `clock` going while a callback blocks the executor, until `close`."""

    def __init__(self, node: Node, clock: OwnClock) -> None:
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._clock, self._times = clock, PolledSubscription(node, ClockMessage, "/clock", newest)

    def wait_until(self, due: float) -> bool:
        """False if the time stands still or jumps back before it gets there."""
        moved = time.perf_counter()
        while time.perf_counter() - moved < STANDSTILL:
            for message, *_ in self._times.take():
                before, self._clock.polled = self._clock.now(), seconds(message.clock)
                if self._clock.polled < before - STANDSTILL:
                    return False
                moved = moved if self._clock.polled == before else time.perf_counter()
            if self._clock.now() >= due:
                return True
            time.sleep(POLLING_PAUSE)
        return False

    def close(self) -> None:
        self._times.close()
        self._clock.polled = None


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
