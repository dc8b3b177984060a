"""An object in a pinch moves with the fingers, whose encoders are quicker than any camera.

A camera's pose of an object that the arm accelerates is centimetres off. A planner that believed
it would see the object slide out of the hand, and go after it.
"""

from collections.abc import Sequence

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.contact_forces import ContactGeometry
from hybrid_mpc_ros.utils.arrays import Array

SLIP_TIME = 0.4
"""Seconds in which the estimate follows a slip. A camera's lag shows for a quarter of that."""


class GraspFilter:
    """For states that come every `period` s."""

    def __init__(self, mechanism: Mechanism, period: float) -> None:
        self._mechanism, self._surfaces = mechanism, ContactGeometry(mechanism)
        self._gain, self._last = period / (period + SLIP_TIME), mechanism.home
        self._pinches = [
            (body.span, pinch) for body in mechanism.floating if (pinch := mechanism.pinch_of(body))
        ]
        self.held: list[int] = []
        """The points of the pinches that the last state was filtered for."""

    def filtered(self, x: Array, pressed: Sequence[int]) -> Array:
        """The measured state `x`, while a force is asked for at the `pressed` contact points.

        An object is as it was measured once the fingers have closed through it.
        """
        mechanism, surfaces = self._mechanism, self._surfaces
        (q, v), self.held = mechanism.layout.split(x), []
        for own, pinch in self._pinches:
            if set(pinch) <= set(pressed):
                slip = self._slip(self._last, own, pinch) @ mechanism.difference(self._last, q)
                held = mechanism.displaced(q, (self._gain - 1) * slip)
                if surfaces.gaps(held)[pinch].mean() > -mechanism.scales.offset:
                    q, v = held, v - self._slip(held, own, pinch) @ v
                    self.held += pinch
        self._last = q.copy()
        return mechanism.layout.join(q, v)

    def _slip(self, q: Array, own: slice, pinch: list[int]) -> Array:
        """The matrix that takes a motion to the object's `own` motion against the fingers."""
        rows = self._surfaces.directions(q)[pinch].reshape(3 * len(pinch), -1)
        slip = np.zeros((rows.shape[1], rows.shape[1]))
        slip[own] = np.linalg.pinv(rows[:, own], rcond=1e-3) @ rows
        return slip
