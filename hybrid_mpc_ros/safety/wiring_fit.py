"""Which command each joint seems to get, and with which sign."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from hybrid_mpc_ros.safety.response import RUNAWAY, Response, ResponseModel
from hybrid_mpc_ros.utils.arrays import Array, Indices, Mask

LARGEST_RESIDUAL = 3.0
"""In thresholds. An impact counts for no more."""
OWN_COMMAND = 0.1
"""The squared residual by which another command must fit a window better than a joint's own."""
LEAD = 0.5
"""Thresholds by which a wiring must fit better than a drive that ignores its commands."""
WORST = 3
"""Between how many joints every exchange is tried. Each takes one fit of the contact forces."""
Wiring = tuple[Indices, Array]
"""For each actuated joint, the index and the sign of the command that it gets."""


class WiringFit:
    """The signed permutation of the commands that fits a run of windows best.

    One window suggests a wiring, and later ones must bear it out. It is kept while they do, since
    collisions soon spoil the fit.
    """

    def __init__(self, model: ResponseModel) -> None:
        self._is_servo, self._motors = model.drive.is_servo, np.array(model.mechanism.motors)
        self._own = np.arange(len(self._motors))
        self._wiring = self._own, np.ones(len(self._own))
        self.changed: Mask = np.zeros(model.mechanism.layout.nv, bool)
        """The velocities that do not get their own command."""
        self._windows = 0  # That only this wiring accounts for, less those that it does not.
        self._follows = np.zeros(len(self._own), bool)
        self.restart()

    def restart(self) -> None:
        """Begin another run of windows."""
        self._suspects = np.zeros(len(self._own), bool)
        self._unexplained = np.zeros(len(self._own))
        self._misfit = np.zeros((2, len(self._own), len(self._own)))
        """Summed squared residuals: by sign, by joint, and by the command that it would get."""

    def update(self, response: Response, rival: float, follows: Mask) -> bool:
        """Take in a window, and say whether a wrong wiring accounts for it.

        A new wiring must clearly beat the `rival`: the residual that another cause leaves. No
        wiring changes a joint that `follows` its own command.
        """
        self._add(response)
        self._follows = follows
        clear, known = min(rival - LEAD, 1.0), self._left(response, *self._wiring)
        self._windows = max(self._windows + (known <= clear) - (known > 1), 0)
        if self._windows:
            return known <= 1 and self._windows > 1
        if clear < 0:
            return False
        candidates = [self._assignment(), *([] if self._is_servo else self._swaps())]
        left = [self._left(response, *wiring) for wiring in candidates]
        if min(left) > clear:
            return False
        self._wiring, self._windows = candidates[int(np.argmin(left))], 1
        self.changed[self._motors] = self._differs(*self._wiring)
        return False

    def _add(self, response: Response) -> None:
        command, own = response.window.command, self._own
        left = response.unexplained(command)[self._motors]
        self._unexplained += np.minimum(left, LARGEST_RESIDUAL) ** 2
        self._suspects |= left > 1
        for side, sign in enumerate((1, -1)):
            for shift in own:
                source = (own + shift) % len(own)
                size = np.abs(response.residual(sign * command[..., source])[self._motors])
                penalty = OWN_COMMAND * (side + bool(shift))
                self._misfit[side, own, source] += np.minimum(size, LARGEST_RESIDUAL) ** 2 + penalty

    def _assignment(self) -> Wiring:
        """The best one that changes only joints which have failed to follow their own commands."""
        own = self._own
        suspects, source = own[self._suspects], own.copy()
        cost = self._misfit.min(axis=0)[np.ix_(suspects, suspects)]
        source[suspects] = suspects[linear_sum_assignment(cost)[1]]
        is_reversed = self._suspects & (self._misfit[:, own, source].argmin(axis=0) == 1)
        return source, np.where(is_reversed, -1.0, 1.0)

    def _swaps(self) -> Iterator[Wiring]:
        """Exchanges between the joints that fit worst. Contacts, which `_misfit` leaves out, can
        hide them from the assignment."""
        for pair in itertools.combinations(np.argsort(-self._unexplained)[:WORST].tolist(), 2):
            source = self._own.copy()
            source[list(pair)] = pair[::-1]
            yield source, np.ones(len(source))

    def _differs(self, source: Indices, signs: Array) -> Mask:
        return np.asarray((source != self._own) | (signs < 0))

    def _left(self, response: Response, source: Indices, signs: Array) -> float:
        """The largest residual that a wiring leaves, in thresholds."""
        changed = self._motors[differs := self._differs(source, signs)]
        if not changed.size or self._follows[differs].any():
            return np.inf
        command = signs * response.window.command[..., source]
        left = response.unexplained(command)
        # A joint that runs away drags the others, which a servo's residual does not know.
        drags = self._is_servo and response.speeds[changed].max() > RUNAWAY
        return float((left[changed] if drags else left).max())
