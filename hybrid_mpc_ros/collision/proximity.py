"""How near the covers of pairs of links are, at the postures of a motion."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from hybrid_mpc_ros.collision.cover import Piece
from hybrid_mpc_ros.collision.gjk import Pieces
from hybrid_mpc_ros.collision.search import POSE, Pairs, Rows, Travel, search
from hybrid_mpc_ros.compiled.jit import compile_for
from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array

Pair = tuple[str, str]


class Proximity:
    """Finds the `slots` nearest of the pairs in `margins`, at each of a number of `postures`.

    `obstacles` are the links that are no part of the robot. A pair that is `reach` length scales
    beyond its margin is left out. Each thread needs one of these.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        covers: Mapping[str, Sequence[Piece]],
        margins: Mapping[Pair, float],
        postures: int,
        slots: int,
        obstacles: Collection[str],
        reach: float,
    ) -> None:
        links = list(dict.fromkeys(link for pair in margins for link in pair))
        # By body, a link that gives it a frame. The robot's first body comes first.
        frames: dict[int, str] = {}
        for link in (next(filter(mechanism.is_driven, mechanism.links)), *links):
            frames.setdefault(mechanism.mount(link)[0], link)
        expressions = _frames(mechanism, list(frames.values()))
        self._frames = Tape(mechanism.kinematics.q, expressions, postures)

        pieces: list[tuple[int, Piece]] = []
        whole, halved = dict[str, range](), dict[str, range]()
        for link in links:
            body, pose = mechanism.mount(link)
            pose = np.linalg.inv(mechanism.mount(frames[body])[1]) @ pose
            cover = [piece.placed(pose) for piece in covers[link]]
            for places, group in (whole, cover), (halved, [h for p in cover for h in _halves(p)]):
                places[link] = range(len(pieces), len(pieces) + len(group))
                pieces += [(list(frames).index(body), piece) for piece in group]
        self._pieces = _packed(pieces, len(frames))

        found = []
        for owner, pair in enumerate(margins):
            in_the_way = whole[pair[pair[1] in obstacles]]
            has_obstacle = any(map(mechanism.is_driven, pair)) and {*pair} & {*obstacles}
            for a, b in _piece_pairs(self._pieces, whole, halved, pair):
                is_solid = has_obstacle and not self._pieces.is_plane[b]
                found.append((a, b, (a if a in in_the_way else b) if is_solid else -1, owner))
        first, second, obstacle, self._owners = np.array(found, np.intp).reshape(-1, 4).T.copy()
        count, nv, self._count = len(found), mechanism.layout.nv, len(margins)
        margin = np.array(list(margins.values()), dtype=float)[self._owners]
        kept = np.zeros(count), np.zeros(count), np.zeros((count, 3)), np.zeros(count, dtype=bool)
        self._pairs = Pairs(first, second, margin, obstacle, *kept, np.zeros(count, np.intp))
        poses = np.zeros((2, len(frames), POSE)), np.zeros((2, len(frames), POSE + 1))
        self._travel = Travel._make(
            [*np.zeros((2, len(pieces))), *poses, self._pieces.centre.copy()]
        )
        gradients = np.zeros((postures, slots + 1, nv))
        slacks = np.zeros((postures, slots))
        self._rows = Rows(slacks, gradients, np.zeros(slots), slacks.astype(np.intp))
        self._reach = reach * mechanism.scales.length
        self._scale = mechanism.scales.position / mechanism.scales.length
        self._search = compile_for(search, *self._arguments(np.zeros(postures), 0))

    def nearest(self, q: Array, allowance: Array, exact: int = 2) -> tuple[Array, Array]:
        """Distance − margin in m, (postures, slots), and its gradient along the velocities.

        `q` is (postures, positions). A pair that is within its margin at the first posture need
        only have gained `allowance`, in m, at each of the others. An empty slot has an infinite
        slack and no gradient. The next call overwrites both. After the first `exact` postures,
        the gradients lead round narrow obstacles.
        """
        self._frames.inputs[:, : len(q)] = q.T
        self._frames.run()
        self._search(*self._arguments(np.ascontiguousarray(allowance, dtype=float), exact))
        return self._rows.slack, self._rows.gradient[:, :-1]

    def distances(self, q: Array) -> Array:
        """For each pair, in m, at the positions `q`. Of one that is far it is a lower bound."""
        self.nearest(q[None], np.zeros(1))
        distances = np.full(self._count, np.inf)
        np.minimum.at(distances, self._owners, self._pairs.present)
        return distances

    def _arguments(self, allowance: Array, exact: int) -> tuple[object, ...]:
        frames = self._frames.outputs
        return (
            self._pieces,
            self._travel,
            self._pairs,
            frames,
            allowance,
            self._reach,
            self._scale,
            exact,
            self._rows,
        )


def _frames(mechanism: Mechanism, links: Sequence[str]) -> ca.SX:
    """For each link its pose, and its Jacobian for the point that is at the world's origin."""
    kinematics, parts = mechanism.kinematics, []
    for link in links:
        pose = kinematics.pose(link)
        twists = ca.vertcat(
            kinematics.jacobian(link, ca.SX(3, 1)), kinematics.angular_jacobian(link)
        )
        parts += [ca.vec(pose.rotation.T), pose.position, ca.vec(ca.densify(twists))]
    return ca.vertcat(*parts)


def _piece_pairs(
    pieces: Pieces, whole: Mapping[str, range], halved: Mapping[str, range], pair: Pair
) -> Iterator[tuple[int, int]]:
    """Each pair of two links' pieces once, with the smaller one first. A plane meets halves."""
    size = pieces.span + pieces.radius
    for own, other in pair, pair[::-1]:
        for b in whole[other]:
            for a in halved[own] if pieces.is_plane[b] else whole[own]:
                if not pieces.is_plane[a] and (pieces.is_plane[b] or (size[a], a) < (size[b], b)):
                    yield a, b


def _halves(piece: Piece) -> list[Piece]:
    """A piece's vertices by its two ends. With a row for each, it can lie flat over a plane."""
    if piece.is_plane or len(piece.vertices) == 1:
        return [piece]
    offsets = piece.vertices - piece.vertices.mean(axis=0)
    is_front = offsets @ np.linalg.svd(offsets, full_matrices=False)[2][0] > 0
    return [
        replace(piece, vertices=piece.vertices[end]) for end in (is_front, ~is_front) if end.any()
    ]


def _axes(piece: Piece) -> Array:
    """The sides of a box round it, each over its length squared, (9,)."""
    offsets = piece.vertices - piece.vertices.mean(axis=0)
    # A square post has no principal axes across it, so its body's are taken if they fit as well.
    choices = np.eye(3), np.linalg.svd(offsets)[2]
    axes = min(choices, key=lambda axes: round(float(np.ptp(offsets @ axes.T, axis=0).sum()), 6))
    widths = np.ptp(offsets @ axes.T, axis=0) + 2 * piece.radius
    return np.ravel(axes / np.maximum(widths, 1e-6)[:, None])


def _packed(pieces: Sequence[tuple[int, Piece]], bodies: int) -> Pieces:
    own = [piece for _, piece in pieces]
    centres = np.array([piece.vertices.mean(axis=0) for piece in own])
    radii = np.array([piece.radius for piece in own], dtype=float)
    spans = (
        np.linalg.norm(p.vertices - c, axis=1).max() for p, c in zip(own, centres, strict=True)
    )
    return Pieces(
        vertices=np.ascontiguousarray(np.vstack([piece.vertices for piece in own])),
        start=np.cumsum([0, *(len(piece.vertices) for piece in own)], dtype=np.uint32),
        radius=radii,
        centre=centres,
        span=np.array(list(spans)),
        axes=np.array([_axes(piece) for piece in own]),
        body=np.array([body for body, _ in pieces], dtype=np.intp),
        is_plane=np.array([piece.is_plane for piece in own]),
        poses=np.zeros((bodies, POSE)),
        simplex=np.zeros((4, 6)),
    )
