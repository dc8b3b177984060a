"""One joint's position and velocity, from readings as drivers send them."""

import math
from collections import deque
from dataclasses import dataclass

from hybrid_mpc_ros.estimation.noise import MEMORY, exceeds_gate

TURN = 2 * math.pi
ROUNDING = 1e-3
"""Radians by which a driver may round the end of a turn, as to 3.142."""
WRAP_TOLERANCE = 0.5
"""A step this close to whole turns, in radians, is a wrap: 50 rad/s, read at 100 Hz."""
REPEAT_RATIO = 2.5
"""Intervals between changes after which a position is at rest: one lost update, and jitter."""
READINGS_KEPT = 4096
"""Enough for the longest `velocity_window` at 40 kHz."""


@dataclass(frozen=True)
class Instant:
    """When a reading was `received`, by our clock, and its `stamp`, by any clock or zero."""

    received: float
    stamp: float = 0.0

    def since(self, earlier: "Instant", longest: float) -> float:
        """The time between two readings: by their stamps, which do not jitter, if plausible."""
        stamped = self.stamp - earlier.stamp
        return stamped if 0 < stamped <= longest else self.received - earlier.received


NEVER = Instant(-math.inf, -math.inf)


class TurnCounter:
    """Counts the turns of a continuous joint whose driver may wrap its angle to one turn.

    It begins on the turn nearest to `start`, or without one on the driver's own. Velocities play no
    part, since one wrong velocity would spoil the count for good.
    """

    def __init__(self, start: float | None) -> None:
        self.offset = 0.0 if start is None else TURN * round(start / TURN)
        """The whole turns, in radians, that are added to the driver's angle."""
        self._last = None if start is None else start - self.offset
        self._first = True
        self._range: tuple[float, ...] = ()
        self._before: tuple[float, float | None, tuple[float, ...]] = self.offset, self._last, ()

    def unwrap(self, reading: float) -> float:
        """The angle that `reading` stands for."""
        self._last = reading if self._last is None else self._last
        self._before = self.offset, self._last, self._range
        if self._first and abs(reading) > TURN + ROUNDING:
            self.offset = 0.0  # The very first reading shows that the driver counts turns.
        seen = (reading,) if self._first else (*self._range, self._last, reading)
        step, farthest = reading - self._last, max(abs(reading), abs(self._last))
        self._first, self._last, turns = False, reading, round(step / TURN)
        if not turns:  # A reading without a neighbour may be garbage, and is not remembered.
            self._range = min(seen), max(seen)
        whole_turns = abs(step - turns * TURN) < WRAP_TOLERANCE and farthest <= TURN + ROUNDING
        if whole_turns or _fit_one_turn(seen):
            self.offset -= turns * TURN
        return reading + self.offset

    def undo(self) -> None:
        """Forget the last reading. An outlier of half a turn could else count as one wrap."""
        self.offset, self._last, self._range = self._before


def _fit_one_turn(readings: tuple[float, ...]) -> bool:
    """Whether all lie in [−π, π], or all in [0, 2π]."""
    lowest, highest = min(readings) + ROUNDING, max(readings) - ROUNDING
    return (-math.pi <= lowest and highest <= math.pi) or (lowest >= 0 and highest <= TURN)


class VelocityEstimator:
    """Differences of positions. A suspect or suddenly fast one waits for the next."""

    def __init__(self, window: float, timeout: float) -> None:
        self._window, self._timeout = window, timeout
        self._history: deque[tuple[Instant, float]] = deque(maxlen=READINGS_KEPT)
        self._previous: tuple[Instant, float] | None = None
        self._changed_at = self._repeats_until = -math.inf
        self._coarse_stamps = False
        self._velocity: float | None = None
        self._outlier: float | None = None
        self._speed = 0.0

    def update(self, position: float, now: Instant, is_suspect: bool = False) -> float | None:
        """The velocity, or None until two readings lie a window apart."""
        history = self._history
        last_time, last_position = self._previous or (now, position)
        self._previous, changed = (now, position), position != last_position
        if now.since(last_time, self._timeout) > self._timeout:
            history.clear()
            self._velocity = self._outlier = None
        elif changed:
            wait = min(REPEAT_RATIO * (now.received - self._changed_at), self._timeout / 2)
            self._changed_at, self._repeats_until = now.received, now.received + wait
        elif now.received < self._repeats_until:  # It was sent again, as over a slow bus.
            return self._velocity
        self._coarse_stamps |= changed and now.stamp == last_time.stamp != 0
        if self._coarse_stamps:
            now = Instant(now.received)
        history.append((now, position))
        while len(history) > 2 and now.since(history[1][0], self._timeout) >= self._window:
            history.popleft()
        then, before = history[0]
        elapsed = now.since(then, self._timeout)
        if elapsed >= self._window:
            self._accept((position - before) / elapsed, is_suspect)
        return self._velocity

    def _accept(self, estimate: float, is_suspect: bool) -> None:
        if self._velocity is None:
            self._velocity = estimate
        elif self._outlier is not None:
            # A jump shows in one estimate alone, and a real change also in the next.
            self._velocity = sorted((self._velocity, self._outlier, estimate))[1]
            self._outlier = None
        elif is_suspect or exceeds_gate(estimate**2, self._speed**2):
            self._outlier = estimate
            self._history = deque([self._history[-1]], self._history.maxlen)
        else:
            self._velocity = estimate
        self._speed = max(abs(self._velocity), self._speed * (1 - 1 / MEMORY))
