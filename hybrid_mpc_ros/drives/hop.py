"""One low hop that brings all feet under a body that they cannot stop where they stand.

It needs no gait and no odometry, and so serves any number of legs. The constants were tuned in
simulation, on a quadruped that walked at up to 0.8 m/s, with unknown delays, rotors and friction.
"""

import math

import numpy as np

from hybrid_mpc_ros.drives.legs import HEIGHT_STEP, Legs
from hybrid_mpc_ros.utils.arrays import Array

CAPTURE_MARGIN = 0.05
"""In length scales, by which the capture point must lie inside the support."""
LARGEST_LEAN = 0.15
"""In length scales. With the capture point this near their middle, springs alone hold the body."""
PUSH_TIME, FLIGHT_TIME, HOP_PERIOD = 0.11, 0.26, 0.75
"""In time scales: the push at 1 g, the flight (0.14 s on a small quadruped), and the least time
from one hop to the next, in which the landing ends."""
MOST_HOPS, CALM_TIME = 2, 3.0
"""Without a pause of that many time scales. A robot that seems to need more is not on its feet."""
DURATION, LANDING_PUSH = PUSH_TIME + FLIGHT_TIME + 0.07, 1.0
"""A hop ends with a push at that many g, for long enough that delayed commands have acted."""
LIFT = 0.16
"""In length scales, by which the legs are drawn up in the middle of the flight."""
SINK = 0.1
"""The share of a free fall by which the body lands lower. The push makes up for the rest."""
LEAD = 0.4
"""The share of the way to the capture point by which the feet land ahead of the stance."""


def tips(legs: Legs, velocity: Array, wanted: Array, reached: Array) -> bool:
    """Whether the capture point of a body with that `velocity` lies beyond its feet.

    What the `reached` acceleration lacks of the `wanted` one points over the edge of the support.
    Towards it, a linear inverted pendulum of the frequency ω must brake by at least ω v.
    """
    missing = legs.level_part(reached - wanted)
    margin = CAPTURE_MARGIN * legs.mechanism.scales.length * legs.frequency**2
    if (size := np.linalg.norm(missing)) < margin:
        return False
    return bool((reached + legs.frequency * velocity) @ missing / size > -margin)


def leans(legs: Legs, velocity: Array, offset: Array) -> bool:
    """The same for a body that nothing will balance, at an `offset` from over its feet's middle."""
    capture = legs.level_part(offset + velocity / legs.frequency)
    return bool(np.linalg.norm(capture) > LARGEST_LEAN * legs.mechanism.scales.length)


def flight(legs: Legs, q: Array, level: float, velocity: Array, period: float) -> Array:
    """From the positions `q` to the stance at `level`, for a body with that `velocity`.

    For each sample of `period` s: the motors' positions, velocities and accelerations, and their
    positions at its end, (samples, 4, motors).
    """
    motors, scales = legs.mechanism.motors, legs.mechanism.scales
    count = max(round(FLIGHT_TIME * scales.time / period), 2)
    sunk = SINK * legs.gravity * (count * period) ** 2 / 2 / (HEIGHT_STEP * scales.length)
    start, landing = q[motors], q.copy()
    landing[motors] = legs.posture(level - sunk)
    motion = legs.planted(legs.geometry(legs.on_floor(landing))[1])[1][motors]
    end = landing[motors] - motion @ legs.level_part(velocity) * LEAD / legs.frequency
    share = (1 - np.cos(np.linspace(0, math.pi, count + 1)))[:, None] / 2
    path = start + share * (end - start)
    path -= 4 * share * (1 - share) * (motion @ legs.up) * LIFT * scales.length
    speeds = np.gradient(path, period, axis=0)
    speeds[[0, -1]] = 0.0
    return np.stack([path[:-1], speeds[:-1], np.diff(speeds, axis=0) / period, path[1:]], axis=1)
