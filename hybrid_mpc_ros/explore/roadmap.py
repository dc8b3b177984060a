"""The quickest clear way between postures, over straight lines in the joints."""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from scipy.sparse.csgraph import dijkstra

from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.explore.reach import Place
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.utils.arrays import Array

CHECKS = 24
"""Along each line."""
CORNER_TIME = 0.05
"""In scales, what a corner costs."""
MOST_LINES = 600


class Roadmap:
    """`speeds` are the highest of the actuated joints."""

    def __init__(self, mechanism: Mechanism, problem: ControlProblem, speeds: Array) -> None:
        self._mechanism, self._speeds, q = mechanism, speeds, mechanism.kinematics.q
        own = (p for p in mechanism.points if any(map(mechanism.is_driven, p.contact.links)))
        gaps = ca.vertcat(*(point.gap for point in own))
        others = ca.vertcat(
            *(
                s
                for s in ca.symvar(ca.vertcat(*(c.expression for c in problem.constraints), q))
                if not ca.depends_on(s, q)
            ),
            ca.SX(0, 1),
        )
        bounds = [c.expression for c in problem.constraints if ca.depends_on(c.expression, q)]
        room = ca.substitute(-ca.vertcat(ca.SX(0, 1), *bounds), others, ca.SX.zeros(others.numel()))
        self._gaps, self._room = gaps.numel(), Tape(q, ca.vertcat(gaps, room), CHECKS)

    def lay_out(self, places: Sequence[Place], clearance: float, tip_speed: float) -> None:
        """The first of `places` is where the robot is."""
        self._places, self._clearance = places, clearance
        joints = np.array([place.q[self._mechanism.motors] / self._speeds for place in places])
        tips = np.array([place.point / tip_speed for place in places])
        self._times = np.maximum(
            np.abs(joints[:, None] - joints).max(axis=2),
            np.linalg.norm(tips[:, None] - tips, axis=2),
        )
        self._times += CORNER_TIME * self._mechanism.scales.time
        self._clear: set[tuple[int, int]] = set()
        self._lines = 0

    def direct_time(self, end: int) -> float:
        return float(self._times[0, end])

    def is_clear(self, place: Place) -> bool:
        return bool((self._margins(place.q, place.q)[self._gaps :] >= 0).all())

    def way_to(self, end: int) -> tuple[Array, list[Place]] | None:
        """The times and the corners. A line is only checked once a shortest way uses it."""
        while self._lines < MOST_LINES:
            times, before = dijkstra(self._times, indices=0, return_predecessors=True)
            if not np.isfinite(times[end]):
                break
            corners = [end]
            while corners[0]:
                corners.insert(0, int(before[corners[0]]))
            if all([self._check(*line) for line in zip(corners, corners[1:], strict=False)]):  # noqa: C419, RUF007
                return times[corners], [self._places[i] for i in corners]
        return None

    def _check(self, a: int, b: int) -> bool:
        if (a, b) not in self._clear:
            margins, self._lines = (
                self._margins(self._places[a].q, self._places[b].q),
                self._lines + 1,
            )
            needed = np.zeros((len(margins), CHECKS))
            needed[: self._gaps] = self._clearance
            if a == 0:  # It may start in contact, and must then get clear without going deeper.
                start = margins[:, :1] - 0.05 * self._clearance
                needed = np.minimum(needed, start + np.linspace(0, 1, CHECKS) * (needed - start))
            if (margins < needed).any():
                self._times[a, b] = self._times[b, a] = np.inf
                return False
            self._clear |= {(a, b), (b, a)}
        return True

    def _margins(self, start: Array, end: Array) -> Array:
        self._room.inputs[:] = np.linspace(start, end, CHECKS).T
        self._room.run()
        return self._room.outputs
