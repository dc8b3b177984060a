"""Where a link of the robot can be put beside an object: inverse kinematics within the limits."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.explore.outline import Outline
from hybrid_mpc_ros.mechanics import Contact, Mechanism
from hybrid_mpc_ros.mechanics.shapes import tip_of, transform
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.evaluation import Evaluator

CANDIDATES, WAYPOINTS = 24, 12
STANDOFF = 0.08
"""As a share of the object's radius, the gap from which a push begins."""
_ITERATIONS = 12


class Place(NamedTuple):
    """The mechanism's positions with the tip at `point`."""

    q: Array
    point: Array


class Reach:
    """One link of the robot, and the object that it touches in `contact`."""

    def __init__(self, mechanism: Mechanism, contact: Contact, lower: Array, upper: Array) -> None:
        side = [mechanism.is_driven(link) for link in contact.links].index(True)
        link, kinematics = contact.links[side], mechanism.kinematics
        self.object, self.outline = contact.links[1 - side], Outline(contact.shapes[1 - side])
        self._mechanism, (centre, self._radius) = mechanism, tip_of(contact.shapes[side])
        self.standoff = STANDOFF * self.outline.radius
        self._joints = [
            j for j in mechanism.chain(mechanism.mount(link)[0]) if j in mechanism.motors
        ]
        self._scale, margin = (
            mechanism.scales.position[self._joints],
            0.02 * mechanism.scales.position,
        )
        self._lower, self._upper = (lower + margin)[self._joints], (upper - margin)[self._joints]

        frame = kinematics.pose(link)
        tip, axis = frame.place(ca.DM(centre)), frame.rotation[:, int(np.abs(centre).argmax())]
        # An arm with joints to spare also keeps its link pointing as at the start.
        self._spare = len(self._joints) >= 5
        task = ca.vertcat(tip, 0.3 * mechanism.scales.length * self._spare * axis)
        slopes = ca.jacobian(task, kinematics.q)[:, self._joints] @ np.diag(self._scale)
        self._task = Evaluator([kinematics.q], [task, slopes])
        gaps = ca.vertcat(*(point.gap for point in mechanism.points if point.contact is contact))
        self._gap = Evaluator([kinematics.q], [ca.mmin(gaps)])
        self._pointing = self._task(mechanism.home)[0][3:].copy()
        tips = np.array([self.tip(q) for q in self._own_postures()])
        _, spread, axes = np.linalg.svd(tips - tips.mean(axis=0))
        self._plane = axes[2] if spread[2] < 5e-3 * spread[0] else None

    def tip(self, q: Array) -> Array:
        return self._task(q)[0][:3].copy()

    def candidates(self, q: Array) -> list[Place]:
        """Beside the object, all round it."""
        pose, origin, up = self._level(q)
        ring = self.outline.ring(origin, up, self._radius + self.standoff, CANDIDATES)
        places = []
        for start, normal in zip(
            transform(pose, ring.points), ring.normals @ pose[:3, :3].T, strict=True
        ):
            place = self._solve(q, start)
            # The link is no ball, so its true gap says how far to go.
            for _ in range(2):
                if place and abs(extra := self.standoff - self.gap(place.q)) > 0.1 * self.standoff:
                    place = self._solve(place.q, place.point + extra * normal)
            if place and abs(self.gap(place.q) - self.standoff) < 0.4 * self.standoff:
                places.append(place)
        return places

    def waypoints(self, q: Array, ends: list[Place]) -> list[Place]:
        """Round the object at two distances, and over each of `ends`."""
        pose, origin, up = self._level(q)
        near = self.outline.ring(
            origin, up, 1.3 * self._radius + 2.5 * self.standoff, 2 * WAYPOINTS
        )
        far = self.outline.ring(origin, up, self._radius + 0.6 * self.outline.radius, WAYPOINTS)
        points = [*transform(pose, near.points), *transform(pose, far.points)]
        if self._plane is None:
            height = (self.outline.corners @ up).max() + 1.3 * self._radius + 2.5 * self.standoff
            up = pose[:3, :3] @ up
            points += [end.point + up * (height - up @ (end.point - pose[:3, 3])) for end in ends]
        return [place for point in points if (place := self._solve(q, point))]

    def gap(self, q: Array) -> float:
        return float(self._gap(q)[0][0])

    def _level(self, q: Array) -> tuple[Array, Array, Array]:
        """The object's pose, and in its frame a point and the normal of the plane to push in."""
        pose, gravity = self._mechanism.link_poses(q)[self.object], self._mechanism.gravity
        if self._plane is not None:
            return pose, (self.tip(q) - pose[:3, 3]) @ pose[:3, :3], self._plane @ pose[:3, :3]
        up = -gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0.0, 0.0, 1.0])
        return pose, self.outline.centre, up @ pose[:3, :3]

    def _solve(self, q: Array, point: Array) -> Place | None:
        """Damped Gauss-Newton steps from `q`. Spare joints drift towards their start."""
        q, wanted, home = q.copy(), np.concatenate([point, self._pointing]), self._mechanism.home
        ridge = (0.02 * self._mechanism.scales.length) ** 2 * np.eye(len(self._joints))
        for iteration in range(_ITERATIONS):
            task, slopes = self._task(q)
            slopes, error = slopes.reshape(6, -1), wanted - task
            if iteration > self._spare and error[:3] @ error[:3] < (0.05 * self.standoff) ** 2:
                return Place(q, task[:3].copy())
            drift = (home - q)[self._joints] / self._scale * (self._spare and iteration < 2)
            step = np.linalg.solve(slopes.T @ slopes + ridge, slopes.T @ error + ridge @ drift)
            step *= self._scale / (
                1 if (self._scale != 1).all() else max(1.0, 2 * np.abs(step).max())
            )
            q[self._joints] = np.minimum(
                np.maximum(q[self._joints] + step, self._lower), self._upper
            )
        return None

    def _own_postures(self) -> Array:
        postures = np.tile(self._mechanism.home, (64, 1))
        postures[:, self._joints] = self._mechanism.postures(self._mechanism.home)[:, self._joints]
        return postures
