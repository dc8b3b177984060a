"""The share of a command that squeezes an object, which a hold must keep so as not to drop it."""

from collections import defaultdict

import numpy as np

from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.mechanics.contact_forces import ContactGeometry
from hybrid_mpc_ros.utils.arrays import Array

TOUCHING = 0.02
"""In length scales, 9 mm on a Panda: a gap under this may be closed, with a pose that is late."""
OPPOSED = 0.3
"""Links oppose each other if their mean normal is shorter: two that are at least 145° apart."""


class Grips:
    """For the floating objects of a robot with a mechanism."""

    def __init__(self, robot: Robot) -> None:
        assert robot.mechanism is not None
        self._robot, mechanism = robot, robot.mechanism
        self._geometry = ContactGeometry(mechanism)
        self._touching = TOUCHING * mechanism.scales.length
        self._points: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        """By an object's first velocity, and then by the robot's link that can touch it."""
        for body in (body for body in mechanism.floating if body is not mechanism.base):
            for i, links in enumerate(point.contact.links for point in mechanism.points):
                if mechanism.trees[body.first] in map(mechanism.tree_of, links):
                    for link in filter(mechanism.is_driven, links):
                        self._points[body.first][link].append(i)

    def squeezing(self, effort: Array, x: Array) -> Array:
        """Of the motors' `effort` at the state `x`, what presses opposed links on an object."""
        robot, q, kept = self._robot, self._robot.layout.q(x), np.zeros(len(effort))
        for first, links in self._points.items():
            gaps, normals = self._geometry.gaps(q), self._geometry.directions(q)[:, 0]
            closed = ([i for i in own if gaps[i] < self._touching] for own in links.values())
            if not (rows := [normals[own].mean(axis=0) for own in closed if own]):
                continue
            opening = np.mean(rows, axis=0)
            if np.linalg.norm(opening[first : first + 3]) < OPPOSED:
                # The force that keeps the links from accelerating towards each other.
                opening = opening[robot.motors]
                response = np.linalg.solve(robot.motor_inertia(x), opening)
                if (push := response @ (effort - robot.static_effort(x))) < 0:
                    kept += opening * push / (response @ opening)
        return kept
