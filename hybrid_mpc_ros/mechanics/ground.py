"""What is known of the ground under a robot's feet."""

from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array

SPAN = 0.15
"""In length scales. Footholds that are spread by less than this in a direction give no slope."""


class Ground(NamedTuple):
    """Heights are in m above the model's floor."""

    under: Array
    """For each of the mechanism's contact points: where its foot stands, or may land."""
    ahead: Array
    """The same for what its foot must clear. Of two guesses, `under` is the lower."""
    airborne: Array
    """For each point, the time since its foot last touched, in s."""
    rise: float
    """The mean over the feet."""
    slope: Array
    """Its gradient along the world's x and y."""

    @classmethod
    def level(cls, points: int) -> "Ground":
        return cls(np.zeros(points), np.zeros(points), np.zeros(points), 0.0, np.zeros(2))


def slope_through(footholds: Array, length: float) -> Array:
    """The gradient of the plane that fits rows of [x, y, z], for a robot of this length scale."""
    spread = footholds[:, :2] - footholds[:, :2].mean(axis=0)
    ridge = len(footholds) * (SPAN * length) ** 2 * np.eye(2)
    return np.asarray(np.linalg.solve(spread.T @ spread + ridge, spread.T @ footholds[:, 2]))
