"""The unlisted collisions that the live view has heard of."""

from hybrid_mpc_ros.collision.pairs import MARGIN, Collisions
from hybrid_mpc_ros.plants import ContactEvent
from hybrid_mpc_ros.plants.collisions import Collision, Pair, collisions_in, merged
from hybrid_mpc_ros.utils.arrays import Array

MARK_TIME = 2.0
"""Seconds for which a pair is marked after each event, so that a tap can be seen."""


class HeardCollisions:
    """`collisions` has one entry for each pair. `now` is in seconds, on any steady clock."""

    def __init__(self, geometry: Collisions) -> None:
        self._geometry = geometry
        self.collisions: list[Collision] = []
        self._heard_at: dict[Pair, float] = {}
        self._touching: set[Pair] = set()

    def add(self, event: ContactEvent, now: float) -> None:
        if pair := event.unlisted:
            self.collisions = merged([*self.collisions, *collisions_in([event])])
            self._heard_at[pair] = now
            (self._touching.discard if event.kind == "break" else self._touching.add)(pair)

    def marked_links(self, q: Array, now: float) -> set[str]:
        """Those that collide at the positions `q`, or have just done so."""
        pairs = [pair for pair, heard_at in self._heard_at.items() if now < heard_at + MARK_TIME]
        if self._touching:
            # A reset of the simulator parts a pair without a `break`.
            distances = self._geometry.distances(q)
            near = MARGIN * self._geometry.mechanism.scales.length
            pairs += [pair for pair in self._touching if distances.get(pair, 0.0) < near]
        return {link for pair in pairs for link in pair}
