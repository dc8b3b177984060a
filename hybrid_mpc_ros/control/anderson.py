"""Anderson acceleration of a fixed-point iteration.

Plain Gauss-Newton iterations cycle or crawl on about one sample in fifteen, because they miss the
curvature of the contact. A few secants recover it without second derivatives.
"""

from collections import deque

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array

DEPTH = 4
REACH = 1.0  # the largest correction of any state


class Anderson:
    """Proposes the next point to linearise at. It judges steps by the columns `watched`."""

    def __init__(self, watched: slice) -> None:
        self._watched = watched
        self._history: deque[tuple[Array, Array]] = deque(maxlen=DEPTH + 1)

    def next_point(self, point: Array, result: Array) -> Array:
        """`result` solves the problem that was linearised at `point`."""
        history, step = self._history, (result - point)[:, self._watched].ravel()
        if len(history) > 1 and np.linalg.norm(step) > np.linalg.norm(history[-1][0]):
            history.clear()  # the secants are from another branch
        history.append((step, result))
        if len(history) == 1:
            return result
        steps, results = (np.diff(column, axis=0) for column in zip(*history, strict=True))
        correction = np.tensordot(np.linalg.lstsq(steps.T, step, rcond=1e-6)[0], results, axes=1)
        return result - correction / max(1.0, np.abs(correction[:, self._watched]).max() / REACH)
