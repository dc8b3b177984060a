"""The stages of one window, moved on to the times of another. It is `Plan.resampled`, compiled."""

import numpy as np

from hybrid_mpc_ros.compiled.jit import compile_for, kernel
from hybrid_mpc_ros.ocp.stages import Stages
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.utils.arrays import Array, Indices, Mask


class Shifter:
    def __init__(self, stages: Stages) -> None:
        edges = stages.u.start, stages.w.start, stages.x.start, stages.last_u.start
        self._layout = edges, np.array(stages.elimination.implicit, np.intp), stages.grid.held
        z, row = np.zeros(stages.shape), np.zeros(0)
        self._shift = compile_for(shift, z, z, row, row, row, z, *self._layout)

    def __call__(self, z: Array, window: Window, times: Array) -> Array:
        shifted, old = np.zeros(z.shape), np.ascontiguousarray(z)
        self._shift(shifted, old, times, window.times, window.undecided, window.sent, *self._layout)
        return shifted


def shift(
    new: Array,
    old: Array,
    times: Array,
    old_times: Array,
    undecided: Array,
    sent: Array,
    edges: tuple[int, int, int, int],
    implicit: Indices,
    held: Mask,
) -> None:
    """States are interpolated, and each step gets its mean of y and u. The ends are held."""
    u, w, x, last_u = edges
    steps = len(old_times) - 1
    for k in range(len(times)):
        for j in range(steps):
            begin, end = old_times[j], old_times[j + 1]
            first = begin if j else -np.inf
            last = end if j + 1 < steps else np.inf
            if first <= times[k] < last:
                share = min(max((times[k] - begin) / (end - begin), 0.0), 1.0)
                for i in range(x, last_u):
                    new[k, i] = old[j, i] + share * (old[j + 1, i] - old[j, i])
            overlap = min(times[min(k + 1, steps)], last) - max(times[k], first)
            if overlap > 0:
                share = overlap / (times[k + 1] - times[k])
                own = last_u if held[j] else u
                for i in range(u):
                    new[k, i] += share * old[j, i]
                for i in range(w - u):
                    new[k, u + i] += share * (undecided[j] * old[j, own + i] + sent[j, i])
    link_stages(new, edges, implicit, held)


@kernel
def link_stages(z: Array, edges: tuple[int, int, int, int], implicit: Indices, held: Mask) -> None:
    """Fill in what a stage repeats of its neighbours: w and the last control."""
    u, w, x, last_u = edges
    for k in range(len(held)):
        for i in range(len(implicit)):
            z[k, w + i] = z[k + 1, x + implicit[i]]
        for i in range(z.shape[1] - last_u):
            z[k + 1, last_u + i] = z[k, u + i]
            z[k, u + i] = 0.0 if held[k] else z[k, u + i]
