"""A momentum observer for slow motions, in which static friction decides whether a joint moves.

A plan moves a gripper's finger, or an arm's last millimetres, with very little effort. If that does
not break a joint loose, it stands still, and the Kalman filter learns next to nothing from it.
"""

import numpy as np

from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array

MOST_FRICTION = 0.05
"""As a share of a motor's effort limit: that of a poor gear."""
GAIN = 0.15
"""The share of a sample's missing effort that is taken over. With twice as much, a rough arm
swings by several millimetres."""
MEMORY = 0.5
"""Seconds. Against a contact nothing corrects the estimate, which would then falsify a force."""


class StictionObserver:
    """`efforts` is for each velocity, in N m or N, and zero for all but the motors."""

    def __init__(self, robot: Robot, mechanism: Mechanism, period: float) -> None:
        self._layout = mechanism.layout
        inertia = mechanism.apparent_inertia
        self._most = np.zeros(len(inertia))
        self._most[mechanism.motors] = MOST_FRICTION * robot.effort_limit
        self._gain, self._kept = GAIN * inertia / period, np.exp(-period / MEMORY)
        self.reset()

    def reset(self) -> None:
        self.efforts: Array = np.zeros(len(self._most))

    def update(self, x: Array, predicted: Array) -> None:
        """For a measured state, and the prediction of a plan that knew the `efforts`."""
        planned = self._layout.v(predicted)
        # Friction only takes speed away. More speed is a contact that has not closed yet.
        lost = (planned - self._layout.v(x)).clip(planned.clip(max=0), planned.clip(min=0))
        # It also turns with the motion. An old estimate would make a joint hunt round its target.
        kept = self._kept * self.efforts * (self.efforts * planned < 0)
        self.efforts = (kept - self._gain * lost).clip(-self._most, self._most)
