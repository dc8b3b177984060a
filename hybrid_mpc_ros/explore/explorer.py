"""When to look for another side, when to go there, and when to rest."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hybrid_mpc_ros.control.exploration import Exploration, Phase
from hybrid_mpc_ros.explore.candidates import LEAST_GAIN, CandidateEvaluator, Selection, Snapshot
from hybrid_mpc_ros.explore.guidance import EMPHASIS, emphasised, guided, states_along
from hybrid_mpc_ros.explore.tops import Tops
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.ocp import Grid
from hybrid_mpc_ros.tasks.goal import GoalError
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.worker import Worker

STALL_TIME, STALL_GAIN = 0.4, 0.1
"""A push has stalled if in this many seconds the goal's cost falls by less than this share. At
that pace, halving the error would take as long as several trips to another side."""
INNER, OUTER = 0.5, 0.9
"""Shares of the goal's tolerance: the robot rests within the first, and goes on beyond the second.
The band between them is wider than a camera's noise. A push that stalls ends at its middle."""
NEAR = (INNER + OUTER) / 2
RISING = 1e-3
"""Length scales in a sample, so 2 cm/s on an arm at 50 Hz: under it, a link has stopped rising."""
MOST_FAILURES = 8
"""Sides that may fail in a row: a third of the candidates, which are tried best first."""
STUCK = "stuck: no side that the robot can reach helps the object on"


class Explorer:
    """In each sample, plan for the task that `guide` gives, and then call `start`."""

    def __init__(self, mechanism: Mechanism, evaluator: CandidateEvaluator, grid: Grid) -> None:
        self._mechanism, self._evaluator, self._horizon = mechanism, evaluator, grid.horizon
        # A selection is used this long after it was asked for, so that lock-step runs repeat.
        self._latency = grid.sample_time * math.ceil(evaluator.seconds / grid.sample_time)
        self._tops = Tops(mechanism, len(grid.steps))
        self.worker = Worker[Selection]("explore")
        self._failed: list[Array] = []
        self._arrival: tuple[Array, float] | None = None
        self._guided: tuple[Task, Task] | None = None
        self._new_path: tuple[Array, Array] | None = None
        self.restart()

    @property
    def stuck(self) -> str:
        """Why the goal cannot be reached, if it cannot."""
        return STUCK if self.shown.phase is Phase.STUCK else ""

    def restart(self) -> None:
        """Go back to the task itself. A selection that is under way is dropped."""
        self.worker.drop()
        self.shown = Exploration()
        self._job: partial[Selection] | None = None
        self._risen: float | None = None
        """While a link that has got over an object still rises: its gap, in m."""
        self._forget_failures()
        self._push()

    def guide(self, task: Task, t: float, states: Array, parameters: Array, may_wait: bool) -> Task:
        """What to plan for at the time `t`: `task`, or a path.

        `states` has the planner's present state, and then the later ones of its last plan.
        """
        self._tops.observe(states)
        if self.worker.failure or not (task.goal.weights * task.goal.of_objects).any():
            self.restart()
            return task
        self._update(Snapshot(t, states[0], task, parameters, t + self._horizon), may_wait)
        self._can_start = self._job is not None and self.worker.is_ready(may_wait)
        if self._path is None and not self._insists:
            return task
        if self._guided is None or self._guided[0] is not task:
            self._guided = task, guided(task, *self._path) if self._path else emphasised(task)
        return self._guided[1]

    def take_guess(self) -> Callable[[Array, Array], Array] | None:
        """Where the planner should linearise: along a new path, or short of an object's top."""
        path, self._new_path = self._new_path, None
        if path is not None:
            return partial(states_along, self._mechanism, *path)
        return self._tops.stopped_short if self._path is None and self._tops.plan_climbs else None

    def start(self) -> None:
        """Begin the selection that `guide` has asked for, if the thread is free."""
        if self._job is not None and self._can_start:
            job, self._job = self._job, None
            self.worker.start(job)

    def _update(self, now: Snapshot, may_wait: bool) -> None:
        phase = self.shown.phase
        if self._risen is not None or (self._path is None and self._has_climbed(now)):
            self._get_clear(now)
        elif phase is Phase.PUSHING:
            self._watch_progress(now, now.error())
        elif phase is Phase.CHOOSING:
            if now.t >= self._until and (selection := self.worker.take(may_wait)):
                self._act_on(selection, now)
        elif phase is Phase.RESTING:
            if now.error().distance > OUTER:
                self._forget_failures()
                self._push()
        elif self._has_changed(now):
            self._forget_failures()
            self._choose(now, may_stay=True)
        elif phase is Phase.MOVING and now.t >= self._until:
            self._push()

    def _watch_progress(self, now: Snapshot, error: GoalError) -> None:
        self._states.append((now.t, now.x))
        self._insists &= error.distance < math.sqrt(EMPHASIS)
        if error.is_reached(INNER) and self._may_rest(now):
            self._hold(now, Phase.RESTING)
        elif self._is_new_goal and self._is_far(now, error):
            self._choose(now, may_stay=not now.targets_are_final)
            self._has_tried = False
        elif now.t - self._states[0][0] >= STALL_TIME:
            before = now.error(self._states.popleft()[1]).cost
            if error.cost >= (1 - STALL_GAIN) * before:
                self._on_stall(now, error, still_gains=error.cost < (1 - LEAST_GAIN) * before)

    def _on_stall(self, now: Snapshot, error: GoalError, still_gains: bool) -> None:
        if error.distance < NEAR and self._may_rest(now):
            self._hold(now, Phase.RESTING)
        elif self._is_far(now, error):
            self._insists = error.distance < math.sqrt(EMPHASIS) and now.targets_are_final
            if self._arrival is not None:
                point, before = self._arrival
                has_failed = error.cost > (1 - LEAST_GAIN) * before
                self._failed, self._arrival = [*self._failed, point] if has_failed else [], None
            self._choose(now, may_stay=still_gains or not now.targets_are_final)

    def _has_climbed(self, now: Snapshot) -> bool:
        """From over an object, only a path that was checked leads down safely."""
        return self._tops.is_on_top and self._is_far(now, now.error())

    def _get_clear(self, now: Snapshot) -> None:
        """Choose once the link has stopped rising, or its path would begin back at the edge."""
        self.worker.drop()
        gap, self._job = self._tops.gap, None
        if self._risen is None or gap > self._risen + RISING * self._mechanism.scales.length:
            self._risen = gap
            self._hold(now, Phase.CHOOSING)
        else:
            self._risen = None
            self._choose(now, may_stay=False)

    def _is_far(self, now: Snapshot, error: GoalError) -> bool:
        """From the present targets, and by `error` from those at the end of the horizon."""
        return error.distance > NEAR and replace(now, due=now.t).error().distance > NEAR

    def _choose(self, now: Snapshot, may_stay: bool) -> None:
        self._is_new_goal, self._has_tried = False, True
        self._job = partial(self._evaluator.select, now, list(self._failed), may_stay)
        self._asked, self._until = now, now.t + self._latency
        if self.shown.phase is Phase.PUSHING and may_stay:
            self.shown = replace(self.shown, phase=Phase.CHOOSING)
        else:
            self._hold(now, Phase.CHOOSING)

    def _act_on(self, selection: Selection, now: Snapshot) -> None:
        self.shown, path = (
            Exploration(Phase.CHOOSING, selection.points, selection.costs),
            selection.path,
        )
        if self._has_changed(now) or (
            not path and (selection.staying_helps or not self._has_tried)
        ):
            self._push()
        elif path and len(self._failed) < MOST_FAILURES:
            self._move(selection, now)
        elif self._may_rest(now):
            self._hold(now, Phase.RESTING if now.error().distance < OUTER else Phase.STUCK)
        else:
            self._push()

    def _move(self, selection: Selection, now: Snapshot) -> None:
        mechanism, roadmap, path = self._mechanism, self._evaluator.roadmap, selection.path
        joints = np.array([place.q[mechanism.motors] for place in path])
        times = now.t + selection.times
        if self._path is None:  # The robot has pushed on, and must first get back to the path.
            if not roadmap.can_move(mechanism.layout.q(now.x), joints[0]):
                self._choose(now, may_stay=False)
                return
            here = now.x[mechanism.motors]
            back = roadmap.travel_time(here, joints[0])
            times, joints = np.r_[now.t, times + back], np.vstack([here, joints])
        self._follow((times, joints), Phase.MOVING)
        self.shown = replace(self.shown, path=np.array([place.point for place in path]))
        self._until = times[-1]
        self._arrival = path[-1].point, now.error().cost

    def _may_rest(self, now: Snapshot) -> bool:
        """Whether the goal stays, and its objects too. A wheel without dry friction would drift."""
        mechanism, own = self._mechanism, now.goal_velocities
        is_loose = any(own[body.first] for body in mechanism.floating)
        return now.targets_are_final and (is_loose or bool(mechanism.dry_friction[own].any()))

    def _has_changed(self, now: Snapshot) -> bool:
        """Whether an object of the goal, or the goal, has moved since the last selection."""
        mechanism, then, goal = self._mechanism, self._asked, now.task.goal
        motion = mechanism.difference(mechanism.layout.q(then.x), mechanism.layout.q(now.x))
        moved = np.abs(motion) > INNER * np.where(mechanism.prismatic, *goal.tolerance)
        if (moved & now.goal_velocities).any():
            return True
        if now.task is then.task:
            return False
        change = np.abs(now.targets - then.task.reference.at(now.due)) * (goal.weights > 0)
        is_reweighted = not np.array_equal(goal.weights, then.task.goal.weights)
        return is_reweighted or bool((change > INNER * goal.tolerances).any())

    def _forget_failures(self) -> None:
        self._failed, self._arrival, self._is_new_goal = [], None, True
        self._insists = False
        """Whether a push has stalled near the goal."""

    def _push(self) -> None:
        self._states: deque[tuple[float, Array]] = deque()
        self._follow(None, Phase.PUSHING)

    def _hold(self, now: Snapshot, phase: Phase) -> None:
        self._follow((np.array([now.t]), now.x[None, self._mechanism.motors]), phase)
        if phase is Phase.RESTING:
            self.shown = Exploration(phase)

    def _follow(self, path: tuple[Array, Array] | None, phase: Phase) -> None:
        self._path, self._new_path, self._guided = path, path, None
        self.shown = Exploration(phase, self.shown.candidates, self.shown.costs)
