"""The quickest clear path between postures, over straight lines in the joints."""

import itertools
from collections.abc import Sequence

import casadi as ca
import numpy as np
from scipy.sparse.csgraph import dijkstra

from hybrid_mpc_ros.collision.pairs import Collisions
from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.explore.guidance import SETTLING_TIME
from hybrid_mpc_ros.explore.outline import PRECISION, RESOLUTION
from hybrid_mpc_ros.explore.reach import Place
from hybrid_mpc_ros.utils.arrays import Array

SPEED_SHARE = 0.6
"""Of each joint's speed limit. The rest lets the robot catch up after a corner."""
MOST_LINES = 600
"""That are checked for one selection: about half of all, and no more work than its trial plans."""
LAST_RESORT = 1e3
"""Seconds that a waypoint over the object counts for. If its pose is off by a centimetre, a link
that goes round only nudges it, while one that comes down from there presses on its top."""
SHORTEST_TRAVEL = 1e-3
"""Seconds. The times of a path must increase."""


class Roadmap:
    """Keeps the robot's contacts open, the unlisted pairs apart, and the positions' `bounds` ≤ 0.

    `speeds` are the limits of the actuated joints.
    """

    def __init__(self, collisions: Collisions, bounds: Sequence[ca.SX], speeds: Array) -> None:
        self._mechanism = mechanism = collisions.mechanism
        self._speeds, self._clearance = SPEED_SHARE * speeds, 0.0
        self._proximity = collisions.proximity(RESOLUTION, 1) if collisions.are_avoided else None
        q, v = mechanism.layout.split(mechanism.system.x_next)
        gaps = [p.gap for p in mechanism.points if any(map(mechanism.is_driven, p.contact.links))]
        room = [-bound for bound in bounds if not ca.depends_on(bound, v)]
        self._gaps, self._room = len(gaps), Tape(q, ca.vertcat(*gaps, *room), RESOLUTION)

    def lay_out(self, places: Sequence[Place], clearance: float, tip_speed: float) -> None:
        """The first of `places` is where the robot is. `clearance` is in m, `tip_speed` in m/s."""
        self._places, self._clearance = places, clearance
        joints = np.array([place.q[self._mechanism.motors] / self._speeds for place in places])
        tips = np.array([place.point / tip_speed for place in places])
        self._times = np.maximum(
            np.abs(joints[:, None] - joints).max(axis=2),
            np.linalg.norm(tips[:, None] - tips, axis=2),
        )
        self._times += SETTLING_TIME * self._mechanism.scales.time / 2  # For each corner.
        self._penalties = LAST_RESORT * np.array([place.is_above for place in places])
        self._clear: set[tuple[int, int]] = set()
        self._lines = 0

    def travel_time(self, start: Array, end: Array) -> float:
        """Seconds from some positions of the actuated joints to others, and at least a little."""
        return max(float(np.abs((end - start) / self._speeds).max()), SHORTEST_TRAVEL)

    def can_move(self, q: Array, joints: Array) -> bool:
        """Whether a straight line from the positions `q` to those `joints` presses on nothing."""
        end = q.copy()
        end[self._mechanism.motors] = joints
        gaps = self._margins(q, end)[: self._gaps]
        return bool((gaps >= np.minimum(gaps[:, :1], 0) - PRECISION * self._clearance).all())

    def direct_time(self, end: int) -> float:
        return float(self._times[0, end])

    def is_clear(self, place: Place) -> bool:
        return bool((self._margins(place.q, place.q)[self._gaps :] >= 0).all())

    def path_to(self, end: int) -> tuple[Array, list[Place]] | None:
        """The times and the corners. A line is only checked once a shortest path uses it."""
        while self._lines < MOST_LINES:
            costs = self._times + self._penalties
            least, before = dijkstra(costs, indices=0, return_predecessors=True)
            if not np.isfinite(least[end]):
                break
            corners = [end]
            while corners[0]:
                corners.insert(0, int(before[corners[0]]))
            checks = [self._check(*line) for line in itertools.pairwise(corners)]
            if all(checks):
                times = np.cumsum([0.0, *self._times[corners[:-1], corners[1:]]])
                return times, [self._places[i] for i in corners]
        return None

    def _check(self, a: int, b: int) -> bool:
        if (a, b) not in self._clear:
            self._lines += 1
            margins = self._margins(self._places[a].q, self._places[b].q)
            needed = np.zeros((len(margins), RESOLUTION))
            needed[: self._gaps] = self._clearance
            if a == 0:  # It may start in contact, and must then get clear without going deeper.
                start = margins[:, :1] - PRECISION * self._clearance
                late = np.linspace(0, 1, RESOLUTION) ** 4  # It may slide up a side at first.
                needed = np.minimum(needed, start + late * (needed - start))
            if (margins < needed).any():
                self._times[a, b] = self._times[b, a] = np.inf
                return False
            self._clear |= {(a, b), (b, a)}
        return True

    def _margins(self, start: Array, end: Array) -> Array:
        postures = np.linspace(start, end, RESOLUTION)
        self._room.inputs[:] = postures.T
        self._room.run()
        if self._proximity is None:
            return self._room.outputs
        slack = self._proximity.nearest(postures, np.full(RESOLUTION, np.inf))[0]
        return np.vstack([self._room.outputs, slack.T.clip(max=self._mechanism.scales.length)])
