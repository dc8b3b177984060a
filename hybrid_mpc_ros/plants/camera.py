"""A camera that tracks the objects: slow, late, noisy, and with either sign of the quaternion."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.free_bodies import moved
from hybrid_mpc_ros.scenario.world_schema import CameraSettings
from hybrid_mpc_ros.utils.arrays import Array

Frame = tuple[float, dict[str, Array]]
"""When it was taken, and the pose of each object."""


class Camera:
    def __init__(self, settings: CameraSettings, mechanism: Mechanism, seed: int = 0) -> None:
        self._settings, self._random = settings, np.random.default_rng([seed, 3])
        self._objects = [body for body in mechanism.free_bodies if body is not mechanism.base]
        self._noise = np.repeat([settings.position_noise, settings.orientation_noise], 3)
        self._on_the_way: deque[Frame] = deque()
        self.due = -np.inf
        """When the next frame is taken."""

    def look(self, time: float, q: Array) -> None:
        """Take a frame of the positions `q`, if one is due."""
        period = 1 / self._settings.rate
        if time < self.due - 2 * period:  # The clock has jumped back.
            self.due, self._on_the_way = -np.inf, deque()
        if time >= self.due - 1e-9:
            self.due = (self.due if time - self.due < period else time) + period
            self._on_the_way.append((time, {b.link: self._seen(b.pose(q)) for b in self._objects}))

    def take(self, time: float) -> Iterator[Frame]:
        """The frames that have arrived."""
        while self._on_the_way and self._on_the_way[0][0] + self._settings.latency <= time + 1e-9:
            yield self._on_the_way.popleft()

    def _seen(self, pose: Array) -> Array:
        seen = moved(pose, self._noise * self._random.standard_normal(6))
        seen[3:] *= self._random.choice([-1, 1])
        return seen
