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
from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.legs import STILL, UNEVEN
from hybrid_mpc_ros.estimation.balance import Balance, Surfaces, cone_edges, fit_forces
from hybrid_mpc_ros.estimation.window import Window
from hybrid_mpc_ros.mechanics.ground import Ground, slope_through
from hybrid_mpc_ros.utils.arrays import Array, Indices, Mask

SHORTEST_WINDOW = 0.015
"""Seconds: one sample at 50 Hz. A foot that lands early must be known to stand within a step."""
DEAD_BAND = 0.2
"""The share of the largest offset that is left to the contacts' own offsets, for soft ground and
the size of a foot."""
GAIN = 0.5
"""The share of a small error that an estimate loses in a window. It then trails a drift of 1 cm/s
by less than 1 mm."""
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
SEARCH = 0.07
"""In length scales: how much lower a foot that has missed the ground expects it. It then comes
down as in any landing, and is not pushed into the air with the force of a stance."""
MEMORY = 1.0
"""Seconds, a few steps, after which the level of a foot that has not touched says nothing."""
STUMBLE, STUMBLE_TIME = 0.1, 0.12
"""In length scales and seconds: how far above a blocked foot it expects the ground ahead, and for
how long, which is half a swing. Else it presses on a step's riser, where friction holds it."""
STRIDE = 0.3
"""In length scales: how far along a slope a swing looks ahead."""
SLOPE_TIME = 0.3
"""Seconds, about a step, over which the slope is averaged."""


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
        own = (surfaces.feet[self._owner == k] for k in range(len(self.contacts)))
        middles = (sum(mechanism.points[i].position[:2] for i in each) / len(each) for each in own)
        self._places = Evaluator([mechanism.kinematics.q], [ca.vertcat(*middles)])
        self.reset()

    def reset(self) -> None:
        self.drift, self.ground = 0.0, Ground.level(len(self._mechanism.points))
        self._airborne = np.full(len(self.contacts), math.inf)
        """For each contact, the time since it last touched, in s."""
        self._footholds, self._levels = (
            np.zeros((len(self.contacts), 3)),
            np.zeros(len(self.contacts)),
        )
        self._unblocked, self._obstacles = self._airborne.copy(), np.zeros(len(self.contacts))
        """The time since each was blocked in its swing, and how far above its level that was."""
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
            self._airborne[:] = np.maximum(self._airborne, LONGEST_FLIGHT)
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
        is_still, stands, is_blocked = self._standing(window, gaps)
        self._unblocked = np.where(is_blocked, 0.0, self._unblocked + window.duration)
        self._obstacles[is_blocked] = gaps[is_blocked] + STUMBLE * self._mechanism.scales.length
        rise = stands * gaps.clip(min=0) * np.where(gaps < self._largest_offset, GAIN, 1.0)
        levels, band = offsets[self.contacts] + rise, DEAD_BAND * self._largest_offset
        misses = ~is_still & (levels < self._levels - self._largest_offset)
        touches = stands | (gaps < band)
        self._airborne = np.where(touches, 0.0, self._airborne + window.duration)
        levels -= misses * SEARCH * self._mechanism.scales.length
        places = self._places(self._mechanism.layout.q(window.states[-1]))[0].reshape(-1, 2)
        self._footholds[touches] = np.column_stack([places, levels])[touches]
        is_known = self._airborne < MEMORY
        slope = self._slope(self._footholds[is_known], window.duration)
        climbs = is_known * ((places - self._footholds[:, :2]) @ slope)
        levels = self._footholds[:, 2] + climbs.clip(max=0)
        lowest = levels[is_known].min() if is_known.any() else 0.0
        floor = GAIN * (lowest - np.clip(lowest, -band, band))
        self._footholds[:, 2] -= floor
        self._levels = np.where(is_known, levels - floor, prior[self.contacts])
        offsets[self.contacts] = self._levels
        uphill = STRIDE * self._mechanism.scales.length * math.hypot(*slope)
        obstacles = self._obstacles * (self._unblocked < STUMBLE_TIME)
        ahead = self._levels + np.maximum(climbs + uphill * (climbs > -band), obstacles)
        mean = float((self._footholds[:, 2] + climbs)[is_known].mean()) if is_known.any() else 0.0
        levels, ahead, airborne = map(self._by_point, (self._levels, ahead, self._airborne))
        self.ground = Ground(levels, ahead, airborne, mean, slope)
        self.drift += step + floor
        return float(step + floor)

    def _by_point(self, values: Array) -> Array:
        """From one value for each of `contacts` to one for each contact point."""
        spread = np.zeros(len(self._mechanism.points))
        spread[self._surfaces.feet] = values[self._owner]
        return spread

    def _gaps(self, x: Array, offsets: Array) -> Array:
        """Of each contact's lowest point above its level, in m."""
        lowest, surfaces = np.full(len(self.contacts), np.inf), self._surfaces
        np.minimum.at(
            lowest, self._owner, surfaces.gaps(self._mechanism.layout.q(x))[surfaces.feet]
        )
        return np.asarray(lowest - offsets[self.contacts])

    def _common_gap(self, window: Window, offsets: Array, gaps: Array) -> float:
        """By how much all feet are wrongly taken to be in the air, where no load shows it."""
        if (gap := float(gaps.min())) <= 0:
            return 0.0
        if gap < self._largest_offset:  # A servo's efforts are unknown. A jump soon leaves this.
            return GAIN * gap * self._is_servo
        if self._airborne.min() < LONGEST_FLIGHT:  # In a flight, feet keep their height too.
            return 0.0
        lowest = np.array([self._gaps(x, offsets).min() for x in window.states])
        q, v = self._mechanism.layout.split(window.states)
        drop, braking = q[0, self._z] - q[-1, self._z], v[0, self._z] - v[-1, self._z]
        falls = braking > SAG * -self._mechanism.gravity[2] * window.duration
        return gap if falls and np.ptp(lowest) < SAG * drop else 0.0

    def _standing(self, window: Window, gaps: Array) -> tuple[Mask, Mask, Mask]:
        """The contacts that are still, and of them, by the legs' efforts, those that carry a load
        and those that something blocks in the air."""
        mechanism, surfaces, scales = self._mechanism, self._surfaces, self._mechanism.scales
        nearest = np.where(self._rivals, gaps, np.inf).min(axis=1)
        may_touch = (gaps == nearest) & (gaps < gaps.min() + UNEVEN * scales.length)
        chosen = may_touch[self._owner]
        points, owner = surfaces.feet[chosen], self._owner[chosen]
        q, v = mechanism.layout.split(window.states[-1])
        is_slow = np.linalg.norm(surfaces.directions(q)[points] @ v, axis=1) < STILL * scales.speed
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
        friction = surfaces.friction[surfaces.owner[points]]
        edges = np.vstack(list(cone_edges(surfaces.directions(balance.q)[points], friction)))
        # The base's own balance cannot tell the ground from a hand that lifts it, so only the
        # motors' counts. A joint's limit may take a motor's effort, and carries nothing.
        efforts = np.vstack([edges, surfaces.limits(balance.q)])
        forces = fit_forces(balance.residual[motors], efforts[:, motors])[: len(edges)]
        return np.asarray((forces * edges[:, self._z]).reshape(len(points), -1).sum(axis=1))

    def _slope(self, footholds: Array, duration: float) -> Array:
        """The ground's gradient, after `duration` s more on a plane through the `footholds`."""
        if len(footholds) < 3:  # Two feet leave a trunk upright.
            return self.ground.slope
        fitted = slope_through(footholds, self._mechanism.scales.length)
        return self.ground.slope + (fitted - self.ground.slope) * min(duration / SLOPE_TIME, 1.0)
