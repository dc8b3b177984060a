"""Unlisted collisions as warnings in the simulator's log."""

import math
from collections.abc import Callable, Iterable

from hybrid_mpc_ros.nodes.common.throttle import QUIET_TIME
from hybrid_mpc_ros.plants import ContactEvent
from hybrid_mpc_ros.plants.collision_text import warning
from hybrid_mpc_ros.plants.collisions import Collision, Pair, merged

IMPACT_TIME = 0.1
"""Seconds for which a warning waits. An impact's force has peaked by then, at 10 Hz and above."""
HARDER = 2.0
"""The factor by which a pair's force must have grown for another warning within `QUIET_TIME`."""


class CollisionLog:
    """Calls `warn` for each pair that collides, but not for each bounce. Times are the plant's."""

    def __init__(self, warn: Callable[[str], object], avoided: bool) -> None:
        self._warn, self._avoided = warn, avoided
        self._waiting: dict[Pair, Collision] = {}
        self._logged: dict[Pair, Collision] = {}

    def update(self, events: Iterable[ContactEvent], now: float) -> None:
        """Take the events of a slice that ends at `now`."""
        for event in events:
            if (pair := event.unlisted) is None:
                continue
            new = Collision(pair, event.time, event.peak_force)
            if pair in self._waiting or self._is_new(new, event.kind == "make"):
                [self._waiting[pair]] = merged([self._waiting.get(pair, new), new])
        for pair in [pair for pair, own in self._waiting.items() if own.time + IMPACT_TIME <= now]:
            self._logged[pair] = self._waiting.pop(pair)
            self._warn(warning([self._logged[pair]], self._avoided))

    def finish(self) -> None:
        """Log what still waits, and forget the run."""
        self.update((), math.inf)
        self._logged.clear()

    def _is_new(self, collision: Collision, is_made: bool) -> bool:
        last = self._logged.get(collision.between)
        if last is None or collision.peak_force > HARDER * last.peak_force:
            return True
        return is_made and collision.time > last.time + QUIET_TIME
