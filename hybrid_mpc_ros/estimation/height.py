"""The drift of a legged robot's odometry in height, from the feet that carry it.

The lowest foot of a robot that stands or walks is on the ground, so its gap in the model is the
error of the base's height. That of a robot that jumps or is lifted is not.
"""

import numpy as np

from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.estimation.balance import Surfaces, cone_edges, fit_forces
from hybrid_mpc_ros.estimation.window import Window
from hybrid_mpc_ros.utils.arrays import Array

DEAD_BAND = 0.2
"""The share of the largest offset that is left to the contacts' own offsets, for soft ground and
the size of a foot."""
GAIN = 0.5
"""The share of its error that the estimate loses in a window. It then trails a drift of 1 cm/s by
less than 1 mm."""
LEAST_LOAD = 0.5
"""The share of the robot's weight that the legs of a robot on the ground carry."""
SAG = 0.25
"""A base sags if it falls with this share of gravity, while its feet move by less than this share
of its drop."""


class HeightEstimator:
    """`drift` is how far above its true place the floating base is measured, in m along z."""

    def __init__(self, drive: Drive, surfaces: Surfaces) -> None:
        self._mechanism = mechanism = surfaces.mechanism
        assert mechanism.base is not None
        self._is_servo, self._surfaces, self._z = drive.is_servo, surfaces, mechanism.base.first + 2
        self._largest_offset = surfaces.max_offset[surfaces.owner[surfaces.feet]].max()
        self._weight = mechanism.gravity_effort(mechanism.home)[self._z]
        self.drift = 0.0

    def corrected(self, x: Array, is_first: bool) -> Array:
        """The state `x` without the drift.

        The first state after a pause may have drifted by any amount, but not into the ground.
        """
        x = self.lowered(x, self.drift)
        if is_first and (gap := self._lowest(x)) < -self._largest_offset:
            self.drift += gap
            x[self._z] -= gap
        return x

    def lowered(self, x: Array, height: float) -> Array:
        """A copy of the state `x` whose base is lower by `height`, in m."""
        x = x.copy()
        x[self._z] -= height
        return x

    def update(self, window: Window) -> float:
        """Take in a window of corrected states, and give by how much `drift` has grown."""
        band = DEAD_BAND * self._largest_offset
        if abs(self._lowest(window.states[-1])) <= band:
            return 0.0
        gaps = np.array(list(map(self._lowest, window.states)))
        gap = float(np.clip(0.0, gaps.min(), gaps.max()))  # What all the states agree on.
        error, step = gap - min(max(gap, -band), band), 0.0
        if gap > self._largest_offset and self._sags(window, gaps):
            step = gap
        elif error < 0 or (error > 0 and self._is_carried(window, gap)):
            step = error * (GAIN if abs(gap) < self._largest_offset else 1.0)
        self.drift += step
        return step

    def _lowest(self, x: Array) -> float:
        return float(self._surfaces.gaps(self._mechanism.layout.q(x))[self._surfaces.feet].min())

    def _sags(self, window: Window, gaps: Array) -> bool:
        """Whether the base falls while the feet stay: the plan takes them to be in the air."""
        q, v = self._mechanism.layout.split(window.states)
        drop, braking = q[0, self._z] - q[-1, self._z], v[0, self._z] - v[-1, self._z]
        falls = braking > SAG * -self._mechanism.gravity[2] * window.duration
        return bool(falls and np.ptp(gaps) < SAG * drop)

    def _is_carried(self, window: Window, gap: float) -> bool:
        """Whether the legs' efforts show that the lowest feet bear the robot's weight."""
        if self._is_servo:  # Its efforts are unknown. A jump soon leaves this range.
            return bool(gap < self._largest_offset)
        surfaces, feet = self._surfaces, self._surfaces.feet
        balance = surfaces.balance(window)
        gaps = surfaces.gaps(balance.q)[feet]
        low = feet[gaps < gaps.min() + self._largest_offset]
        friction = surfaces.friction[surfaces.owner[low]]
        edges = np.vstack(list(cone_edges(surfaces.directions(balance.q)[low], friction)))
        # The base's own balance cannot tell the ground from a hand that lifts it, so only the
        # motors' counts. A joint's limit may take a motor's effort, and carries nothing.
        efforts, motors = np.vstack([edges, surfaces.limits(balance.q)]), self._mechanism.motors
        forces = fit_forces(balance.residual[motors], efforts[:, motors])
        return bool(forces @ efforts[:, self._z] > LEAST_LOAD * self._weight)
