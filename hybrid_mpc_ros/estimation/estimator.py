"""Learns how the robot departs from its model, from its states and our commands alone.

A contact's offset follows from two rules. A true gap is never negative. And while the momentum
balance shows a force in a contact's friction cone, its true gap is zero.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.estimation.balance import WINDOW, Balance, Surfaces, cone_edges, explain
from hybrid_mpc_ros.estimation.efforts import EffortEstimator
from hybrid_mpc_ros.estimation.settings import EstimationSettings
from hybrid_mpc_ros.estimation.state_filter import StateFilter
from hybrid_mpc_ros.mechanics.corrections import CREEP, TERMS
from hybrid_mpc_ros.utils.arrays import Array, Mask

SIGNIFICANT = 3.0
"""Standard deviations from which a force is believed."""
OFFSET_GAIN, FRICTION_GAIN = 0.7, 0.1
"""The share of its error that an estimate loses with each balance."""
FRICTION_RANGE = 0.3, 1.3
"""The bounds on a friction coefficient, as factors on the scenario's."""
LONGEST_PAUSE = 5
"""Samples. States that lie further apart say nothing about what happened in between."""
UNKNOWN = 1e4
"""A standard deviation, in scales, that stands for no knowledge at all."""
_DRY = TERMS.index("dry_friction")


@dataclass
class _Window:
    """The first state of the balance that is being gathered, and each surface's gaps since."""

    time: float
    x: Array
    gaps: list[Array]


class Estimator:
    """Call `correct` with each state, and `learn` when there is time."""

    def __init__(self, drive: Drive, settings: EstimationSettings, period: float) -> None:
        assert drive.robot.mechanism is not None
        self._mechanism = mechanism = drive.robot.mechanism
        self._drive, self._settings, self._period = drive, settings, period
        self._surfaces = Surfaces(mechanism, settings.max_offset)
        scales = mechanism.scales
        self._scale = np.diag(mechanism.mass_matrix(mechanism.home)) * scales.velocity / scales.time
        self._scale[mechanism.motors] = drive.robot.usual_effort
        self._servoed = np.isin(np.arange(len(self._scale)), mechanism.motors) & drive.is_servo
        self.forget()

    def forget(self) -> None:
        """Take the robot for its model again."""
        self._offsets = np.zeros(len(self._surfaces.reach))
        self._friction = self._surfaces.friction.copy()
        self._efforts = EffortEstimator(self._mechanism, self._scale)
        self._filter = StateFilter(self._mechanism)
        self._parameters = np.zeros(self._mechanism.corrected_system.parameters.numel())
        self._window: _Window | None = None
        self._newest: tuple[float, Array, Array] | None = None
        self._previous: tuple[float, Array] = -math.inf, np.zeros(0)

    @property
    def estimates(self) -> dict[str, float]:
        """What has been learnt, by name, in SI units."""
        mechanism, settings = self._mechanism, self._settings
        found: dict[str, Iterable[tuple[str, float]]] = {}
        contacts = [contact.name for contact in mechanism.contacts]
        ends = {-1: "lower", 1: "upper"}
        stops = [f"{mechanism.joints[stop.joint]}.{ends[stop.side]}" for stop in mechanism.stops]
        if settings.offsets:
            found["offset"] = zip(contacts + stops, self._offsets, strict=True)
        if settings.friction:
            found["friction"] = zip(contacts, self._friction, strict=False)
        if settings.efforts:
            rows = self._efforts.coefficients.reshape(len(TERMS), -1)
            for term, row in zip(TERMS, rows, strict=True):
                found[term] = zip(mechanism.velocities, row, strict=True)
            found["lag"] = zip(["drives"], [self._efforts.lag], strict=True)
        if settings.state_filter:
            noise = np.sqrt(self._filter.velocity_variance)
            found["velocity_noise"] = zip(mechanism.velocities, noise, strict=True)
        return {f"{kind} {name}": float(v) for kind, pairs in found.items() for name, v in pairs}

    def correct(self, x: Array, time: float, predicted: Array | None) -> Array:
        """The state to plan from, for `x` as measured at `time` and the plan's prediction."""
        state = x
        if predicted is not None:
            if self._settings.state_filter:
                state = self._filter.filtered(x, predicted)
            state = self._drive.planning_state(state, predicted)
        q, v = self._mechanism.split(state)
        gaps = self._surfaces.gaps(q)
        self._newest = time, x, gaps
        if self._settings.offsets and (gaps < self._offsets[self._surfaces.owner]).any():
            return np.concatenate([self._without_overlap(q, gaps), v])
        return state

    def learn(self, commands: CommandHistory) -> Array:
        """Take in the state that was last corrected, and give the parameters of the model."""
        if self._newest is None:
            return self._parameters
        (time, x, gaps), self._newest = self._newest, None
        elapsed = time - self._previous[0]
        if not 0.2 < elapsed / self._period < LONGEST_PAUSE:
            self._window = None
        else:
            self._filter.observe(self._previous[1], x, elapsed)
        self._previous = time, x
        if self._window is not None:
            self._window.gaps.append(gaps)
            if time - self._window.time >= WINDOW:
                self._weigh(self._window, time, x, commands)
                self._window = None
        self._window = self._window or _Window(time, x, [gaps])
        contacts = len(self._mechanism.contacts)
        friction = (self._friction - self._surfaces.friction)[:contacts]
        efforts = self._efforts.coefficients * self._settings.efforts
        self._parameters = np.concatenate([self._offsets, friction, efforts])
        return self._parameters

    def _without_overlap(self, q: Array, gaps: Array) -> Array:
        """Lower the offsets to the gaps. The QPCC has the old ones, so `q` makes up for it."""
        surfaces, old = self._surfaces, self._offsets
        self._offsets = np.maximum(np.minimum(old, surfaces.least(gaps)), -surfaces.reach)
        inside = gaps < old[surfaces.owner]
        missing = np.maximum(gaps - self._offsets[surfaces.owner], 0) + old[surfaces.owner]
        missing = np.minimum(missing - gaps, (old - self._offsets)[surfaces.owner])[inside]
        ease = self._mechanism.scales.position * np.where(self._servoed, 0.03, 1.0)
        normals = surfaces.directions(q)[inside, 0] * ease
        square = normals @ normals.T
        square.flat[:: len(square) + 1] += 1e-6 * self._mechanism.scales.length**2
        return self._mechanism.displaced(q, ease * (np.linalg.solve(square, missing) @ normals))

    def _weigh(self, window: _Window, time: float, x: Array, commands: CommandHistory) -> None:
        surfaces, duration, lag = self._surfaces, time - window.time, self._period
        command = commands.mean(window.time, time)
        earlier = commands.mean(window.time - lag, time - lag)
        if command is None or earlier is None:
            return
        middle = surfaces.middle(window.x, x)
        u, rate = self._drive.effort(command, middle), np.zeros(len(self._scale))
        rate[self._mechanism.motors] = (u - self._drive.effort(earlier, middle)) / lag
        balance = surfaces.balance(window.x, x, u, duration)
        if self._has_jumped(balance):
            return
        regressors = self._efforts.regressors(balance, rate)
        unmodelled, covariance = self._efforts.predict(regressors)
        error = (
            balance.residual - unmodelled - self._mechanism.dry_friction * balance.terms[:, _DRY]
        )
        covariance += self._noise(balance, rate)
        gaps = np.min(window.gaps, axis=0)
        near = gaps < surfaces.reach[surfaces.owner]
        pushing = np.zeros(len(gaps), dtype=bool)
        if near.any():
            pushing[near] = self._learn_contacts(balance, error, covariance, gaps, near)
        # A force too light to be believed must not pass for the joints' own efforts either.
        touching = pushing | (gaps < (self._offsets + 0.1 * surfaces.reach)[surfaces.owner])
        free = balance.directions[touching].reshape(-1, len(error))
        force = UNKNOWN * self._mechanism.scales.impulse / self._mechanism.scales.time
        self._efforts.update(regressors, error, covariance + force**2 * free.T @ free, duration)

    def _has_jumped(self, balance: Balance) -> bool:
        """Whether positions and velocities disagree, as after a reset or with a frozen sensor."""
        speed = (
            np.abs(balance.acceleration) * balance.duration + 0.1 * self._mechanism.scales.velocity
        )
        allowed = balance.duration * (speed + 4 * np.sqrt(self._filter.velocity_variance))
        return bool((np.abs(balance.jump) > allowed).any())

    def _noise(self, balance: Balance, effort_rate: Array) -> Array:
        """The covariance of all in a balance that no estimate can explain."""
        mechanism = self._mechanism
        creep = (
            2 * CREEP * mechanism.scales.velocity + np.abs(balance.acceleration) * balance.duration
        )
        may_stick = np.abs(balance.v) < creep
        dry = mechanism.dry_friction + self._efforts.coefficients.reshape(len(TERMS), -1)[_DRY]
        deviation = (
            self._scale * np.where(self._servoed, UNKNOWN, 0.005)
            + 0.02 * np.abs(balance.motors)
            + 0.2 * self._period * np.abs(effort_rate)
            + 0.5 * dry * may_stick
        )
        sensing = balance.mass * (2 * self._filter.velocity_variance / balance.duration**2)
        return sensing @ balance.mass + np.diag(deviation**2)

    def _learn_contacts(
        self, balance: Balance, error: Array, covariance: Array, gaps: Array, near: Mask
    ) -> Mask:
        """Correct offsets and friction, and say which of the `near` surfaces push."""
        surfaces, owner = self._surfaces, self._surfaces.owner[near]
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        directions, error = balance.directions[near] @ whiten.T, whiten @ error
        edges = cone_edges(directions, surfaces.friction[owner])
        apart = np.abs(gaps[near] - self._offsets[owner]) / surfaces.reach[owner]
        amounts, left = explain(
            error, edges.reshape(-1, len(error)), np.repeat(0.02 + 0.3 * apart, 4)
        )
        pushes = np.einsum("se,sev->sv", amounts.reshape(-1, 4), edges)
        pushing = np.zeros(len(owner), dtype=bool)
        for c in set(owner.tolist()):
            own = owner == c
            push = pushes[own].sum(axis=0)
            if push @ push > max(SIGNIFICANT**2, left @ left):
                pushing |= own
                if self._settings.offsets:
                    self._offsets[c] += OFFSET_GAIN * max(
                        gaps[near][own].min() - self._offsets[c], 0
                    )
                if self._settings.friction and surfaces.friction[c]:
                    strongest = np.flatnonzero(own)[np.abs(pushes[own]).sum(axis=1).argmax()]
                    slip = balance.directions[near][strongest, 1:] @ balance.v
                    self._learn_friction(c, directions[strongest], slip, push + left)
        return pushing

    def _learn_friction(self, c: int, directions: Array, slip: Array, push: Array) -> None:
        """A contact that slips shows its coefficient, as the ratio of its two forces."""
        speed = math.hypot(*slip)
        if speed < CREEP * self._mechanism.scales.speed:
            return
        both = np.array([directions[0], -slip @ directions[1:] / speed])
        covariance = np.linalg.inv(both @ both.T + 1e-12 * np.eye(2))
        normal, along = covariance @ both @ push
        if along > 0 and normal > 2 * SIGNIFICANT * math.sqrt(covariance.trace()):
            ratio = np.clip(
                along / normal, *np.multiply(FRICTION_RANGE, self._surfaces.friction[c])
            )
            self._friction[c] += FRICTION_GAIN * (ratio - self._friction[c])
