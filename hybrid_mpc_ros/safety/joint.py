"""One joint's position and velocity, from readings as drivers send them."""

import math
from collections import deque
from dataclasses import dataclass

TURN = 2 * math.pi
WRAP_TOLERANCE = 0.5
"""A step this close to whole turns, in radians, is a wrap whatever else is known."""
JUMP_RATIO = 4.0
"""A velocity estimate this many times the recent speed is doubted until the next one."""
SPEED_MEMORY = 0.3
"""Seconds over which the recent speed is forgotten."""


@dataclass(frozen=True)
class Instant:
    """When a reading was `received`, by our clock, and its `stamp`, by any clock or zero."""

    received: float
    stamp: float = 0.0

    def since(self, earlier: "Instant", longest: float) -> float:
        """The time between two readings: by their stamps, which do not jitter, if plausible."""
        stamped = self.stamp - earlier.stamp
        return stamped if 0 < stamped <= longest else self.received - earlier.received


class TurnCounter:
    """Counts the turns of a continuous joint whose driver may wrap its angle to one turn."""

    def __init__(self) -> None:
        self._lowest, self._highest = math.inf, -math.inf
        self._offset = 0.0

    def unwrap(self, reading: float, expected: float) -> float:
        """The angle that `reading` stands for, given the angle that was `expected`."""
        self._lowest, self._highest = min(self._lowest, reading), max(self._highest, reading)
        surprise = reading + self._offset - expected
        turns = round(surprise / TURN)
        whole_turns = abs(surprise - turns * TURN) < WRAP_TOLERANCE
        if self._may_wrap() or whole_turns:
            self._offset -= turns * TURN
        return reading + self._offset

    def _may_wrap(self) -> bool:
        """Whether all readings so far fit in [−π, π] or in [0, 2π], but for rounding."""
        lowest, highest = self._lowest + 1e-3, self._highest - 1e-3
        return (-math.pi <= lowest and highest <= math.pi) or (lowest >= 0 and highest <= TURN)


class VelocityEstimator:
    """Differences of positions, in which a jump of the position is not taken for a velocity."""

    def __init__(self, window: float, timeout: float) -> None:
        self._window, self._timeout = window, timeout
        self._history: deque[tuple[Instant, float]] = deque(maxlen=256)
        self._velocity: float | None = None
        self._doubted: float | None = None
        self._speed = 0.0

    def update(self, position: float, now: Instant) -> float | None:
        """The velocity, or None until two readings lie a window apart."""
        history = self._history
        if history and now.since(history[-1][0], self._timeout) > self._timeout:
            history.clear()
            self._velocity = self._doubted = None
        history.append((now, position))
        while len(history) > 2 and now.since(history[1][0], self._timeout) >= self._window:
            history.popleft()
        then, before = history[0]
        elapsed = now.since(then, self._timeout)
        if elapsed >= self._window:
            self._weigh((position - before) / elapsed, elapsed)
        return self._velocity

    def _weigh(self, estimate: float, elapsed: float) -> None:
        if self._velocity is None:
            self._velocity = estimate
        elif self._doubted is not None:
            # A jump shows in one estimate alone, and a real change also in the next.
            self._velocity = sorted((self._velocity, self._doubted, estimate))[1]
            self._doubted = None
        elif abs(estimate) > JUMP_RATIO * self._speed:
            self._doubted = estimate
            self._history = deque([self._history[-1]], self._history.maxlen)
        else:
            self._velocity = estimate
        self._speed = max(abs(self._velocity), self._speed * math.exp(-elapsed / SPEED_MEMORY))
