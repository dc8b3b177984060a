"""Where a link of the robot can be put beside an object: inverse kinematics within the limits."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.explore.outline import ITERATIONS, PRECISION, Outline
from hybrid_mpc_ros.mechanics import Contact, Mechanism
from hybrid_mpc_ros.mechanics.shapes import Shape, tip_of, transform
from hybrid_mpc_ros.utils.arrays import Array

CANDIDATES = 24
"""Round one object: three for each of a T's eight sides."""
STANDOFF = 0.08
"""The gap from which a push begins, as a share of the object's radius: a few sensor errors."""
DETOUR = 3
"""In standoffs, how far from the object a path runs, so that it may cut the corners."""
EXITS = 3
"""The nearest waypoints, of which one leads out of a notch."""
POINTING_JOINTS = 5
"""With three for the tip's position and two more, an arm also keeps its link's direction."""


class Place(NamedTuple):
    """The mechanism's positions with the tip at `point`."""

    q: Array
    point: Array
    is_above: bool = False
    """Whether it is a waypoint over the object."""


class Reach:
    """One rigid part of the robot, and the object that its links touch in `contacts`.

    `lower` and `upper` are the position limits. Points are in m, in the world's frame.
    """

    def __init__(
        self, mechanism: Mechanism, contacts: Sequence[Contact], lower: Array, upper: Array
    ) -> None:
        contact, kinematics = contacts[0], mechanism.kinematics
        side = _robot_side(mechanism, contact)
        self.object, self.outline = contact.links[1 - side], Outline(contact.shapes[1 - side])
        self.tree = mechanism.tree_of(self.object)
        link, shapes = contact.links[side], list[Shape]()
        for each in contacts:
            own = _robot_side(mechanism, each)
            pose = np.linalg.solve(mechanism.mount(link)[1], mechanism.mount(each.links[own])[1])
            shapes += [replace(shape, pose=pose @ shape.pose) for shape in each.shapes[own]]
        self._mechanism, (centre, self._radius) = mechanism, tip_of(shapes)
        self.standoff = STANDOFF * self.outline.radius
        chain = mechanism.chain(mechanism.mount(link)[0])
        self._joints = joints = [j for j in chain if j in mechanism.motors]
        # A unit step moves the tip by about the arm's length, whether the joint turns or slides.
        self._scale = mechanism.scales.position[joints]
        margin = PRECISION * self._scale
        self._lower, self._upper = lower[joints] + margin, upper[joints] - margin

        frame = kinematics.pose(link)
        tip, axis = frame.place(ca.DM(centre)), frame.rotation[:, int(np.abs(centre).argmax())]
        self._points = len(joints) >= POINTING_JOINTS
        task = ca.vertcat(tip, self.outline.radius * self._points * axis)
        jacobian = ca.jacobian(task, kinematics.q)[:, joints] @ np.diag(self._scale)
        self._task = Evaluator([kinematics.q], [task, jacobian])
        gaps = ca.vertcat(*(point.gap for point in mechanism.points if point.contact in contacts))
        self._gap = Evaluator([kinematics.q], [ca.mmin(gaps)])
        self._pointing = self._task(mechanism.home)[0][3:].copy()
        postures, is_own = (
            mechanism.postures(mechanism.home),
            np.isin(range(mechanism.layout.nq), joints),
        )
        tips = np.array([self.tip(q) for q in np.where(is_own, postures, mechanism.home)])
        thinnest = np.linalg.svd(tips - tips.mean(axis=0))[2][2]
        self._plane = thinnest if np.ptp(tips @ thinnest) < self.standoff else None

    def tip(self, q: Array) -> Array:
        return self._task(q)[0][:3].copy()

    def candidates(self, q: Array) -> list[Place]:
        """One standoff from the object as `q` has it, all round it."""
        pose, origin, up = self._level(q)
        ring = self.outline.ring(origin, up, self._radius + self.standoff, CANDIDATES)
        starts, normals = transform(pose, ring.points), ring.normals @ pose[:3, :3].T
        places = []
        for start, normal in zip(starts, normals, strict=True):
            place = self._solve(q, start)
            for _ in range(2):  # The link is no ball, so its true gap says how far to go.
                if place and abs(extra := self._shortfall(place)) > PRECISION * self.standoff:
                    place = self._solve(place.q, place.point + extra * normal)
            if place and abs(self._shortfall(place)) < self.standoff / 2:
                places.append(place)
        return places

    def waypoints(self, q: Array, ends: list[Place]) -> list[Place]:
        """Round the object at two distances, over each of `ends`, and away from the first.

        The ways out keep the posture, since a link that turns in contact may turn into the object.
        """
        (pose, origin, up), outline = self._level(q), self.outline
        detour = self._radius + DETOUR * self.standoff
        near = outline.ring(origin, up, detour, CANDIDATES)
        far = outline.ring(origin, up, self._radius + outline.radius / 2, CANDIDATES // 2)
        points = [*transform(pose, near.points), *transform(pose, far.points)]
        here, up = ends[0].point, pose[:3, :3] @ up
        exits = sorted(points[: len(near.points)], key=lambda p: math.dist(p, here))[:EXITS]
        exits = [point + up * (up @ (here - point)) for point in exits]
        places = [self._solve(q, point) for point in points]
        places += [self._solve(q, point, keeps_posture=True) for point in exits]
        if self._plane is None:
            height = (transform(pose, outline.corners) @ up).max() + detour
            above = [end.point + up * (height - up @ end.point) for end in ends]
            high = [*(self._solve(q, point) for point in above), self._solve(q, above[0], True)]
            places += [place._replace(is_above=True) for place in high if place]
        return [place for place in places if place]

    def _shortfall(self, place: Place) -> float:
        return self.standoff - float(self._gap(place.q)[0][0])

    def _level(self, q: Array) -> tuple[Array, Array, Array]:
        """The object's pose, and in its frame a point and the normal of the plane to push in."""
        pose, gravity = self._mechanism.link_poses(q)[self.object], self._mechanism.gravity
        if self._plane is not None:
            return pose, (self.tip(q) - pose[:3, 3]) @ pose[:3, :3], self._plane @ pose[:3, :3]
        up = -gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0.0, 0.0, 1.0])
        return pose, self.outline.centre, up @ pose[:3, :3]

    def _solve(self, q: Array, point: Array, keeps_posture: bool = False) -> Place | None:
        """Damped Gauss-Newton steps from `q`. Spare joints first move towards their start."""
        pointing = self._task(q)[0][3:] if keeps_posture else self._pointing
        q, wanted, joints = q.copy(), np.concatenate([point, pointing]), self._joints
        drifts = self._points and not keeps_posture
        ridge, turns = self.standoff**2 * np.eye(len(joints)), ~self._mechanism.prismatic[joints]
        for iteration in range(ITERATIONS):
            task, jacobian = self._task(q)
            jacobian, error = jacobian.reshape(len(task), -1), wanted - task
            if iteration > self._points and math.hypot(*error[:3]) < PRECISION * self.standoff:
                return Place(q, task[:3].copy())
            drift = (self._mechanism.home - q)[joints] * (drifts and iteration < 2)
            gradient = jacobian.T @ error + ridge @ (drift / self._scale)
            step = np.linalg.solve(jacobian.T @ jacobian + ridge, gradient)
            # The linearisation holds for about half a radian.
            step *= self._scale / max(1.0, 2 * np.abs(step * turns).max())
            q[joints] = np.minimum(np.maximum(q[joints] + step, self._lower), self._upper)
        return None


def reaches(
    mechanism: Mechanism, trees: Collection[int | None], lower: Array, upper: Array
) -> list[Reach]:
    """One for each rigid part of the robot that can touch an object of `trees`."""
    groups: dict[tuple[int, str], list[Contact]] = {}
    for contact in (c for c in mechanism.contacts if any(map(mechanism.is_driven, c.links))):
        side = _robot_side(mechanism, contact)
        if mechanism.tree_of(other := contact.links[1 - side]) in trees:
            groups.setdefault((mechanism.mount(contact.links[side])[0], other), []).append(contact)
    return [Reach(mechanism, contacts, lower, upper) for contacts in groups.values()]


def _robot_side(mechanism: Mechanism, contact: Contact) -> int:
    return [mechanism.is_driven(link) for link in contact.links].index(True)
