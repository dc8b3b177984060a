"""Whether a window's motion is the response to a command: the one that was sent, or another.

A command gives one residual for each velocity. All that a contact or a joint limit can account for
is taken off, and what is left is compared with one threshold.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.legs import STILL, UNEVEN
from hybrid_mpc_ros.estimation.balance import CONE_FACTOR, Surfaces
from hybrid_mpc_ros.estimation.noise import GATE
from hybrid_mpc_ros.estimation.prior import MODEL_ERROR, OMITTED_ERROR, USUAL_LAG, effort_scale
from hybrid_mpc_ros.estimation.window import Window
from hybrid_mpc_ros.mechanics.corrections import CREEP
from hybrid_mpc_ros.utils.arrays import Array, Mask

COMMAND_ERROR = 0.4
"""The share of a command that a working drive may miss, by its gain and its lag."""
LEAST_RESPONSE = 0.25
"""The share of the demanded velocity that a working servo reaches under load."""
STEADY = 0.003
"""Nondimensional: the ripple in the speed of a servo whose command does not change."""
BRISK = 2.0
"""Nondimensional. A greater demand may be beyond a servo's strength, and counts as this."""
RUNAWAY = 1.0
"""Nondimensional, about 1.5 rad/s for an arm. No lasting load or obstacle moves a joint so fast."""
UNLISTED_PAIRS = 16
"""How many of the nearest may push at once: one for each link of a hand's fingers."""


class Mark(NamedTuple):
    """What is kept of a window: its command, its balance's residual and its mean velocities."""

    command: Array
    residual: Array
    motion: Array


class ResponseModel:
    """What does not change between windows. `tolerance` is a factor on the efforts' thresholds."""

    def __init__(self, drive: Drive, tolerance: float) -> None:
        assert drive.robot.mechanism is not None
        self.mechanism = mechanism = drive.robot.mechanism
        self.drive, self.tolerance, self.surfaces = drive, tolerance, Surfaces(mechanism)
        self.driven = np.isin(np.arange(mechanism.layout.nv), mechanism.motors)
        scale = effort_scale(drive.robot, mechanism)
        self.floor = np.where(self.driven, OMITTED_ERROR * scale, scale)
        self.floor += (1 + COMMAND_ERROR) * mechanism.dry_friction
        self.largest_load = np.where(self.driven, scale, np.inf)
        self._collisions = collisions = drive.robot.collisions
        self._proximity = None
        if collisions is not None and collisions.pairs:
            margins = dict.fromkeys(collisions.pairs, 0.0)
            self._proximity = collisions._proximity(margins, 1, UNLISTED_PAIRS)

    def grounded(self, x: Array) -> Array:
        """The positions of `x` with the lowest foot on the ground, whatever the odometry says."""
        q, surfaces = self.mechanism.layout.q(x).copy(), self.surfaces
        if surfaces.feet.size and self.mechanism.base is not None:
            q[self.mechanism.base.first + 2] -= surfaces.gaps(q)[surfaces.feet].min()
        return q

    def listed_efforts(self, window: Window, q: Array) -> Array:
        """As rows, the efforts of each contact force and each joint limit that may have acted."""
        surfaces = self.surfaces
        first, last = self.grounded(window.states[0]), self.grounded(window.states[-1])
        gaps = np.minimum(surfaces.gaps(first), surfaces.gaps(last))
        near = gaps < 2 * surfaces.max_offset[surfaces.owner]
        if (feet := surfaces.feet).size:  # One that is still may stand on higher ground.
            speeds = np.minimum(*(surfaces.speeds(window.states[k]) for k in (0, -1)))
            is_still = speeds[feet] < STILL * self.mechanism.scales.speed
            near[feet] |= is_still & (gaps[feet] < UNEVEN * self.mechanism.scales.length)
        return surfaces.efforts(q, near, last)

    def unlisted_efforts(self, window: Window) -> Array:
        """The same for the unlisted pairs that touch.

        Only their normals are known, so friction is a cone about each in the space of the joints.
        """
        rows = [np.zeros((0, self.mechanism.layout.nv))]
        if self._proximity is not None and self._collisions is not None:
            q, scale = self.grounded(window.states[-1]), self.mechanism.scales.position
            distances, normals = self._proximity.nearest(q[None], np.zeros(1))
            friction = self._collisions.settings.friction / CONE_FACTOR
            for normal in normals[0, distances[0] < self.surfaces.usual_offset / 2]:
                sides = np.diag(friction * np.linalg.norm(normal * scale) / scale)[normal != 0]
                rows += [normal + sides, normal - sides]
        return np.vstack(rows)


class Response:
    """Of one `window`. It is valid until the next one of the same `model` is made."""

    def __init__(self, model: ResponseModel, window: Window) -> None:
        self._model, self.window = model, window
        self._balance = model.surfaces.balance(window)
        self.v = self._balance.v
        self.motion = self.v + self._balance.disagreement
        """The mean velocities: as reported, and from the change of the positions."""

    @property
    def speeds(self) -> Array:
        """Nondimensional, for each velocity."""
        return np.abs(self.v) / self._model.mechanism.scales.velocity

    def frozen(self) -> Mask:
        """The joints that report a velocity while their state repeats exactly."""
        mechanism, states = self._model.mechanism, self.window.states
        same_q, same_v = mechanism.layout.split(states[0] == states[-1])
        moves = np.abs(self.v) > CREEP / 2 * mechanism.scales.velocity
        # Only joints count, since a camera's poses come more slowly than samples.
        is_joint = np.arange(len(moves)) < len(mechanism.joints)
        return is_joint & moves & same_v & same_q[: len(same_v)]

    def residual(self, command: Array | None) -> Array:
        """For each velocity and in thresholds, had `command` acted. None is no command at all."""
        model, window = self._model, self.window
        mechanism, drive = model.mechanism, model.drive
        if not drive.is_servo:
            residual = self._balance.residual.copy()
            residual[mechanism.motors] += window.u - drive.effort(command, window.middle)
            return residual / self._threshold
        # A servo's effort is taken to go with the velocity that it lacks. Its size is unknown,
        # so the constraints must account for half of it.
        demand = np.zeros(len(self.v))
        if command is not None:
            demand[mechanism.motors] = drive.demand(command, window.middle)
        enough = LEAST_RESPONSE * np.minimum(np.abs(demand), BRISK * mechanism.scales.velocity)
        lacking = (self.v - demand) * (self.v * np.sign(demand) < enough)
        lacking /= mechanism.scales.velocity
        return 2 * lacking / (np.abs(lacking).max() or 1.0)

    def unexplained(self, command: Array | None) -> Array:
        """The size of what the constraints leave of that residual."""
        return self._left_of(self.residual(command))

    def fits(self, command: Array | None) -> bool:
        """Whether the motion could be the response to `command`."""
        return bool(self.unexplained(command).max() <= 1)

    def falls(self) -> bool:
        """Whether the robot moves as it does without a command, and not as one that is held up."""
        model, x = self._model, self.window.middle
        if not self.fits(None):
            return False
        residual = self._balance.residual.copy()
        residual[model.mechanism.motors] += self.window.u - model.drive.robot.static_effort(x)
        return bool(self._left_of(residual / self._threshold).max() > 1)

    def mark(self) -> Mark:
        return Mark(self.window.command, self._balance.residual.copy(), self.motion)

    def drift(self, mark: Mark) -> float:
        """The residual in thresholds, had a steady load acted since an earlier window."""
        drift = np.abs(self._balance.residual - mark.residual) / self._threshold
        return float(drift[self._model.driven].max())

    def follows(self, mark: Mark) -> Mask:
        """The actuated joints that have answered a change of command since an earlier window."""
        model, window, motors = self._model, self.window, self._model.mechanism.motors
        if model.drive.is_servo:  # An obstacle only slows a joint down.
            gain = np.abs(self.motion) - np.maximum(np.sign(self.motion) * mark.motion, 0)
            return ((gain > self._ripple) & (self.residual(window.command) == 0))[motors]
        drift = np.abs(self._balance.residual - mark.residual)[motors]
        change = np.abs(window.u - model.drive.effort(mark.command, window.middle))
        return (change > model.floor[motors] / 2) & (drift < LEAST_RESPONSE * change)

    def keeps(self, v: Array | float) -> bool:
        """Whether the actuated joints have the velocities `v`, as far as their noise shows."""
        return bool((np.abs(self.motion - v) < self._ripple)[self._model.driven].all())

    def _left_of(self, residual: Array) -> Array:
        left, fit_forces = residual, self._model.surfaces.fit_forces
        if np.abs(left).max() > 1:
            left = residual - fit_forces(residual, self._listed) @ self._listed
        if np.abs(left).max() > 1 and len(self._efforts) > len(self._listed):
            left = residual - fit_forces(residual, self._efforts) @ self._efforts
        return np.abs(left)

    @cached_property
    def _ripple(self) -> Array:
        """In `motion`, which has less noise than one velocity by twice the number of steps."""
        noise = GATE * np.sqrt(self.window.velocity_variance) / (2 * len(self.window.states) - 2)
        return STEADY * self._model.mechanism.scales.velocity + noise

    @cached_property
    def _threshold(self) -> Array:
        model, window, balance = self._model, self.window, self._balance
        mechanism = model.mechanism
        if model.drive.is_servo:
            return np.where(model.driven, mechanism.scales.velocity, np.inf)
        commanded, inertial = balance.motors.copy(), balance.mass @ balance.acceleration
        commanded[mechanism.motors] -= model.drive.effort(None, window.middle)
        load = np.abs(inertial) + np.abs(balance.residual + balance.motors - inertial)
        # Without the bound, a robot out of control soon moves so fast that any effort would pass.
        model_error = MODEL_ERROR * np.minimum(load, model.largest_load)
        threshold = model.floor + COMMAND_ERROR * np.abs(commanded) + model_error
        threshold[mechanism.motors] += USUAL_LAG * np.abs(window.effort_rate)
        if (window.states[0] != window.states[-1]).any():
            noise = np.sqrt(balance.mass**2 @ window.velocity_variance) / window.duration
            # An object may be jammed, held, or far heavier than its model.
            threshold += np.where(mechanism.moves_with_motors, GATE * noise, np.inf)
        return model.tolerance * threshold

    @cached_property
    def _listed(self) -> Array:
        return self._model.listed_efforts(self.window, self._balance.q) / self._threshold

    @cached_property
    def _efforts(self) -> Array:
        unlisted = self._model.unlisted_efforts(self.window) / self._threshold
        return np.vstack([self._listed, unlisted])
