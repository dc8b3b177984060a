"""What is known of the ground under a robot's feet."""

from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.compiled.jit import kernel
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


@kernel
def slope_through(footholds: Array, length: float) -> tuple[float, float]:
    """The gradient of the plane that fits rows of [x, y, z], for a robot of this length scale."""
    east, north = footholds[:, 0].mean(), footholds[:, 1].mean()
    xx = yy = len(footholds) * (SPAN * length) ** 2
    xy = xz = yz = 0.0
    for i in range(len(footholds)):
        x, y, z = footholds[i, 0] - east, footholds[i, 1] - north, footholds[i, 2]
        xx, yy, xy, xz, yz = xx + x * x, yy + y * y, xy + x * y, xz + x * z, yz + y * z
    determinant = xx * yy - xy * xy
    return (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant
