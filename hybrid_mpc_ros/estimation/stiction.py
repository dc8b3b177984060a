"""A momentum observer for joints that are so light that static friction decides whether they move.

A plan moves a gripper's finger with a fraction of a newton. If that does not break it loose, it
stands still, and the Kalman filter learns next to nothing of friction from a joint that does.
"""

import numpy as np

from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array

MOST_FRICTION = 0.05
"""As a share of a motor's effort limit: that of a poor gear."""
GAIN = 0.3
"""The share of a sample's missing effort that is taken over. With a sample of delay, 1 rings."""
MEMORY = 0.5
"""Seconds. Against a contact nothing corrects the estimate, which would then falsify a force."""


class StictionObserver:
    """`efforts` is for each velocity, in N m or N, and zero for all but the light joints."""

    def __init__(self, robot: Robot, mechanism: Mechanism, period: float) -> None:
        scales, self._layout = mechanism.scales, mechanism.layout
        inertia = np.diag(mechanism.mass_matrix(mechanism.home))
        self._most = np.zeros(len(inertia))
        self._most[mechanism.motors] = MOST_FRICTION * robot.effort_limit
        self._most *= inertia * scales.velocity / scales.time < self._most
        self._gain, self._kept = GAIN * inertia / period, np.exp(-period / MEMORY)
        self.reset()

    def reset(self) -> None:
        self.efforts: Array = np.zeros(len(self._most))

    def update(self, x: Array, predicted: Array) -> None:
        """For a measured state, and the prediction of a plan that knew the `efforts`."""
        planned = self._layout.v(predicted)
        # Friction only takes speed away. More speed is a contact that has not closed yet.
        lost = (planned - self._layout.v(x)).clip(planned.clip(max=0), planned.clip(min=0))
        self.efforts = (self._kept * self.efforts - self._gain * lost).clip(-self._most, self._most)
