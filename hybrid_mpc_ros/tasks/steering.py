"""Velocity commands for a moving base, as a reference for its place and its heading.

The reference is the integral of the command, so no error of speed remains. It never leads the base
by more than `LEAD`, so a robot that is held back has nothing to catch up on.
"""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.scales import Scales
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import Array, finite
from hybrid_mpc_ros.utils.settings import Settings

AXES = "x", "y", "yaw"
LEAD = 0.4
"""In length scales or rad. A base trails by about half of this at its top speed."""
YIELDING_TIME = 0.3
"""Seconds, about a step, in which the reference slows to a base that is held back."""
TOP_SPEEDS, TOP_REVERSE = (4.0, 1.5, 0.75), 2.0
"""Nondimensional: the default bounds on a command. An A1 holds each, but not all at once, so their
shares add up. On an ellipsoid round them it falls about once a minute, and so at 4 backwards."""
ACCELERATIONS = 1.0, 2.0
"""The default bounds in m/s² and rad/s². They take an eighth of a rubber foot's friction."""
KNOTS = 7
"""Of the reference over a horizon. Between them, a curve is off by under a millimetre."""


class SteeringSettings(Settings):
    """Bounds on the velocity commands of a moving base."""

    max_velocity: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    """Forward, sideways and turning, in m/s and rad/s; by default from the scales."""
    max_acceleration: tuple[PositiveFloat, PositiveFloat] = ACCELERATIONS
    """In m/s² and rad/s²."""
    timeout: float = Field(default=0.5, gt=0, le=60)
    """Seconds without a message on `cmd_vel` after which the robot stops."""


def velocity_bounds(settings: SteeringSettings, scales: Scales) -> Array:
    """The lowest and the highest command, (2, 3): forward, left and turning, in m/s and rad/s."""
    if settings.max_velocity is not None:
        return np.outer([-1, 1], settings.max_velocity)
    bounds = np.outer([-1, 1], TOP_SPEEDS)
    bounds[0, 0] = -TOP_REVERSE
    return np.array(bounds * [scales.length, scales.length, 1.0] / scales.time)


def lacking(task: Task) -> str:
    """Why the task's base takes no velocity, if it takes none."""
    if (base := task.cost.step.mechanism.base) is None:
        return "only a base that moves takes a velocity; set robot.base"
    weights = dict(zip(task.reference.names, task.position_weights, strict=True))
    missing = [name for axis in AXES if not weights.get(name := f"{base.link}.{axis}")]
    return f"a velocity needs a weight and a reference for {', '.join(missing)}" * bool(missing)


class Steering:
    """For the base of `task`, with plans that reach `horizon` s ahead.

    It is active from a `command` until the base's targets are set in any other way.
    """

    def __init__(self, task: Task, settings: SteeringSettings, horizon: float) -> None:
        mechanism, self._coordinates = task.cost.step.mechanism, task.cost.step.coordinates
        self._base, self._layout = mechanism.base, mechanism.layout
        self.names = [f"{self._base.link}.{axis}" for axis in AXES] if self._base else []
        self._bounds = velocity_bounds(settings, mechanism.scales)
        self._norm = 1 if settings.max_velocity is None else math.inf
        self._accelerations = settings.max_acceleration
        self._leads, self._ahead = (
            LEAD * np.array([mechanism.scales.length, 1]),
            np.linspace(0, horizon, KNOTS),
        )
        self._wanted: Array | None = None
        self.restart()

    @property
    def is_active(self) -> bool:
        return self._wanted is not None

    def command(self, task: Task, velocity: ArrayLike) -> None:
        """Forward, left and turning, in m/s and rad/s. One that is too fast keeps its curve."""
        wanted = finite("velocity command", velocity, (3,))
        if reason := lacking(task):
            raise InputError(reason)
        shares = (wanted / self._bounds).max(axis=0)
        self._wanted = wanted / max(float(np.linalg.norm(shares, self._norm)), 1.0)

    def give_way(self, names: Collection[str]) -> None:
        """End the command if any of its coordinates are among these, which have new targets."""
        if any(name in names for name in self.names):
            self._wanted = None
            self.restart()

    def restart(self) -> None:
        """Keep the command, and go on from the next state."""
        self._pose: Array | None = None
        self._velocity, self._t = np.zeros(3), -math.inf
        self._is_at_rest = False

    def reference(self, t: float, x: Array) -> Reference | None:
        """The targets of `names` from the time `t` on, for the state `x`, if they have changed."""
        if self._wanted is None:
            return None
        values = self._coordinates.by_name(x)
        now = np.array([values[name] for name in self.names])
        if self._pose is None:
            self._pose, self._velocity = now, self._measured_velocity(x, now[2])
        else:
            self._pose, self._velocity = self._advanced(self._pose, self._velocity, t - self._t)
        self._t, has_yielded = t, self._yield_to(now)
        was_at_rest = self._is_at_rest
        self._is_at_rest = not (self._velocity.any() or self._wanted.any())
        if was_at_rest and self._is_at_rest and not has_yielded:
            return None
        path = [(self._pose, self._velocity)]
        for dt in () if self._is_at_rest else np.diff(self._ahead).tolist():
            path.append(self._advanced(*path[-1], dt))
        poses, times = np.array([pose for pose, _ in path]), t + self._ahead[: len(path)]
        columns = (np.column_stack([times, column]) for column in poses.T)
        return Reference(dict(zip(self.names, columns, strict=True)))

    def _advanced(self, pose: Array, velocity: Array, dt: float) -> tuple[Array, Array]:
        """The reference's pose, and its velocity in its own heading, `dt` s later."""
        assert self._wanted is not None
        change = _within(self._wanted - velocity, np.multiply(self._accelerations, dt))
        motion = dt * (velocity + change / 2)
        return pose + _turned(motion, pose[2] + motion[2] / 2), velocity + change

    def _yield_to(self, now: Array) -> bool:
        """Bring the reference within its lead of the pose `now`, and say whether that moved it."""
        assert self._pose is not None
        lead = self._pose - now
        lead[2] = math.remainder(lead[2], math.tau)
        if not (excess := lead - _within(lead, self._leads)).any():
            return False
        slower = self._velocity - _turned(excess, -self._pose[2]) / YIELDING_TIME
        bounds = np.minimum(self._velocity, 0), np.maximum(self._velocity, 0)
        self._pose, self._velocity = self._pose - excess, slower.clip(*bounds)
        return True

    def _measured_velocity(self, x: Array, heading: float) -> Array:
        """So that a robot that walks to a goal is not stopped dead by a command."""
        assert self._base is not None
        twist = self._base.twist(*self._layout.split(x[: self._layout.size]))
        return _turned(twist[[0, 1, 5]], -heading).clip(*self._bounds)


def _turned(vector: Array, angle: float) -> Array:
    """[x, y, yaw] with its x and y turned about z."""
    (x, y, yaw), cos, sin = vector.tolist(), math.cos(angle), math.sin(angle)
    return np.array([cos * x - sin * y, sin * x + cos * y, yaw])


def _within(vector: Array, bounds: Array) -> Array:
    """[x, y, yaw], shortened to the bounds on its length and on its angle."""
    x, y, yaw = vector.tolist()
    share = bounds[0] / size if (size := math.hypot(x, y)) > bounds[0] else 1.0
    return np.array([share * x, share * y, min(max(yaw, -bounds[1]), bounds[1])])
