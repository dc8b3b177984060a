"""The part of a task that is about objects: its cost, and when it is done."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.ocp import ControlProblem, Reference
from hybrid_mpc_ros.utils.arrays import Array, Mask
from hybrid_mpc_ros.utils.evaluation import Evaluator


@dataclass(frozen=True, eq=False)
class Situation:
    """All that the search needs of one sample."""

    t: float
    x: Array
    """The planner's state, which begins with the mechanism's."""
    reference: Reference
    parameters: Array


@dataclass(frozen=True, eq=False)
class ObjectTask:
    """Each array has an entry for each signal of the problem's reference."""

    mechanism: Mechanism
    problem: ControlProblem
    errors: ca.SX
    weights: Array
    """Zero for all that the robot moves by itself."""
    angles: Mask
    trees: Sequence[int | None]
    tolerance: tuple[float, float]
    """Of the distance and of the angle."""


class Score:
    """Each thread needs one of its own."""

    def __init__(self, task: ObjectTask) -> None:
        counted = np.array([~task.angles, task.angles]) * (task.weights > 0)
        squares = task.errors**2
        misses = ca.DM(counted / np.square(task.tolerance)[:, None]) @ squares
        both = ca.vertcat(ca.dot(task.weights, squares), ca.sqrt(ca.mmax(misses)))
        self._both = Evaluator([task.problem.system.x, task.problem.p], [both])
        self._states = task.problem.system.x.numel()

    def __call__(self, x: Array, targets: Array) -> tuple[float, float]:
        """The objects' cost, and their largest error as a share of its tolerance."""
        cost, miss = self._both(x[: self._states], targets)[0].tolist()
        return cost, miss
