"""Finds the nearest pairs of pieces along a plan, and linearises their distances."""

import math
from typing import NamedTuple

from numpy import uint64 as uint

from hybrid_mpc_ros.collision.gjk import (
    Pieces,
    Vector,
    closest,
    cross,
    dot,
    in_world,
    placed,
    plus,
    read,
    rotated,
    support,
    times,
    write,
)
from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.utils.arrays import Array, Indices, Mask

POSE = 12
"""The numbers of a body's pose. After them come its Jacobian's columns, six for each velocity."""
SHRINKS = (0.0, 0.02, 0.15, 0.5, 0.99)
"""Hulls that overlap are shrunk by these shares in turn, until they are apart and have a normal."""
IMMOVABLE = 1e-3
"""Nondimensional: a distance with a smaller gradient does not change, as a gantry's height."""
MOST_SLANT = 0.3
"""The largest slope that a face is given. An obstacle is then passed if the target lies beyond it
by three times its width."""


class Pairs(NamedTuple):
    """Pairs of pieces, and what the search keeps of each. Only the second piece may be a plane."""

    first: Indices
    second: Indices
    margin: Array
    obstacle: Indices
    """The piece that is no part of the robot, if the other is. Else −1."""
    present: Array
    """The distance at the first posture, in m. Of a pair that is far it is only a lower bound."""
    least: Array
    """A lower bound on the distance at the posture that is searched."""
    normal: Array
    has_overlapped: Mask
    """Whether it has overlapped, at a later posture than the first."""
    searched_at: Indices
    """The last posture at which it has had its turn."""


class Rows(NamedTuple):
    """For each posture, the nearest pairs, nearest first."""

    slack: Array
    """(postures, slots): distance − margin, in m. An empty slot has infinity."""
    gradient: Array
    """(postures, slots + 1, velocities): of the slack, along each velocity. The last is scratch."""
    rank: Array
    """(slots,): the slack over the size of its gradient, if that is small."""
    pair: Indices
    """(postures, slots): the pair in each slot. An empty one has the first."""


class Travel(NamedTuple):
    """For each piece, how far any of its points may have moved since the posture before, in m."""

    in_world: Array
    on_robot: Array
    """As seen from the robot's first body, which takes out most of a legged robot's motion."""
    poses: Array
    """The bodies' poses in the world, and then as seen from that body, (2, bodies, 12)."""
    changes: Array
    """Their change since the posture before, and the most that it moves a unit vector, (…, 13)."""
    centres: Array
    """Of the pieces in the world, (pieces, 3)."""


def search(
    pieces: Pieces,
    travel: Travel,
    pairs: Pairs,
    frames: Array,
    allowance: Array,
    reach: float,
    scale: Array,
    first_slanted: int,
    rows: Rows,
) -> None:
    """Fill `rows` for the postures of one motion, which have a column each in `frames`.

    A pair that is too near at the first posture need only have gained `allowance` at each other.
    Pairs that are more than `reach` beyond their margin are left out. `scale` makes a gradient
    nondimensional. The rows before `first_slanted` are exact. All lengths are in m.
    """
    stride, slots = POSE + 6 * len(scale), len(rows.rank)
    for k in range(len(allowance)):
        for body in range(len(pieces.poses)):
            for i in range(POSE):
                pieces.poses[body, i] = frames[body * stride + i, k]
        measure_travel(pieces, travel)
        lower_bounds(pairs, travel)
        for slot in range(slots):
            rows.slack[k, slot], rows.rank[slot], rows.pair[k, slot] = math.inf, reach, 0
            for j in range(len(scale)):
                rows.gradient[k, slot, j] = 0.0
        # The nearest pairs of the posture before go first, and most others then need no distance.
        for turn in range(-slots if k and len(pairs.first) else 0, len(pairs.first)):
            pair = turn if turn >= 0 else rows.pair[k - 1, turn + slots]
            margin, farthest = pairs.margin[pair], max(rows.rank[slots - 1], 0.0)
            if k and (pairs.least[pair] > margin + farthest or pairs.searched_at[pair] == k):
                continue
            pairs.searched_at[pair] = k
            needed = min(margin, pairs.present[pair] + allowance[k]) if k else margin
            enough = needed + (farthest if len(allowance) > 1 else reach)
            first, second = pairs.first[pair], pairs.second[pair]
            radii = pieces.radius[first] + pieces.radius[second]
            if pieces.is_plane[second]:
                distance, point = to_plane(pieces, pairs, pair)
            else:
                distance, point = to_hull(pieces, travel, pairs, pair, enough + radii, k == 0)
            pairs.least[pair] = distance = distance - radii
            if k == 0:
                pairs.present[pair] = distance
            if distance - needed < rows.rank[slots - 1]:
                a, b = pieces.body[first], pieces.body[second]
                is_slanted = k >= first_slanted
                normal = slanted(pieces, pairs, pair) if is_slanted else read(pairs.normal, pair, 0)
                size = differentiate(frames, a * stride, b * stride, k, normal, point, scale, rows)
                if size > IMMOVABLE:
                    insert(rows, k, pair, distance - needed, min(size, 1.0))


@kernel
def measure_travel(pieces: Pieces, travel: Travel) -> None:
    """A point moves by no more than its piece's centre, plus the piece's span times its turn."""
    now, in_world, on_robot = pieces.poses, travel.changes[0], travel.changes[1]
    for body in range(len(now)):
        offset = plus(read(now, body, 9), -1.0, read(now, 0, 9))
        for i in range(3):
            axis = axis_of(now, 0, i)
            on_robot[body, 9 + i] = dot(axis, offset)
            for j in range(3):
                on_robot[body, 3 * i + j] = dot(axis, axis_of(now, body, j))
        note_change(now[body], travel.poses[0, body], in_world[body])
        note_change(on_robot[body], travel.poses[1, body], on_robot[body])
    for piece in range(len(pieces.body)):
        body, centre, span = pieces.body[piece], read(pieces.centre, piece, 0), pieces.span[piece]
        write(travel.centres, piece, 0, placed(now, body, centre))
        moves, moves_on_robot = placed(in_world, body, centre), placed(on_robot, body, centre)
        travel.in_world[piece] = math.sqrt(dot(moves, moves)) + span * in_world[body, POSE]
        travel.on_robot[piece] = (
            math.sqrt(dot(moves_on_robot, moves_on_robot)) + span * on_robot[body, POSE]
        )
        if pieces.is_plane[piece]:  # It has no end, so a turn moves it by any amount.
            travel.in_world[piece] = math.inf if in_world[body, POSE] else travel.in_world[piece]
            travel.on_robot[piece] = math.inf


@kernel
def note_change(pose: Array, before: Array, change: Array) -> None:
    """Replace the pose `before`, and write down the `change`, which may overwrite `pose`."""
    square = 0.0
    for i in range(POSE):
        change[i], before[i] = pose[i] - before[i], pose[i]
        square += change[i] ** 2 if i < 9 else 0.0
    # Two rotations differ by √2 times as much in their entries as in any unit vector's image.
    change[POSE] = math.sqrt(square / 2)


@kernel
def lower_bounds(pairs: Pairs, travel: Travel) -> None:
    for pair in range(len(pairs.first)):
        first, second = uint(pairs.first[pair]), uint(pairs.second[pair])
        pairs.least[pair] -= min(
            travel.in_world[first] + travel.in_world[second],
            travel.on_robot[first] + travel.on_robot[second],
        )


@kernel
def axis_of(poses: Array, body: int, i: int) -> Vector:
    return poses[body, i], poses[body, 3 + i], poses[body, 6 + i]


@kernel
def to_plane(pieces: Pieces, pairs: Pairs, pair: int) -> tuple[float, Vector]:
    """The signed distance of a piece from a plane, without its radius, and its lowest point."""
    a, b = pairs.first[pair], pairs.second[pair]
    origin = in_world(pieces, b, read(pieces.vertices, pieces.start[b], 0))
    normal = plus(in_world(pieces, b, read(pieces.vertices, pieces.start[b] + 1, 0)), -1.0, origin)
    write(pairs.normal, pair, 0, normal)
    point = support(pieces, a, times(-1.0, normal), 0.0)
    return dot(normal, plus(point, -1.0, origin)), point


@kernel
def to_hull(
    pieces: Pieces, travel: Travel, pairs: Pairs, pair: int, enough: float, is_first: bool
) -> tuple[float, Vector]:
    """The same for two hulls. Above `enough`, the distance is only a lower bound.

    Once a motion has run into something, the side from which it came stays the side to be on.
    The shortest way out would lead it through a thin obstacle.
    """
    a, b = pairs.first[pair], pairs.second[pair]
    if is_first or not pairs.has_overlapped[pair]:
        pairs.has_overlapped[pair] = False
        centre = read(travel.centres, a, 0)
        between = plus(centre, -1.0, read(travel.centres, b, 0))
        apart = math.sqrt(dot(between, between))
        bound = apart - pieces.span[a] - pieces.span[b]
        if is_first or bound > enough:
            write(
                pairs.normal, pair, 0, times(1 / apart, between) if apart > 0 else (0.0, 0.0, 1.0)
            )
        if bound > enough:
            return bound, centre
        for i in range(len(SHRINKS) if is_first else 1):
            guess = read(pairs.normal, pair, 0)
            distance, found, point = closest(pieces, a, b, guess, enough, SHRINKS[i])
            if distance > 0:
                write(pairs.normal, pair, 0, found)
                if i == 0:
                    return distance, point
                break
    normal = read(pairs.normal, pair, 0)
    deepest = support(pieces, a, times(-1.0, normal), 0.0)
    depth = dot(normal, plus(deepest, -1.0, support(pieces, b, normal, 0.0)))
    pairs.has_overlapped[pair] = depth < 0 and not is_first
    return depth, deepest


@kernel
def slanted(pieces: Pieces, pairs: Pairs, pair: int) -> Vector:
    """The pair's normal, as if a narrow obstacle's faces fell away towards the robot's first body.

    Head-on, a flat face shows no way round, and only the near side leads past it: on the far side
    the rest of the arm would still be caught. The slope is two margins over the obstacle's width,
    so a table stays level. It changes where the plan goes, and not the distance that it keeps.
    """
    normal, obstacle = read(pairs.normal, pair, 0), pairs.obstacle[pair]
    if obstacle < 0:
        return normal
    centre = in_world(pieces, obstacle, read(pieces.centre, obstacle, 0))
    to_robot = plus(read(pieces.poses, 0, 9), -1.0, centre)
    slant, side = normal, 1.0 if obstacle == pairs.second[pair] else -1.0
    for i in range(3):
        axis = rotated(pieces.poses, pieces.body[obstacle], read(pieces.axes, obstacle, 3 * i))
        along = plus(axis, -dot(axis, normal), normal)
        size = min(2 * pairs.margin[pair], MOST_SLANT / math.sqrt(dot(axis, axis)))
        # A side that is no nearer to the robot than the other gets no slope.
        nearness = dot(along, to_robot) / math.sqrt(
            dot(axis, axis) * dot(to_robot, to_robot) + 1e-30
        )
        slant = plus(slant, side * size * max(-1.0, min(2 * nearness, 1.0)), along)
    return slant


@kernel
def differentiate(
    frames: Array, a: int, b: int, k: int, normal: Vector, point: Vector, scale: Array, rows: Rows
) -> float:
    """Put nᵀ (J_a − J_b) at `point` into the scratch row, and give its nondimensional norm.

    The bodies' numbers begin at the rows `a` and `b` of `frames`.
    """
    wrench, square = normal + cross(point, normal), 0.0
    for j in range(len(scale)):
        derivative, at = 0.0, POSE + 6 * j
        for i in range(6):
            derivative += wrench[i] * (frames[a + at + i, k] - frames[b + at + i, k])
        rows.gradient[k, len(rows.rank), j] = derivative
        square += (derivative * scale[j]) ** 2
    return math.sqrt(square)


@kernel
def insert(rows: Rows, k: int, pair: int, slack: float, size: float) -> None:
    """Sort the scratch row in. A pair that hardly moves must not take the slot of one that does."""
    rank, slots = slack / size if slack > 0 else slack, len(rows.rank)
    slot = slots
    while slot > 0 and rank < rows.rank[slot - 1]:
        slot -= 1
    for target in range(slots - 1, slot - 1, -1):
        is_new = target == slot
        rows.rank[target] = rank if is_new else rows.rank[target - 1]
        rows.slack[k, target] = slack if is_new else rows.slack[k, target - 1]
        rows.pair[k, target] = pair if is_new else rows.pair[k, target - 1]
        for j in range(rows.gradient.shape[2]):
            rows.gradient[k, target, j] = rows.gradient[k, slots if is_new else target - 1, j]
