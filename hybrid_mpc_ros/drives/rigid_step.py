"""The velocities after one linear step with rigid contacts and friction pyramids."""

from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.compiled.jit import compile_for, kernel
from hybrid_mpc_ros.compiled.lcp import factorise, inner, scratch, solve_convex, solve_factorised
from hybrid_mpc_ros.utils.arrays import Array, Indices

SOFTNESS = 1e-4
"""Of the contacts. It makes the forces of redundant points unique."""
FRICTION_PASSES = 2
"""The first has the slip of the step before, and the second that of a slide that begins or ends."""


class _Memory(NamedTuple):
    friction: Array
    near: Indices
    """The points that take part."""
    edges: Array
    """The efforts of the four forces that span the pyramid of each, (4 points, nv)."""
    response: Array
    """The velocities that a unit impulse along each edge gives."""
    matrix: Array
    offset: Array
    impulses: Array
    factor: Array
    order: Indices


class RigidStep:
    """For `size` velocities, and points with these coefficients of `friction`. For one thread."""

    def __init__(self, size: int, friction: Array) -> None:
        edges, near = 4 * len(friction), np.zeros(len(friction), np.intp)
        shapes = (edges, size), (edges, size), (edges, edges), (edges,), (edges,)
        arrays = *(np.zeros(shape) for shape in shapes), *scratch(max(edges, size))
        self._memory = _Memory._make([friction, near, *arrays])
        v, matrix, rows = np.zeros(0), np.zeros((0, 0)), np.zeros((0, 3, 0))
        self._step = compile_for(_step, self._memory, matrix, v, v, rows, v, matrix, v, v)

    def __call__(
        self, inertia: Array, v: Array, impulse: Array, rows: Array, room: Array
    ) -> tuple[Array, Array]:
        """The velocities after `impulse` has acted at the velocities `v`, and the inverse inertia.

        Each point has `rows` along its normal and tangents, (points, 3, nv), and may close in at
        the speed `room`.
        """
        mobility, (free, after) = np.zeros(inertia.shape), np.zeros((2, len(v)))
        given = (np.ascontiguousarray(each, float) for each in (inertia, v, impulse, rows, room))
        self._step(self._memory, *given, mobility, free, after)
        return after, mobility


def _step(
    memory: _Memory,
    inertia: Array,
    v: Array,
    impulse: Array,
    rows: Array,
    room: Array,
    mobility: Array,
    free: Array,
    after: Array,
) -> None:
    factorise(inertia, memory.factor, memory.order)
    for i in range(len(v)):
        mobility[i, i] = 1.0
        solve_factorised(memory.factor, mobility[i])
        after[i] = free[i] = v[i] + inner(mobility[i], impulse)
    count, has_contact = 0, False
    for point in range(len(room)):
        may_close = room[point] < abs(inner(free, rows[point, 0]))
        has_contact |= may_close
        if may_close or room[point] == 0:
            memory.near[count], count = point, count + 1
    if has_contact:
        _span_pyramids(memory, count, rows, mobility)
        for turn in range(FRICTION_PASSES):
            _collide(memory, count, rows, room, after if turn else v, free, after)


@kernel
def _span_pyramids(memory: _Memory, count: int, rows: Array, mobility: Array) -> None:
    edges, response, matrix = memory.edges, memory.response, memory.matrix
    for e in range(4 * count):
        point = memory.near[e // 4]
        tangent, width = 1 + e % 4 // 2, memory.friction[point] * (1 - 2 * (e % 2))
        for i in range(len(mobility)):
            edges[e, i] = rows[point, 0, i] + width * rows[point, tangent, i]
        for i in range(len(mobility)):
            response[e, i] = inner(mobility[i], edges[e])
        for other in range(e + 1):
            matrix[e, other] = matrix[other, e] = inner(response[e], edges[other])
        matrix[e, e] *= 1 + SOFTNESS


@kernel
def _collide(
    memory: _Memory, count: int, rows: Array, room: Array, guess: Array, free: Array, after: Array
) -> None:
    """The convex problem alone lifts a point that slides by μ times its way, as if a dragged foot
    flew. De Saxcé's correction takes that out, with the slip at the velocities of a `guess`."""
    impulses = memory.impulses[: 4 * count]
    for k in range(count):
        point = memory.near[k]
        slip = max(abs(inner(guess, rows[point, 1])), abs(inner(guess, rows[point, 2])))
        for e in range(4 * k, 4 * k + 4):
            lift = memory.friction[point] * slip
            memory.offset[e] = inner(free, memory.edges[e]) + room[point] + lift
    solve_convex(memory.matrix, memory.offset, impulses, memory.factor, memory.order)
    for i in range(len(free)):
        after[i] = free[i] + inner(impulses, memory.response[:, i])
