"""Learns how the robot departs from its model, from its states and our commands alone.

A contact's offset follows from two rules. A true gap is never negative. And while the momentum
balance shows a force in a contact's friction cone, its true gap is zero.
"""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.estimation.balance import WINDOW, Surfaces
from hybrid_mpc_ros.estimation.learner import Evidence, Learner
from hybrid_mpc_ros.estimation.settings import EstimationSettings
from hybrid_mpc_ros.estimation.state_filter import StateFilter
from hybrid_mpc_ros.mechanics.corrections import TERMS
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.worker import Worker

POSE_TRUST = 0.01
"""The share of an overlap that is blamed on the shapes, where a camera may be to blame."""
LONGEST_PAUSE = 5
"""Samples. States that lie further apart say nothing about what happened in between."""


@dataclass
class _Window:
    """The first state of the balance that is being gathered, and each surface's gaps since."""

    time: float
    x: Array
    gaps: list[Array]


class Estimator:
    """Call `correct` with each state. Before the next, call `learn` and then `start`.

    The balances are weighed on another thread, and count from the next `learn`.
    """

    def __init__(self, drive: Drive, settings: EstimationSettings, period: float) -> None:
        assert drive.robot.mechanism is not None
        self._mechanism = mechanism = drive.robot.mechanism
        self._drive, self._settings, self._period = drive, settings, period
        self._surfaces, self._filter = (
            Surfaces(mechanism, settings.max_offset),
            StateFilter(mechanism),
        )
        self._learner, self.worker = Learner(drive, settings, period), Worker[Array]("estimation")
        servoed = np.isin(np.arange(len(mechanism.velocities)), mechanism.motors) & drive.is_servo
        self._ease = mechanism.scales.position * np.where(servoed, 0.03, 1.0)
        self._is_weighing = False
        self._trust = np.ones(len(self._surfaces.reach))
        seen = {mechanism.trees[b.first] for b in mechanism.free_bodies if b is not mechanism.base}
        for c, contact in enumerate(mechanism.contacts):
            if seen & set(map(mechanism.tree_of, contact.links)):
                self._trust[c] = POSE_TRUST
        self._prior = np.zeros(mechanism.corrected_system.parameters.numel())
        self.reset()

    @property
    def parameters(self) -> Array:
        """Those of `mechanism.corrected_system`. Setting them also sets their prior."""
        return np.concatenate([self._offsets, self._learnt])

    @parameters.setter
    def parameters(self, values: Array) -> None:
        self._prior = np.array(values, dtype=float)
        self.reset()

    def reset(self) -> None:
        """Return to the prior, without waiting for the worker."""
        self.worker.reset()
        self._learner = copy.copy(self._learner)  # A running job keeps the old one.
        self._learner.forget()
        self._filter.forget()
        self._offsets = self._prior[: len(self._surfaces.reach)].copy()
        self._window: _Window | None = None
        self._evidence: Evidence | None = None
        self._newest: tuple[float, Array, Array] | None = None
        self._previous: tuple[float, Array] = -math.inf, np.zeros(0)
        self._take_over()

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
            rows = self._coefficients.reshape(len(TERMS), -1)
            for term, row in zip(TERMS, rows, strict=True):
                found[term] = zip(mechanism.velocities, row, strict=True)
            found["lag"] = zip(["drives"], [self._lag], strict=True)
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
        planned = gaps = self._surfaces.gaps(q)
        if self._drive.is_servo:  # Its setpoints lead the robot, and say nothing of its shape.
            gaps = self._surfaces.gaps(self._mechanism.split(x)[0])
        self._newest = time, x, gaps
        known = self._offsets[self._surfaces.owner]
        if self._settings.offsets and (np.minimum(planned, gaps) < known).any():
            return np.concatenate([self._without_overlap(q, planned - known, gaps), v])
        return state

    def learn(self, commands: CommandHistory, may_wait: bool) -> Array:
        """Take in the state that was last corrected, and give the parameters of the model."""
        self._is_weighing = not self.worker.is_ready(may_wait)
        if not self._is_weighing and (raised := self.worker.take(False)) is not None:
            self._offsets = self._offsets + np.sqrt(self._trust) * raised
            self._take_over()
        if self._newest is not None:
            self._gather(*self._newest, commands)
            self._newest = None
        return self.parameters

    def start(self) -> None:
        if self._evidence is not None and not self._is_weighing:
            self.worker.start(partial(self._learner.weigh, self._evidence))
            self._is_weighing = True
        self._evidence = None

    def _take_over(self) -> None:
        """Copy what the learner knows, while it is idle."""
        learner = self._learner
        self._friction, self._lag = learner.friction.copy(), learner.efforts.lag
        self._coefficients = learner.efforts.coefficients.copy()
        extra = (self._friction - self._surfaces.friction)[: len(self._mechanism.contacts)]
        self._learnt = np.concatenate([extra, self._coefficients * self._settings.efforts])
        self._learnt += self._prior[len(self._offsets) :]

    def _gather(self, time: float, x: Array, gaps: Array, commands: CommandHistory) -> None:
        (before, previous), window = self._previous, self._window
        self._previous = time, x
        if window is not None and 0.2 < (time - before) / self._period < LONGEST_PAUSE:
            self._filter.observe(previous, x, time - before)
            window.gaps.append(gaps)
            if time - window.time < WINDOW:
                return
            now, earlier = (
                commands.mean(window.time - lag, time - lag) for lag in (0, self._period)
            )
            if now is not None and earlier is not None:
                middle = (window.x + x) / 2
                efforts = self._drive.effort(now, middle), self._drive.effort(earlier, middle)
                noise = self._filter.velocity_variance
                self._evidence = Evidence(
                    window.x, x, time - window.time, *efforts, window.gaps, self._offsets, noise
                )
        self._window = _Window(time, x, [gaps])

    def _without_overlap(self, q: Array, room: Array, gaps: Array) -> Array:
        """Lower the offsets to the gaps. The QPCC has the old ones, so `q` makes up for it."""
        surfaces, old, ease, inside = self._surfaces, self._offsets, self._ease, room < 0
        lowered = old + self._trust * np.minimum(surfaces.least(gaps) - old, 0)
        self._offsets = np.maximum(lowered, -surfaces.reach)
        if not inside.any():
            return q
        missing = np.minimum(-room, 3 * surfaces.reach[surfaces.owner])[inside]
        normals = surfaces.directions(q)[inside, 0] * ease
        square = normals @ normals.T
        square.flat[:: len(square) + 1] += 1e-6 * self._mechanism.scales.length**2
        return self._mechanism.displaced(q, ease * (np.linalg.solve(square, missing) @ normals))
