"""What is known of the ground under a robot's feet."""

from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array


class Ground(NamedTuple):
    """Heights are in m above the model's floor."""

    under: Array
    """For each of the mechanism's contact points: where its foot stands, or last stood."""
    ahead: Array
    """The same where its foot is now. Uphill that is higher, and it is never lower."""
    rise: float
    """The mean over the feet."""
    slope: Array
    """Its gradient along the world's x and y."""

    @classmethod
    def level(cls, points: int) -> "Ground":
        return cls(np.zeros(points), np.zeros(points), 0.0, np.zeros(2))
