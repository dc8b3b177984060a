"""The ground under a legged robot, from the feet that carry it.

Each foot has a level: the height of the ground where it stands, or last stood. That is its
contact's offset. A foot that goes through its level lowers it, and one that is still and carries a
load raises it to where it is. The model's floor follows the lowest level. So a hill and a drift of
the odometry's height, which no sensor tells apart, are taken out of the state alike.
"""

import math

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.compiled.jit import compile_for
from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.legs import STILL, UNEVEN
from hybrid_mpc_ros.estimation.balance import Balance, Surfaces
from hybrid_mpc_ros.estimation.footholds import DEAD_BAND, GAIN, Feet, Footholds, update
from hybrid_mpc_ros.estimation.window import Window
from hybrid_mpc_ros.mechanics.ground import Ground
from hybrid_mpc_ros.utils.arrays import Array, Indices, Mask

SHORTEST_WINDOW = 0.015
"""Seconds: one sample at 50 Hz. A foot that lands early must be known to stand within a step."""
LEAST_LOAD = 0.08
"""The share of the robot's weight that shows a foot to stand. A rough build's errors give half."""
LEAST_LEVER = 0.02
"""Of the longest lever. With less, as along a stretched leg, efforts say nothing of a force."""
SAG = 0.25
"""A base sags if it falls with this share of gravity, while its feet move by less than this share
of its drop."""
LONGEST_FLIGHT = 0.3
"""Seconds. A robot that runs is never off the ground for so long."""
PAUSE = 0.1
"""Seconds without a state, a third of a swing, after which the feet may be anywhere."""


class GroundEstimator:
    """`drift` is how far above the model's floor the lowest level is measured, in m along z.

    `contacts` are those that can carry the base, and `ground` is what they have shown.
    """

    def __init__(self, drive: Drive, surfaces: Surfaces) -> None:
        self._mechanism = mechanism = surfaces.mechanism
        assert mechanism.base is not None
        self._is_servo, self._surfaces, self._z = drive.is_servo, surfaces, mechanism.base.first + 2
        self.contacts, self._owner = np.unique(surfaces.owner[surfaces.feet], return_inverse=True)
        links = [
            next(filter(mechanism.is_driven, mechanism.contacts[c].links)) for c in self.contacts
        ]
        self._rivals = np.equal.outer(links, links)
        self._largest_offset = surfaces.max_offset[self.contacts].max()
        self._weight = mechanism.gravity_effort(mechanism.home)[self._z]
        own = [surfaces.feet[self._owner == k] for k in range(len(self.contacts))]
        self._points = np.array([np.resize(each, max(map(len, own))) for each in own])
        middles = (sum(mechanism.points[i].position[:2] for i in each) / len(each) for each in own)
        self._places = Evaluator([mechanism.kinematics.q], [ca.vertcat(*middles)])
        self.reset()
        none, no = np.zeros(0), np.zeros(0, bool)
        feet = Feet(0.0, np.zeros((0, 2)), none, none, no, no, no)
        self._update = compile_for(update, self._holds, feet, none)

    def reset(self) -> None:
        self.drift, self.ground = 0.0, Ground.level(len(self._mechanism.points))
        length = self._mechanism.scales.length
        self._holds = Footholds.unknown(len(self.contacts), length, self._largest_offset)
        self._last = -math.inf, 0.0, 0.0
        """The time of the last state, and its base's measured height and upward speed."""

    def corrected(self, x: Array, time: float, offsets: Array) -> Array:
        """The state `x`, as measured at `time`, without the drift.

        The first state after a pause may have drifted by any amount, but not into the ground.
        """
        height, speed = x[self._z], self._mechanism.layout.v(x)[self._z]
        (then, last_height, last_speed), self._last = self._last, (time, height, speed)
        gap, error = self._gaps(self.lowered(x, self.drift), offsets).min(), 0.0
        if time - then > PAUSE:
            self._holds.airborne[:] = np.maximum(self._holds.airborne, LONGEST_FLIGHT)
            error = gap * (gap < -self._largest_offset)
        elif abs(gap) > self._largest_offset:  # The odometry may have jumped.
            moved, step = height - last_height, time - then
            jump = moved - np.median([moved, step * speed, step * last_speed])
            error = jump * (abs(jump) > self._largest_offset and abs(gap - jump) < abs(gap))
        self.drift += error
        return self.lowered(x, self.drift)

    def usable(self, friction: Array) -> Array:
        """Of the coefficients of `contacts`: the upright cones that fit into those on the slope."""
        slope = math.hypot(*self.ground.slope)
        return np.maximum((friction - slope) / (1 + friction * slope), friction / 2)

    def lowered(self, x: Array, height: float) -> Array:
        """A copy of the state `x` whose base is lower by `height`, in m."""
        x = x.copy()
        x[self._z] -= height
        return x

    def update(self, window: Window, offsets: Array, prior: Array) -> float:
        """Take in a window of corrected states, and change the feet's `offsets` in place.

        A contact that is not in use has that of the `prior`. It gives how much `drift` has grown.
        """
        gaps = self._gaps(window.states[-1], offsets)
        step = self._common_gap(window, offsets, gaps)
        gaps -= step
        places = self._places(self._mechanism.layout.q(window.states[-1]))[0].reshape(-1, 2)
        holds, own = self._holds, offsets[self.contacts]
        feet = Feet(window.duration, places, own, gaps, *self._standing(window, gaps))
        floor, mean = self._update(holds, feet, prior[self.contacts])
        offsets[self.contacts] = holds.levels
        by_point = np.zeros((3, len(self._mechanism.points)))
        for row, values in zip(by_point, (holds.levels, holds.ahead, holds.airborne), strict=True):
            row[self._surfaces.feet] = values[self._owner]
        self.ground = Ground._make([*by_point, mean, holds.slope.copy()])
        self.drift += step + floor
        return float(step + floor)

    def _gaps(self, x: Array, offsets: Array) -> Array:
        """Of each contact's lowest point above its level, in m."""
        lowest = self._surfaces.gaps(self._mechanism.layout.q(x))[self._points].min(axis=1)
        return np.asarray(lowest - offsets[self.contacts])

    def _common_gap(self, window: Window, offsets: Array, gaps: Array) -> float:
        """By how much all feet are wrongly taken to be in the air, where no load shows it."""
        if (gap := float(gaps.min())) <= 0:
            return 0.0
        if gap < self._largest_offset:  # A servo's efforts are unknown. A jump soon leaves this.
            return GAIN * gap * self._is_servo
        if self._holds.airborne.min() < LONGEST_FLIGHT:  # In a flight, feet keep their height too.
            return 0.0
        lowest = np.array([self._gaps(x, offsets).min() for x in window.states])
        q, v = self._mechanism.layout.split(window.states)
        drop, braking = q[0, self._z] - q[-1, self._z], v[0, self._z] - v[-1, self._z]
        falls = braking > SAG * -self._mechanism.gravity[2] * window.duration
        return gap if falls and np.ptp(lowest) < SAG * drop else 0.0

    def _standing(self, window: Window, gaps: Array) -> tuple[Mask, Mask, Mask]:
        """The contacts that are still, and of them, by the legs' efforts, those that carry a load
        and those that something blocks in the air."""
        surfaces, scales = self._surfaces, self._mechanism.scales
        nearest = np.where(self._rivals, gaps, np.inf).min(axis=1)
        may_touch = (gaps == nearest) & (gaps < gaps.min() + UNEVEN * scales.length)
        chosen = may_touch[self._owner]
        points, owner = surfaces.feet[chosen], self._owner[chosen]
        is_slow = surfaces.speeds(window.states[-1])[points] < STILL * scales.speed
        is_still = np.bincount(owner, is_slow, len(gaps)) > 0
        if self._is_servo or not is_still.any():
            return is_still, np.zeros_like(is_still), np.zeros_like(is_still)
        balance, least = surfaces.balance(window), LEAST_LOAD * self._weight
        loads = np.bincount(owner, self._loads(balance, points), len(gaps))
        is_blocked = is_still & (gaps > DEAD_BAND * self._largest_offset)
        if is_blocked.any():
            forces = np.zeros((len(gaps), 3))
            np.add.at(forces, owner, self._free_forces(balance, points))
            grip = surfaces.friction[self.contacts] * forces[:, 2]
            is_blocked &= np.hypot(*forces[:, :2].T) > np.maximum(grip, least)
        return is_still, is_still & ~is_blocked & (loads > least), is_blocked

    def _free_forces(self, balance: Balance, points: Indices) -> Array:
        """[x, y, z] in N on each of the contact `points`, if any direction is possible."""
        rows, motors = self._surfaces.directions(balance.q)[points], self._mechanism.motors
        efforts = rows[..., motors].reshape(-1, len(motors))
        forces = np.linalg.lstsq(efforts.T, balance.residual[motors], LEAST_LEVER)[0]
        return np.einsum("pd,pdk->pk", forces.reshape(-1, 3), rows[..., self._z - 2 : self._z + 1])

    def _loads(self, balance: Balance, points: Indices) -> Array:
        """The upward force on each of the contact `points`, in N."""
        surfaces, motors = self._surfaces, self._mechanism.motors
        # The base's own balance cannot tell the ground from a hand that lifts it, so only the
        # motors' counts. A joint's limit may take a motor's effort, and carries nothing.
        efforts, edges = surfaces.efforts(balance.q, points, balance.q), slice(4 * len(points))
        forces = surfaces.fit_forces(balance.residual[motors], efforts[:, motors])
        return np.asarray((forces * efforts[:, self._z])[edges].reshape(-1, 4).sum(axis=1))
