"""Which side to push from: a plan from each candidate, with the time to get there counted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hybrid_mpc_ros.control.options import ControllerOptions
from hybrid_mpc_ros.control.trial import TrialPlanner
from hybrid_mpc_ros.explore.guidance import guided
from hybrid_mpc_ros.explore.reach import CANDIDATES, Place, Reach
from hybrid_mpc_ros.explore.roadmap import Roadmap
from hybrid_mpc_ros.explore.task import ObjectTask, Score, Situation
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.utils.arrays import Array

ITERATIONS, MORE_ITERATIONS, SHORTLIST = 2, 3, 6
"""All candidates get a few SQPCC iterations, and the best of them some more."""
LEAST_GAIN = 0.03
"""The share of the objects' cost that a candidate must take away, to be any help."""
HYSTERESIS = 1.5
"""How many times faster than the present side it must do that."""
TIP_SPEED = 3.5
"""Radii of the object in a second."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """Without a way, the robot should stay."""

    situation: Situation
    points: Array
    costs: Array
    staying_helps: bool
    times: Array = field(default_factory=lambda: np.zeros(0))
    way: Sequence[Place] = ()


class Judge:
    """It runs on a search thread, and shares nothing with the control thread."""

    def __init__(
        self,
        task: ObjectTask,
        problem: ControlProblem,
        options: ControllerOptions,
        limits: tuple[Array, Array, Array],
    ) -> None:
        """`problem` is the planner's. `limits` are each joint's lowest, highest and fastest."""
        self._mechanism = mechanism = task.mechanism
        lower, upper, fastest = limits
        weighted = {tree for tree, weight in zip(task.trees, task.weights, strict=True) if weight}
        self.reaches = [
            Reach(mechanism, contact, lower, upper)
            for contact in mechanism.contacts
            if any(map(mechanism.is_driven, contact.links))
            and weighted & set(map(mechanism.tree_of, contact.links))
        ]
        self._score, self._planner = Score(task), TrialPlanner(problem, options)
        self._roadmap = Roadmap(mechanism, task.problem, 0.6 * fastest[mechanism.motors])
        self._horizon = problem.grid.horizon
        plans = len(self.reaches) * (CANDIDATES * ITERATIONS + SHORTLIST * MORE_ITERATIONS)
        self.seconds = plans * self._planner.seconds
        """About how long a verdict takes."""

    def __call__(self, now: Situation, tried: Sequence[Array], may_stay: bool) -> Verdict:
        """`tried` are points from which pushing has failed."""
        q = now.x[: len(self._mechanism.home)]
        self._planner.look_ahead(now.t, guided(now.reference, self._mechanism), now.parameters)
        self._targets = now.reference.at(now.t + self._horizon)
        self._idle = max(self._score(now.x, self._targets)[0], 1e-12)
        staying = (
            self._gain(self._planner.plan(now.x, None, ITERATIONS + MORE_ITERATIONS))
            if may_stay
            else 0.0
        )
        best, chosen = max(HYSTERESIS * staying, 0.0) / self._horizon, None
        points, gains = [np.zeros((0, 3))], [np.zeros(0)]
        for reach in self.reaches:
            places = [place for place in reach.candidates(q) if self._roadmap.is_clear(place)]
            fresh = [all(math.dist(p.point, t) > reach.standoff for t in tried) for p in places]
            gain = self._gains(now.x, places) * fresh
            points, gains = [*points, *(p.point[None] for p in places)], [*gains, gain]
            order = [i for i in np.argsort(-gain)[:SHORTLIST] if gain[i] > max(LEAST_GAIN, staying)]
            ends = [Place(q, reach.tip(q)), *(places[i] for i in order)]
            if order:
                speed = TIP_SPEED * reach.outline.radius
                self._roadmap.lay_out(
                    [*ends, *reach.waypoints(q, ends)], 0.6 * reach.standoff, speed
                )
            for end, i in enumerate(order, 1):
                hopeful = gain[i] / (self._horizon + self._roadmap.direct_time(end)) > best
                if (
                    hopeful
                    and (way := self._roadmap.way_to(end)) is not None
                    and (rate := gain[i] / (self._horizon + way[0][-1])) > best
                ):
                    best, chosen = rate, way
        all_gains = np.concatenate(gains).clip(0)
        costs = 1 - all_gains / max(all_gains.max(initial=0), LEAST_GAIN)
        return Verdict(now, np.vstack(points), costs, staying > LEAST_GAIN, *(chosen or ()))

    def _gains(self, x: Array, places: Sequence[Place]) -> Array:
        starts = np.tile(x, (len(places), 1))
        for start, place in zip(starts, places, strict=True):
            start[: len(place.q)], start[len(place.q) :][: len(self._mechanism.velocities)] = (
                place.q,
                0,
            )
        plans = [self._planner.plan(start, None, ITERATIONS) for start in starts]
        gains = np.array([self._gain(plan) for plan in plans])
        order = np.argsort(-gains)
        for i in order[:SHORTLIST]:
            gains[i] = self._gain(self._planner.plan(starts[i], plans[i], MORE_ITERATIONS))
        # The first iterations promise too much.
        gains[order[SHORTLIST:]] = np.minimum(
            gains[order[SHORTLIST:]], gains[order[:SHORTLIST]].min(initial=1)
        )
        return gains

    def _gain(self, z: Array | None) -> float:
        """The share of the objects' cost that a plan takes away."""
        if z is None:
            return 0.0
        return 1 - self._score(z[-1, self._planner.stages.x], self._targets)[0] / self._idle
