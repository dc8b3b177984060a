"""A monitor of the objects: is one inside the robot, or does one not answer a push?

A plan that believes such a state presses on, or undoes the overlap with all its effort. Lengths are
judged against the `tolerance`: the largest offset that estimation may find in a shape, or a
camera's error if that is more.
"""

import itertools
import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.estimation.balance import Surfaces
from hybrid_mpc_ros.pipeline.pipeline import Pipeline, PlainPipeline
from hybrid_mpc_ros.safety.overlaps import Overlaps
from hybrid_mpc_ros.utils.arrays import TIME_ROUNDING, Array, Indices

POSE_ERROR = 0.01
"""Metres by which a camera may misplace a surface: four times a noise of 1 mm and 0.01 rad, and
3 mm of calibration. A robot under four times this size is taken to have a better one."""
LATENCY = 0.08
"""Seconds until a camera shows that an object has begun to move: a frame at 30 Hz, 45 ms late."""
PUSH_TIME, SERVO_PUSH_TIME = 0.7, 0.3
"""Seconds for which an object may stand still under a push. Efforts grow slowly, and may take that
long to free a box that is wedged. A servo presses with all its strength at once."""
CLEAR_PUSH = 2.0
"""Tolerances by which the plans must have moved the object in that time. Stiction that the model
does not know keeps a roughly built robot's objects back by less than one."""
STILL = 0.5
"""Tolerances within which an object has not moved: four times a good camera's noise."""
CREEP = 0.05
"""Tolerances by which an object that yields at all follows a push in that time. Noise that
looks like this delays the hold by a sample or two."""
FOLLOWING = 0.4
"""Of their planned motions, the share above which motors are not held back. Fingers that try
grasp after grasp on the spot make 0.6 to 0.9."""
SETTLING_TIME = 0.2
"""Seconds for which the cause of a hold must be gone."""
FIRST_RETRY, LAST_RETRY = 2.0, 16.0
"""Seconds until an object that has not moved is pushed again, since only a push shows that it has
been let go. The time doubles with each try."""

INSIDE = "{} lies inside {}; is its pose right?"
FROZEN = "{} does not answer a push, and {} moves on into it; is its tracker frozen?"
JAMMED = (
    "{} does not answer a push by {}; is it jammed or held, or does the robot ignore its commands?"
)


class _Sample(NamedTuple):
    time: float
    q: Array
    depths: Array
    planned: Array | None
    """The velocities that the last plan expected, if an object was touched."""


@dataclass
class _Object:
    velocities: Indices
    levers: Array
    """For each of them, how far a unit of motion moves the surface that is touched, in m."""
    pairs: Indices
    listed: Indices
    """Its entries among the overlaps' pairs: all, and those of the contacts."""
    fault: str = ""
    held_at: Array = field(default_factory=lambda: np.zeros(0))
    free_since: float = math.inf
    gone_since: float = math.inf
    """Since when it is no longer inside the robot, and since when it has moved or is clear."""
    retry: float = FIRST_RETRY
    is_frozen: bool = False
    """Whether the robot has moved on into its pose. It is then elsewhere, and not pushed again."""


class ObjectMonitor:
    """`fault` says why the robot must hold, and is empty again once that has passed.

    A jam is found only with a scenario's own `pipeline`, which says what its plan expects.
    """

    def __init__(self, robot: Robot, pipeline: Pipeline | PlainPipeline) -> None:
        self._pipeline = pipeline if isinstance(pipeline, Pipeline) else None
        self._push_time = SERVO_PUSH_TIME if drive_of(robot).is_servo else PUSH_TIME
        self._objects: list[_Object] = []
        self._history: deque[_Sample] = deque()
        self.fault = ""
        if robot.mechanism is None or robot.mechanism.moves_with_motors.all():
            return
        self._mechanism = mechanism = robot.mechanism
        surfaces, estimator = Surfaces(mechanism), self._pipeline and self._pipeline.estimator
        self._overlaps = overlaps = Overlaps(surfaces, robot.collisions)
        of_shapes = (estimator and estimator.max_offset) or surfaces.usual_offset
        self._tolerance = max(of_shapes, min(POSE_ERROR, mechanism.scales.length / 4))
        trees = np.array([mechanism.tree_of(link) for link, _ in overlaps.pairs])
        directions = surfaces.directions(mechanism.home)[overlaps.points]
        levers = np.linalg.norm(directions, axis=1).max(axis=0, initial=0)
        levers = np.where(levers > 0, levers, mechanism.scales.length / mechanism.scales.position)
        for tree in np.unique(trees):
            own, pairs = np.flatnonzero(mechanism.trees == tree), np.flatnonzero(trees == tree)
            self._objects.append(_Object(own, levers[own], pairs, pairs[pairs < len(directions)]))
        self._of_robot = np.flatnonzero(mechanism.moves_with_motors).tolist()
        self._of_robot += [body.w for body in mechanism.floating if body is mechanism.base]

    def reset(self) -> None:
        """Forget the holds so far."""
        self.interrupt()
        self.fault = ""
        for own in self._objects:
            own.fault, own.retry = "", FIRST_RETRY

    def interrupt(self) -> None:
        """Forget the pushes so far, because states are missing or the robot could not move."""
        self._history.clear()

    def check(self, time: float, x: Array, age: float, pushes: bool) -> str:
        """The `fault` at `time` in s, when the state `x` is `age` s old.

        `pushes` says that a plan is prepared, and that the drives seem to follow it.
        """
        if not self._objects:
            return ""
        layout, history, tolerance = self._mechanism.layout, self._history, self._tolerance
        depths = self._overlaps.depths(q := layout.q(x))
        if (deepest := depths.max()) < -tolerance and not self.fault:
            history.append(_Sample(time, q, depths, None))
        else:
            planned = None
            if pushes and self._pipeline is not None:
                planned = layout.v(self._pipeline.expected_state(age)).copy()
            history.append(_Sample(time, q, depths, planned))
            for own in self._objects:
                if own.fault:
                    self._release(own)
                elif deepest > tolerance or planned is not None:
                    own.is_frozen = False
                    own.fault = self._inside(own, layout.v(x)) or self._jammed(own)
                    own.held_at, own.free_since, own.gone_since = q, math.inf, math.inf
            self.fault = next((own.fault for own in self._objects if own.fault), "")
        while len(history) > 1 and history[1].time <= time - self._push_time + TIME_ROUNDING:
            history.popleft()
        return self.fault

    def _inside(self, own: _Object, v: Array) -> str:
        """An overlap counts if it is as deep with the robot where it was when the pose was seen.

        A pose that moves steadily, at the velocities `v`, may be off by as far as it was
        extrapolated since. One that has jumped is taken as it is.
        """
        now, history = self._history[-1], self._history
        if now.depths[own.pairs].max() <= self._tolerance:
            return ""
        then = next((s for s in reversed(history) if s.time <= now.time - LATENCY), history[0])
        q = now.q.copy()
        q[self._of_robot] = then.q[self._of_robot]
        travel = np.linalg.norm(self._motion(own, then.q))
        steady = np.linalg.norm(v[own.velocities] * own.levers) * (now.time - then.time)
        allowed = self._tolerance + travel * (travel < steady + STILL * self._tolerance)
        if min(now.depths[own.pairs].max(), self._overlaps.depths(q)[own.pairs].max()) <= allowed:
            return ""
        own.is_frozen = then is not now and not self._has_moved(own, then.q)
        return self._named(FROZEN if own.is_frozen else INSIDE, own.pairs)

    def _jammed(self, own: _Object) -> str:
        """The robot rests against the object, which stays although plan after plan moves it."""
        history, tolerance = self._history, self._tolerance
        first, now = history[0], history[-1]
        if first.planned is None or now.planned is None:
            return ""
        if now.time - first.time < self._push_time - TIME_ROUNDING:
            return ""
        if not own.listed.size or self._has_moved(own, first.q):
            own.retry = FIRST_RETRY
            return ""
        planned = [sample.planned for sample in history if sample.planned is not None]
        travel = np.sum(planned, axis=0)[own.velocities] * (now.time - first.time) / len(history)
        travel *= own.levers
        if (length := np.linalg.norm(travel)) < CLEAR_PUSH * tolerance:
            return ""
        if self._motion(own, first.q) @ travel / length > CREEP * tolerance:
            return ""
        # A robot that moves on, as along a wheel that it only grazes, presses on nothing.
        # Nor does one that moves to and fro as it has planned.
        motors, scales = self._mechanism.motors, self._mechanism.scales
        moved = np.abs((now.q - first.q)[motors] / scales.position[motors]).max() * scales.length
        if moved > length / 2 or self._followed_share() > FOLLOWING:
            return ""
        depths = np.array([sample.depths[own.listed].max() for sample in history])
        # A robot that still advances is left to `_inside`.
        rests = depths.min() > -tolerance and np.ptp(depths) < STILL * tolerance
        if not rests or any(self._has_moved(own, sample.q) for sample in history):
            return ""
        return self._named(JAMMED, own.listed)

    def _followed_share(self) -> float:
        """How much the motors have made of their planned motions. Noise adds nothing to that."""
        motors, scales = self._mechanism.motors, self._mechanism.scales
        steps = [
            ((b.q - a.q)[motors], (b.time - a.time) * b.planned[motors])
            for a, b in itertools.pairwise(self._history)
            if b.planned is not None
        ]
        made, planned = np.swapaxes(steps, 0, 1) / scales.position[motors]
        return float(np.vdot(made, planned) / np.vdot(planned, planned)) if planned.any() else 0.0

    def _release(self, own: _Object) -> None:
        """End a hold once its cause has been gone for a while, or to try another push."""
        now = self._history[-1]
        depth = now.depths[own.pairs].max()
        is_free = depth <= self._tolerance
        is_gone = is_free and (depth < -self._tolerance or self._has_moved(own, own.held_at))
        own.free_since = min(own.free_since, now.time) if is_free else math.inf
        own.gone_since = min(own.gone_since, now.time) if is_gone else math.inf
        if now.time - own.gone_since >= SETTLING_TIME - TIME_ROUNDING:
            own.fault, own.retry = "", FIRST_RETRY
        elif not own.is_frozen and now.time - own.free_since >= own.retry - TIME_ROUNDING:
            own.fault, own.retry = "", min(2 * own.retry, LAST_RETRY)

    def _motion(self, own: _Object, earlier: Array) -> Array:
        """Of the object's surface since the positions `earlier`, in m for each velocity."""
        return self._mechanism.difference(earlier, self._history[-1].q)[own.velocities] * own.levers

    def _has_moved(self, own: _Object, earlier: Array) -> bool:
        motion = self._motion(own, earlier)
        return bool(motion @ motion > (STILL * self._tolerance) ** 2)

    def _named(self, message: str, pairs: Indices) -> str:
        return message.format(
            *self._overlaps.pairs[pairs[self._history[-1].depths[pairs].argmax()]]
        )
