"""The ground's level at each foot, and what a swing must clear, from what the feet have met."""

import math
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.mechanics.ground import slope_through
from hybrid_mpc_ros.utils.arrays import Array, Mask

DEAD_BAND = 0.2
"""The share of the largest offset that is left to the contacts' own offsets, for soft ground and
the size of a foot."""
GAIN = 0.5
"""The share of a small error that an estimate loses in a window. It then trails a drift of 1 cm/s
by less than 1 mm."""
SEARCH = 0.07
"""In length scales: how much lower a foot that has missed the ground expects it. It then comes
down as in any landing, and is not pushed into the air with the force of a stance."""
MEMORY = 1.0
"""Seconds, a few steps, after which the level of a foot that has not touched says nothing."""
STUMBLE, STUMBLE_TIME = 0.1, 0.12
"""In length scales and seconds: how far above a blocked foot it expects the ground ahead, and for
how long, which is half a swing. Else it presses on a step's riser, where friction holds it."""
STRIDE = 0.3
"""In length scales: how far along a slope a swing looks ahead."""
SLOPE_TIME = 0.3
"""Seconds, about a step, over which the slope is averaged."""


class Footholds(NamedTuple):
    """For each contact that can carry the base. Heights are in m above the model's floor."""

    length: float
    largest_offset: float
    """The robot's length scale, and the largest error of a foot's shape, in m."""
    levels: Array
    ahead: Array
    airborne: Array
    """The time since it last touched, in s."""
    unblocked: Array
    obstacles: Array
    """The time since it was blocked in its swing, and how far above its level that was."""
    last: Array
    """[x, y, z] of where it last touched."""
    known: Array
    """Scratch, for those of `last` that still count."""
    slope: Array
    """The ground's gradient along x and y."""

    @classmethod
    def unknown(cls, count: int, length: float, largest_offset: float) -> "Footholds":
        (levels, ahead, obstacles), times = np.zeros((3, count)), np.full((2, count), math.inf)
        arrays = levels, ahead, *times, obstacles, *np.zeros((2, count, 3)), np.zeros(2)
        return cls(float(length), float(largest_offset), *arrays)


class Feet(NamedTuple):
    """What a window of `duration` s has shown of each contact."""

    duration: float
    places: Array
    """[x, y], in m."""
    offsets: Array
    gaps: Array
    """Its level in the model, and how far it is above that, in m."""
    is_still: Mask
    stands: Mask
    is_blocked: Mask


def update(holds: Footholds, feet: Feet, prior: Array) -> tuple[float, float]:
    """Take in the `feet`. One that is not in use gets the level of the `prior`.

    It gives by how much the floor has risen, and the mean height of the ground under the feet.
    """
    count, band = 0, DEAD_BAND * holds.largest_offset
    for c in range(len(prior)):
        _note_touch(holds, feet, c)
        if holds.airborne[c] < MEMORY:
            for i in range(3):
                holds.known[count, i] = holds.last[c, i]
            count += 1
    if count >= 3:  # Two feet leave a trunk upright.
        fitted = slope_through(holds.known[:count], holds.length)
        for i in range(2):
            holds.slope[i] += (fitted[i] - holds.slope[i]) * min(feet.duration / SLOPE_TIME, 1.0)
    lowest = math.inf if count else 0.0
    for c in range(len(prior)):
        if holds.airborne[c] < MEMORY:
            lowest = min(lowest, holds.last[c, 2] + min(_climb(holds, feet, c), 0.0))
    floor, mean = GAIN * (lowest - min(max(lowest, -band), band)), 0.0
    uphill = STRIDE * holds.length * math.hypot(holds.slope[0], holds.slope[1])
    for c in range(len(prior)):
        holds.last[c, 2] -= floor
        holds.levels[c], climb = prior[c], 0.0
        if holds.airborne[c] < MEMORY:
            climb = _climb(holds, feet, c)
            holds.levels[c] = holds.last[c, 2] + min(climb, 0.0)
            mean += (holds.last[c, 2] + climb) / count
        obstacle = holds.obstacles[c] * (holds.unblocked[c] < STUMBLE_TIME)
        holds.ahead[c] = holds.levels[c] + max(climb + uphill * (climb > -band), obstacle)
    return floor, mean


@kernel
def _note_touch(holds: Footholds, feet: Feet, c: int) -> None:
    gap, level = feet.gaps[c], feet.offsets[c]
    holds.unblocked[c] += feet.duration
    holds.airborne[c] += feet.duration
    if feet.is_blocked[c]:
        holds.unblocked[c], holds.obstacles[c] = 0.0, gap + STUMBLE * holds.length
    if feet.stands[c]:
        level += max(gap, 0.0) * (GAIN if gap < holds.largest_offset else 1.0)
    if not feet.is_still[c] and level < holds.levels[c] - holds.largest_offset:
        level -= SEARCH * holds.length
    if feet.stands[c] or gap < DEAD_BAND * holds.largest_offset:
        holds.airborne[c] = 0.0
        holds.last[c, 0], holds.last[c, 1] = feet.places[c, 0], feet.places[c, 1]
        holds.last[c, 2] = level


@kernel
def _climb(holds: Footholds, feet: Feet, c: int) -> float:
    """By how much the slope has risen since the last foothold, in m."""
    east, north = feet.places[c, 0] - holds.last[c, 0], feet.places[c, 1] - holds.last[c, 1]
    return float(east * holds.slope[0] + north * holds.slope[1])
