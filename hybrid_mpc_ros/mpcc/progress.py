"""The clock of one solve, its best point so far, and its printed log.

It is a context variable, so that the innermost loops can stop without an argument to each.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hybrid_mpc_ros.mpcc.point import Point


class OutOfTime(Exception):
    """The time limit has passed. `solve` catches it, and returns its best point."""


class Progress:
    """The state of one call of `solve`. `time_limit` is in seconds from now."""

    def __init__(self, time_limit: float = math.inf, verbose: bool = False) -> None:
        self._began, self._limit, self._verbose = time.perf_counter(), time_limit, verbose
        self.best: Point | None = None

    @property
    def seconds_left(self) -> float:
        return self._began + self._limit - time.perf_counter()

    def check(self) -> None:
        """Raise OutOfTime if the time limit has passed."""
        if self.seconds_left <= 0:
            raise OutOfTime

    def reached(self, point: "Point", how: str) -> None:
        """Print an iterate, and keep it if it is the best so far."""
        if self is _UNWATCHED:
            return
        if self._verbose:
            if self.best is None:
                print(f"{'seconds':>8} {'objective':>15} {'violation':>10}  step")
            figures = f"{point.objective:15.8g} {point.violations.max():10.2e}"
            print(f"{time.perf_counter() - self._began:8.2f} {figures}  {how}", flush=True)
        if self.best is None or point.merit < self.best.merit:
            self.best = point


_UNWATCHED = Progress()
_CURRENT = ContextVar("progress", default=_UNWATCHED)
current = _CURRENT.get


@contextmanager
def watched(progress: Progress) -> Iterator[None]:
    """Make `progress` what `current()` returns within the block."""
    token = _CURRENT.set(progress)
    try:
        yield
    finally:
        _CURRENT.reset(token)
