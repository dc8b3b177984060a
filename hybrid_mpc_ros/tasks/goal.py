"""Whether a goal is reached. The summary of a run and `explore` both ask here."""

import copy
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.utils.arrays import Array

REST_TIME = 1.0
"""Seconds. What needs longer than this to cross its tolerance is at rest."""


class GoalError(NamedTuple):
    """How a state stands to the goal."""

    cost: float
    """Σ weight · error² of the goal's coordinates."""
    distance: float
    """The norm of their errors in m, or that of those in rad if larger, over its tolerance."""
    speed: float
    """The largest share of its tolerance that one of them covers in `REST_TIME`."""

    def is_reached(self, share: float = 1.0) -> bool:
        """Whether they rest within this share of the tolerance."""
        return self.distance < share and self.speed < 1


class Goal:
    """The weighted coordinates that a task is about, and their `tolerance` in m and in rad.

    They are those of the objects. Without any, they are the coordinates that have no motor of their
    own, such as a tool's or a trunk's, and else the actuated joints.
    """

    def __init__(self, step: Step, tolerance: tuple[float, float]) -> None:
        mechanism, coordinates = step.mechanism, step.coordinates
        robot = {None, *mechanism.trees[mechanism.motors].tolist()}
        self.of_objects = np.array([tree not in robot for tree in coordinates.trees])
        """For each tracked coordinate, whether it is an object's."""
        self._unactuated = ~np.isin(coordinates.names, mechanism.actuated)
        self.tolerance = tolerance
        self.tolerances = np.where(coordinates.is_angle, tolerance[1], tolerance[0])
        """For each tracked coordinate."""
        self.weights = np.zeros(len(coordinates.names))
        """For each tracked coordinate. It is zero for those that are no part of the goal."""
        weights = ca.SX.sym("weights", len(self.weights))
        counted = (weights > 0) / self.tolerances
        kinds = ca.DM(np.array([coordinates.is_angle, ~coordinates.is_angle], dtype=float))
        figures = ca.vertcat(
            ca.dot(weights, coordinates.errors**2),
            ca.sqrt(ca.mmax(kinds @ (counted * coordinates.errors) ** 2)),
            REST_TIME * ca.mmax(counted * ca.fabs(coordinates.rates)),
        )
        self._figures = Evaluator(
            [mechanism.system.x, coordinates.targets, weights], [figures, coordinates.errors]
        )
        self._size = mechanism.layout.size

    def __bool__(self) -> bool:
        """Whether the task has a goal at all."""
        return bool(self.weights.any())

    def weighted(self, weights: Array) -> "Goal":
        """The goal of a task with these `weights` on the positions of the tracked coordinates."""
        goal = copy.copy(self)
        choices = weights * self.of_objects, weights * self._unactuated
        goal.weights = next(filter(np.any, choices), weights)
        return goal

    def copy(self) -> "Goal":
        """One with memory of its own, for another thread."""
        goal = copy.copy(self)
        goal._figures = self._figures.copy()
        return goal

    def error(self, x: Array, targets: Array) -> GoalError:
        """At the state `x`, for the `targets` of all tracked coordinates."""
        return GoalError(*self._figures(x[: self._size], targets, self.weights)[0].tolist())

    def errors(self, x: Array, targets: Array) -> Array:
        """The same for each tracked coordinate, in m or rad."""
        return self._figures(x[: self._size], targets, self.weights)[1].copy()
