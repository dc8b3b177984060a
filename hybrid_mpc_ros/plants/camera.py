"""A camera that tracks the objects: slow, noisy, and with either sign of the quaternion."""

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.free_bodies import moved
from hybrid_mpc_ros.scenario.world_schema import CameraSettings
from hybrid_mpc_ros.utils.arrays import Array


class Camera:
    def __init__(self, settings: CameraSettings, mechanism: Mechanism, seed: int = 0) -> None:
        self.settings, self._random = settings, np.random.default_rng([seed, 3])
        self._objects = [body for body in mechanism.free_bodies if body is not mechanism.base]
        self._noise = np.repeat([settings.position_noise, settings.orientation_noise], 3)
        self.restart()

    def restart(self) -> None:
        self.due = -np.inf if self._objects else np.inf
        """When the next frame is taken."""

    def look(self, time: float, q: Array) -> dict[str, Array]:
        """The pose of each object at the positions `q`, if a frame is due."""
        if time < self.due - 1e-9:
            return {}
        period = 1 / self.settings.rate
        self.due = (self.due if time - self.due < period else time) + period
        return {body.link: self._seen(body.pose(q)) for body in self._objects}

    def _seen(self, pose: Array) -> Array:
        seen = moved(pose, self._noise * self._random.standard_normal(6))
        seen[3:] *= self._random.choice([-1, 1])
        return seen
