"""How deep each object lies in the robot, by the listed contacts and by the unlisted pairs."""

import numpy as np

from hybrid_mpc_ros.collision.pairs import Collisions, Pair
from hybrid_mpc_ros.estimation.balance import Surfaces
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array


class Overlaps:
    """`pairs` are (object's link, robot's link): one for each of `points`, then the unlisted ones.

    An object is whatever moves and has no motor. `points` index those of the mechanism.
    """

    def __init__(self, surfaces: Surfaces, collisions: Collisions | None) -> None:
        self._surfaces, mechanism = surfaces, surfaces.mechanism
        listed = [_object_first(mechanism, point.contact.links) for point in mechanism.points]
        self.points = np.flatnonzero([pair is not None for pair in listed])
        # A plan that does not keep these apart does not act on their overlap either.
        avoided = collisions.pairs if collisions is not None and collisions.are_avoided else []
        unlisted = [pair for links in avoided if (pair := _object_first(mechanism, links))]
        self.pairs = [*filter(None, listed), *unlisted]
        self._proximity, self._excess = None, np.zeros(0)
        if collisions is not None and unlisted:
            self._proximity = collisions._proximity(dict.fromkeys(unlisted, 0.0), 1, 1)
            self._excess = np.array(list(map(collisions._excess, unlisted)))

    def depths(self, q: Array) -> Array:
        """For each of `pairs` at the positions `q`, in m. It is negative for one that is apart."""
        gaps = self._surfaces.gaps(q)[self.points]
        if self._proximity is None:
            return -gaps
        return -np.concatenate([gaps, self._proximity.distances(q) + self._excess])


def _object_first(mechanism: Mechanism, links: Pair) -> Pair | None:
    """None unless one of the links is an object's and the other the robot's."""
    for own, other in links, links[::-1]:
        is_object = mechanism.tree_of(own) is not None and not mechanism.is_driven(own)
        if is_object and mechanism.is_driven(other):
            return own, other
    return None
