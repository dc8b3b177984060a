"""The share of a command that squeezes an object, which no hold and no poor plan may lose."""

from collections import defaultdict
from collections.abc import Mapping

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
        kept = np.zeros(len(effort))
        for first, links in self._points.items():
            gaps = self._geometry.gaps(self._robot.layout.q(x))
            closed = ([i for i in own if gaps[i] < self._touching] for own in links.values())
            closing, force = self._grip(first, [own for own in closed if own], effort, x)
            kept += closing * max(force, 0.0)
        return kept

    def firm(self, effort: Array, x: Array, forces: Mapping[int, float]) -> Array:
        """`effort` with what it lacks of these normal `forces` in N, by their contacts' points.

        Only opposed links get more, since their forces cancel on the object.
        """
        for first, links in self._points.items():
            if pressed := [own for own in links.values() if own[0] in forces]:
                closing, force = self._grip(first, pressed, effort, x)
                effort = effort + closing * max(min(forces[own[0]] for own in pressed) - force, 0)
        return effort

    def _grip(
        self, first: int, links: list[list[int]], effort: Array, x: Array
    ) -> tuple[Array, float]:
        """The efforts of 1 N on each of these links' points, and how many newtons `effort` has.

        Both are zero unless the links oppose each other.
        """
        robot = self._robot
        normals = self._geometry.directions(robot.layout.q(x))[:, 0]
        opening = sum((normals[own].mean(axis=0) for own in links), np.zeros(robot.layout.nv))
        if np.linalg.norm(opening[first : first + 3]) >= OPPOSED * len(links):
            return np.zeros(len(effort)), 0.0
        # The force that keeps the links from accelerating towards each other.
        closing = -opening[robot.motors]
        response = np.linalg.solve(robot.motor_inertia(x), closing)
        push = response @ (effort - robot.static_effort(x))
        return closing, float(push / (response @ closing))
