"""Which side to push from: a plan from each candidate, with the time to get there counted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hybrid_mpc_ros.control.options import ControllerOptions
from hybrid_mpc_ros.control.trial import TrialPlanner
from hybrid_mpc_ros.explore.reach import CANDIDATES, Place, Reach
from hybrid_mpc_ros.explore.roadmap import Roadmap
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.tasks.goal import GoalError
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import Array, Mask

ITERATIONS, MORE_ITERATIONS, SHORTLIST = 2, 3, 6
"""SQPCC iterations: two find a candidate's contact, and the best quarter gets three more."""
LEAST_GAIN = 0.03
"""The share of the goal's cost that counts as progress. Less is within a trial plan's error."""
HYSTERESIS = 1.5
"""How many times faster than the present side a candidate must gain, since a trip can go wrong."""
TIP_SPEED = 3.5
"""Radii of the object in a second, which takes the tip half round it in about a second."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One sample: its time, the planner's state, the task and the model's parameters."""

    t: float
    x: Array
    task: Task
    parameters: Array
    due: float
    """The time whose targets count: the end of the horizon."""

    @cached_property
    def targets(self) -> Array:
        return self.task.reference.at(self.due)

    @property
    def targets_are_final(self) -> bool:
        return bool(self.t >= self.task.reference.knots[-1])

    @property
    def goal_trees(self) -> set[int | None]:
        """The objects that the goal is about."""
        trees = self.task.cost.step.coordinates.trees
        return {trees[i] for i in np.flatnonzero(self.task.goal.weights)}

    @property
    def goal_velocities(self) -> Mask:
        """For each velocity, whether it belongs to one of them."""
        trees = self.goal_trees
        return np.array([tree in trees for tree in self.task.cost.step.mechanism.trees.tolist()])

    def error(self, x: Array | None = None) -> GoalError:
        """Of the snapshot's state or of `x`, for the control thread alone."""
        return self.task.goal.error(self.x if x is None else x, self.targets)


@dataclass(frozen=True, eq=False)
class Selection:
    """The candidates' `points` and `costs`, and the `path` to the best. Without one, stay."""

    points: Array
    costs: Array
    staying_helps: bool
    times: Array = field(default_factory=lambda: np.zeros(0))
    path: Sequence[Place] = ()


class CandidateEvaluator:
    """Solves the planner's `problem` from each candidate, on a thread of its own."""

    def __init__(
        self,
        reaches: Sequence[Reach],
        roadmap: Roadmap,
        problem: ControlProblem,
        options: ControllerOptions,
    ) -> None:
        self._reaches, self.roadmap, self._horizon = reaches, roadmap, problem.grid.horizon
        self._planner = TrialPlanner(problem, options)
        plans = len(reaches) * (CANDIDATES * ITERATIONS + SHORTLIST * MORE_ITERATIONS)
        self.seconds = plans * self._planner.seconds
        """About how long a selection takes."""

    def select(self, now: Snapshot, failed: Sequence[Array], may_stay: bool) -> Selection:
        """Maximise gain / (horizon + travel time), away from the points where pushing `failed`."""
        self._goal, self._targets = now.task.goal.copy(), now.task.reference.at(now.due)
        self._layout, planner, roadmap = (
            now.task.cost.step.mechanism.layout,
            self._planner,
            self.roadmap,
        )
        self._idle_cost, q = self._goal.error(now.x, self._targets).cost, self._layout.q(now.x)
        planner.look_ahead(now.t, now.task.signals, now.parameters)
        staying = (
            self._gain(planner.plan(now.x, None, ITERATIONS + MORE_ITERATIONS)) if may_stay else 0
        )
        best, chosen = max(HYSTERESIS * staying, 0.0) / self._horizon, None
        points, gains = list[Array](), list[float]()
        for reach in (each for each in self._reaches if each.tree in now.goal_trees):
            places = [place for place in reach.candidates(q) if roadmap.is_clear(place)]
            fresh = [all(math.dist(p.point, f) > reach.standoff for f in failed) for p in places]
            gain = self._gains(now.x, places) * fresh
            points, gains = [*points, *(place.point for place in places)], [*gains, *gain]
            order = [i for i in np.argsort(-gain)[:SHORTLIST] if gain[i] > max(LEAST_GAIN, staying)]
            if order:
                ends = [Place(q, reach.tip(q)), *(places[i] for i in order)]
                speed = TIP_SPEED * reach.outline.radius
                roadmap.lay_out([*ends, *reach.waypoints(q, ends)], reach.standoff / 2, speed)
            for end, i in enumerate(order, 1):
                could_win = gain[i] / (self._horizon + roadmap.direct_time(end)) > best
                found = roadmap.path_to(end) if could_win else None
                if found is not None and (rate := gain[i] / (self._horizon + found[0][-1])) > best:
                    best, chosen = rate, found
        costs = 1 - np.maximum(gains, 0) / max([*gains, LEAST_GAIN])
        return Selection(np.reshape(points, (-1, 3)), costs, staying > LEAST_GAIN, *(chosen or ()))

    def _gains(self, x: Array, places: Sequence[Place]) -> Array:
        starts = np.tile(x, (len(places), 1))
        for start, place in zip(starts, places, strict=True):
            start[: self._layout.size] = self._layout.at_rest(place.q)
        plans = [self._planner.plan(start, None, ITERATIONS) for start in starts]
        gains = np.array([self._gain(plan) for plan in plans])
        best, others = np.split(np.argsort(-gains), [SHORTLIST])
        for i in best:
            gains[i] = self._gain(self._planner.plan(starts[i], plans[i], MORE_ITERATIONS))
        # The first iterations overestimate the gain.
        gains[others] = np.minimum(gains[others], gains[best].min(initial=1))
        return gains

    def _gain(self, z: Array | None) -> float:
        """The share of the goal's cost that the plan `z` takes away."""
        if z is None or not self._idle_cost:
            return 0.0
        final = z[-1, self._planner.stages.x]
        return 1 - self._goal.error(final, self._targets).cost / self._idle_cost
