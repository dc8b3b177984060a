"""When to look for another side, when to go there, and when to rest."""

import math
from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from hybrid_mpc_ros.control.exploration import Exploration, Phase
from hybrid_mpc_ros.explore.guidance import guided
from hybrid_mpc_ros.explore.judge import Judge, Verdict
from hybrid_mpc_ros.explore.task import ObjectTask, Score, Situation
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.worker import Worker

PATIENCE = 0.4
"""Seconds in which the objects' cost must fall by the share `PROGRESS`."""
PROGRESS = 0.1
STILL = 0.02
"""A share of the cost that is no progress at all."""
WELL_INSIDE, ARRIVED, LEFT = 0.45, 0.65, 0.9
"""In tolerances: where the robot rests at once, where it rests if stalled, and where it goes on."""
SLOW = 2.0
"""Tolerances a second."""
MOVED = 0.5
"""The share of the tolerance by which an object or its goal must move to spoil a verdict."""
MOST_FAILURES = 8
"""Sides that may fail in a row."""


class Explorer:
    """In each sample call `update`, plan for the reference that `guide` gives, and call `start`."""

    def __init__(self, task: ObjectTask, judge: Judge, period: float) -> None:
        self._task, self._judge, self._score = task, judge, Score(task)
        self._mechanism, self.worker = task.mechanism, Worker[Verdict]("explore")
        self._thinking_time = period * math.ceil(judge.seconds / period)
        objects = np.flatnonzero(~task.mechanism.moves_with_motors)
        self._objects = objects
        distance, angle = task.tolerance
        self._object_steps = np.where(task.mechanism.prismatic[objects], distance, angle)
        self._target_steps = np.where(
            task.weights > 0, np.where(task.angles, angle, distance), np.inf
        )
        # An object that would drift off its goal has to be kept there.
        self._stays_put = (
            bool(task.mechanism.floating) or task.mechanism.dry_friction[objects].any()
        )
        self._guided: tuple[Reference, Reference] | None = None
        self.forget()

    def forget(self) -> None:
        self.worker.drop()
        self.shown = Exploration()
        self._job: partial[Verdict] | None = None
        self._tried: list[Array] = []
        self._arrival: tuple[Array, float] | None = None
        self._push()

    def guide(self, reference: Reference) -> Reference:
        """The planner's reference, for the task's own."""
        if self._guided is None or self._guided[0] is not reference:
            self._guided = reference, guided(reference, self._mechanism, *self._way)
        return self._guided[1]

    def start(self) -> None:
        if self._job is not None and self.worker.is_ready(may_wait=False):
            job, self._job = self._job, None
            self.worker.start(job)

    def update(self, now: Situation, may_wait: bool) -> None:
        phase, targets = self.shown.phase, now.reference.at(now.t + self._task.problem.grid.horizon)
        cost, miss = self._score(now.x, targets)
        if phase is Phase.PUSHING:
            self._watch_progress(now, cost, miss)
        elif phase is Phase.CHOOSING:
            if now.t >= self._until and (verdict := self.worker.take(may_wait)):
                self._act_on(verdict, now, miss)
        elif phase is Phase.RESTING:
            if miss > LEFT:
                self._tried, self._arrival = [], None
                self._push()
        elif self._has_changed(now):
            self._tried, self._arrival = [], None
            self._choose(now, may_stay=True)
        elif phase is Phase.MOVING and now.t >= self._until:
            self._push()

    def _watch_progress(self, now: Situation, cost: float, miss: float) -> None:
        self._states.append((now.t, now.x))
        settled = now.t >= now.reference.knots[-1]
        speeds = now.x[len(self._mechanism.home) :][self._objects] / self._object_steps
        if miss < WELL_INSIDE and settled and self._stays_put and np.abs(speeds).max() < SLOW:
            self._hold(now, Phase.RESTING)
            return
        if now.t - self._states[0][0] < PATIENCE:
            return
        targets = now.reference.at(now.t + self._task.problem.grid.horizon)
        progress = 1 - cost / max(self._score(self._states.popleft()[1], targets)[0], 1e-12)
        if miss < ARRIVED and progress < PROGRESS and settled and self._stays_put:
            self._hold(now, Phase.RESTING)
        elif (
            progress < PROGRESS
            and min(miss, self._score(now.x, now.reference.at(now.t))[1]) > ARRIVED
        ):
            if self._arrival is not None:
                point, before = self._arrival
                failed = cost > (1 - STILL) * before
                self._tried, self._arrival = [*self._tried, point] if failed else [], None
            self._choose(now, may_stay=not settled or progress > STILL)

    def _choose(self, now: Situation, may_stay: bool) -> None:
        self._job = partial(self._judge, now, list(self._tried), may_stay)
        self._judged, self._until = now, now.t + self._thinking_time
        if self.shown.phase is Phase.PUSHING and may_stay:
            self.shown = replace(self.shown, phase=Phase.CHOOSING)
        else:
            self._hold(now, Phase.CHOOSING)

    def _act_on(self, verdict: Verdict, now: Situation, miss: float) -> None:
        self.shown = Exploration(Phase.CHOOSING, verdict.points, verdict.costs)
        if self._has_changed(now) or (verdict.staying_helps and not verdict.way):
            self._push()
        elif verdict.way and len(self._tried) < MOST_FAILURES:
            way = np.array([place.q[self._mechanism.motors] for place in verdict.way])
            self._follow(now.t + verdict.times, way, Phase.MOVING)
            self._until = now.t + verdict.times[-1]
            self.shown = replace(self.shown, way=np.array([place.point for place in verdict.way]))
            targets = now.reference.at(now.t + self._task.problem.grid.horizon)
            self._arrival = verdict.way[-1].point, self._score(now.x, targets)[0]
        elif now.t < now.reference.knots[-1] or not self._stays_put:
            self._push()
        else:
            self._hold(now, Phase.RESTING if miss < LEFT else Phase.STUCK)

    def _has_changed(self, now: Situation) -> bool:
        """Whether an object or its goal has moved since the last verdict was asked for."""
        then, size = self._judged, len(self._mechanism.home)
        motion = self._mechanism.difference(then.x[:size], now.x[:size])[self._objects]
        if (np.abs(motion) > MOVED * self._object_steps).any():
            return True
        if now.reference is then.reference:
            return False
        ahead = now.t + self._task.problem.grid.horizon
        change = now.reference.at(ahead) - then.reference.at(ahead)
        return bool((np.abs(change) > MOVED * self._target_steps).any())

    def _push(self) -> None:
        self._states: deque[tuple[float, Array]] = deque()
        self._follow(None, None, Phase.PUSHING)

    def _hold(self, now: Situation, phase: Phase) -> None:
        self._follow(np.array([now.t]), now.x[None, self._mechanism.motors], phase)
        if phase is Phase.RESTING:
            self.shown = Exploration(phase)

    def _follow(self, times: Array | None, way: Array | None, phase: Phase) -> None:
        self._way = times, way
        self._guided = None
        self.shown = replace(self.shown, phase=phase, way=np.zeros((0, 3)))
