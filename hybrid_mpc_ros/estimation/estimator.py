"""The state to plan from and the model's parameters, from the states and the commands alone."""

import copy
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.estimation.balance import ENCODER_WEIGHT, Surfaces
from hybrid_mpc_ros.estimation.ground import SHORTEST_WINDOW, GroundEstimator
from hybrid_mpc_ros.estimation.parameter_estimator import ParameterEstimator
from hybrid_mpc_ros.estimation.prior import USUAL_LAG
from hybrid_mpc_ros.estimation.settings import EstimationSettings
from hybrid_mpc_ros.estimation.state_filter import state_filter
from hybrid_mpc_ros.estimation.stiction import StictionObserver
from hybrid_mpc_ros.estimation.window import WindowBuffer
from hybrid_mpc_ros.mechanics.corrections import TERMS
from hybrid_mpc_ros.mechanics.ground import Ground
from hybrid_mpc_ros.utils.arrays import Array, finite
from hybrid_mpc_ros.utils.worker import Worker

CAMERA_GAIN = 0.01
"""The share of an overlap that lowers an offset where a camera measures the gap. It averages the
poses' noise over 100 samples."""
LONGEST_PAUSE = 5
"""Samples. A time step that is off by more than this factor is a gap in the data."""
NARROW = 0.3
"""Of the largest offset: a gap that may be a good camera's noise, 3 mm on an arm."""


class Estimator:
    """For samples of `period` s. Call `correct` with each state, then `learn`, then `start`.

    The parameter estimator runs on the thread of `worker`. Its results count from the next `learn`.
    """

    def __init__(
        self,
        drive: Drive,
        settings: EstimationSettings,
        period: float,
        observes_stiction: bool = False,
    ) -> None:
        assert drive.robot.mechanism is not None
        self._mechanism = mechanism = drive.robot.mechanism
        self._drive, self._settings, self.max_offset = drive, settings, settings.max_offset
        self._surfaces = Surfaces(mechanism, settings.max_offset)
        has_feet = settings.offsets and self._surfaces.feet.size
        self._ground = GroundEstimator(drive, self._surfaces) if has_feet else None
        self._feet = np.zeros(0, int) if self._ground is None else self._ground.contacts
        self._filter = state_filter(mechanism, period)
        steps = period / LONGEST_PAUSE, period * LONGEST_PAUSE
        self._buffer = WindowBuffer(drive, steps)
        self._ground_buffer = WindowBuffer(drive, steps, SHORTEST_WINDOW) if has_feet else None
        self._estimator = ParameterEstimator(drive, settings)
        self._stiction = None
        if observes_stiction and settings.efforts and not drive.is_servo:
            self._stiction = StictionObserver(drive.robot, mechanism, period)
        self.worker = Worker[tuple[Array, Array]]("estimation")
        self._weights = mechanism.scales.position.copy()
        self._weights[mechanism.motors] *= ENCODER_WEIGHT if drive.is_servo else 1
        self._gain = np.ones(len(self._surfaces.max_offset))
        seen = {mechanism.trees[b.first] for b in mechanism.free_bodies if b is not mechanism.base}
        for c, contact in enumerate(mechanism.contacts):
            if seen & set(map(mechanism.tree_of, contact.links)):
                self._gain[c] = CAMERA_GAIN
        sizes = len(mechanism.contacts), len(TERMS) * mechanism.layout.nv + 1
        self._is_estimated = np.repeat([settings.friction, settings.efforts], sizes)
        self._prior = np.zeros(mechanism.corrected_system.parameters.numel())
        self.reset()

    def reset(self) -> None:
        """Return to the prior. It never waits for the worker, whose result is dropped."""
        self.worker.reset()
        self._was_outlier = np.zeros(self._mechanism.layout.nv)
        self._buffer.reset()
        if self._stiction is not None:
            self._stiction.reset()
        if self._ground is not None and self._ground_buffer is not None:
            self._ground.reset()
            self._ground_buffer.reset()
        self._lowered_by = 0.0
        self._newest: tuple[float, Array] | None = None
        self.parameters = self._prior

    @property
    def parameters(self) -> Array:
        """Those of `mechanism.corrected_system`. Setting them also sets the prior's mean."""
        return np.concatenate([self._offsets, self._corrections])

    @parameters.setter
    def parameters(self, values: Array) -> None:
        self._prior = finite("parameters", values, self._prior.shape)
        self._offsets, self._values = np.split(np.append(self._prior, 0.0), [len(self._gain)])
        self._corrections = self._values[:-1]
        self._lowest_offsets = np.minimum(-self._surfaces.max_offset, self._offsets)
        self._lowest_offsets[self._feet] = -np.inf
        self.worker.drop()
        self._estimator = copy.copy(self._estimator)  # A job that still runs keeps the old one.
        self._estimator.reset(self._values)
        self._job: Callable[[], tuple[Array, Array]] | None = None

    @property
    def lag(self) -> float:
        """By how many seconds the commands act later than the controller has been told."""
        return float(self._values[-1])

    @property
    def ground(self) -> Ground | None:
        """None unless feet carry a floating base."""
        return None if self._ground is None else self._ground.ground

    @property
    def drift(self) -> float:
        """What is taken off the base's measured height, in m."""
        return 0.0 if self._ground is None else self._ground.drift

    @property
    def estimates(self) -> dict[str, float]:
        """What is estimated, by kind and name, in SI units."""
        mechanism, settings = self._mechanism, self._settings
        found: dict[str, Iterable[tuple[str, float]]] = {}
        contacts = [contact.name for contact in mechanism.contacts]
        ends = {-1: "lower", 1: "upper"}
        stops = [f"{mechanism.joints[stop.joint]}.{ends[stop.side]}" for stop in mechanism.stops]
        friction, efforts, lag = np.split(self._values, [len(contacts), -1])
        offsets = list(zip(contacts + stops, self._offsets, strict=True)) * settings.offsets
        if self._ground is not None and mechanism.base is not None:
            offsets.append((f"{mechanism.base.link}.z", self.drift))
        found["offset"] = offsets
        if settings.friction:
            friction = friction + self._surfaces.friction[: len(contacts)]
            found["friction"] = zip(contacts, friction, strict=True)
        if settings.efforts:
            for term, row in zip(TERMS, efforts.reshape(len(TERMS), -1), strict=True):
                found[term] = zip(mechanism.velocities, row, strict=True)
            found["lag"] = zip(["drives"], lag, strict=True)
        if settings.state_filter:
            noise = np.sqrt(self._buffer.noise.variance)
            found["velocity_noise"] = zip(mechanism.velocities, noise, strict=True)
        return {f"{kind} {name}": float(v) for kind, pairs in found.items() for name, v in pairs}

    def correct(
        self, x: Array, time: float, predicted: Array | None, held: Sequence[int] = ()
    ) -> Array:
        """The state to plan from, for `x` as measured at `time` and the plan's prediction.

        The contact points that are `held` may overlap, since the planner does not see their gaps.
        """
        if self._ground is not None:
            x = self._ground.corrected(x, time, self._offsets)
            if predicted is not None:
                predicted = self._ground.lowered(predicted, self._lowered_by)
        self._newest, state = (time, x), x
        if predicted is not None:
            if self._stiction is not None:
                self._stiction.update(x, predicted)
            if self._settings.state_filter:
                variance = self._buffer.noise.variance
                state, self._was_outlier = self._filter(x, predicted, variance, self._was_outlier)
            state = self._drive.planning_state(state.copy(), predicted)
        return self._without_overlap(state, x, held) if self._settings.offsets else state

    def learn(self, commands: CommandHistory, may_wait: bool) -> Array:
        """Take in the state that was last corrected, and give the `parameters`."""
        is_ready = self.worker.is_ready(may_wait)
        if (update := self.worker.take(may_wait=False)) is not None:
            steps = self._settings.offsets * np.sqrt(self._gain) * update[0]
            steps[self._feet] = 0
            self._offsets = self._offsets + steps
            self._values = np.where(self._is_estimated, update[1], self._values)
            self._corrections = self._with_friction_margin(self._values[:-1], self.lag)
        newest, self._newest = self._newest, None
        if newest is not None:
            time, x = newest
            window = self._buffer.add(time, self._survey(time, x, commands), commands)
            if window and is_ready:
                self._job = partial(self._estimator.update, window, self._offsets)
        parameters = self.parameters
        if self._ground is not None:
            friction = self._surfaces.friction[self._feet] + self._corrections[self._feet]
            parameters[len(self._offsets) + self._feet] += self._ground.usable(friction) - friction
        if self._stiction is not None:  # The biases come first among the efforts' terms.
            first = len(self._offsets) + len(self._mechanism.contacts)
            parameters[first : first + len(self._stiction.efforts)] += self._stiction.efforts
        return parameters

    def start(self) -> None:
        """Hand the newest window to the worker, if `learn` found it idle."""
        if self._job is not None:
            self.worker.start(self._job)
            self._job = None

    def _survey(self, time: float, x: Array, commands: CommandHistory) -> Array:
        """Estimate the ground, and give the state `x` above the floor as it then is."""
        ground, buffer, self._lowered_by = self._ground, self._ground_buffer, 0.0
        if ground is None or buffer is None or not (window := buffer.add(time, x, commands)):
            return x
        self._offsets = self._offsets.copy()  # The worker may hold the old ones.
        self._lowered_by = ground.update(window, self._offsets, self._prior)
        lowered = partial(ground.lowered, height=self._lowered_by)
        for each in buffer, self._buffer:
            each.amend(lowered)
        return lowered(x)

    def _with_friction_margin(self, values: Array, lag: float) -> Array:
        """A late normal force lets a contact slip, so plan with μ / (1 + lag / (2 USUAL_LAG))."""
        count = len(self._mechanism.contacts) if self._settings.friction_margin else 0
        margin = (self._surfaces.friction[:count] + values[:count]) * lag / (lag + 2 * USUAL_LAG)
        return np.concatenate([values[:count] - margin, values[count:]])

    def _without_overlap(self, state: Array, measured: Array, held: Sequence[int]) -> Array:
        """No true gap is negative: lower the offsets to the gaps.

        The prepared problem has the old offsets, so the state is moved out of them.
        """
        surfaces, layout = self._surfaces, self._mechanism.layout
        q, v = layout.split(state)
        depths = overlaps = surfaces.depths(q, self._offsets)
        if self._drive.is_servo:  # Its setpoints lead the robot, and say nothing of its shape.
            overlaps = surfaces.depths(layout.q(measured), self._offsets)
            self._raise_offsets(overlaps)
        if np.maximum(depths, overlaps).max(initial=0) <= 0:
            return state
        deepest = np.zeros(len(self._offsets))
        np.maximum.at(deepest, surfaces.owner, overlaps)
        self._offsets = np.maximum(self._offsets - self._gain * deepest, self._lowest_offsets)
        # Two offsets differ by no more than this, and a deeper overlap is beyond a linear step.
        depths = np.minimum(depths, 2 * surfaces.max_offset[surfaces.owner])
        depths[list(held)] = 0
        return layout.join(surfaces.pushed_out(q, depths, self._weights), v)

    def _raise_offsets(self, overlaps: Array) -> None:
        """Let narrow gaps take back what overlaps have lowered, where a camera sees the contact.

        A servo's efforts show no contact, so noise would else only ever lower an offset. The robot
        then closes a gap that is not there, and pushes its object on.
        """
        gaps = np.full(len(self._offsets), np.inf)
        np.minimum.at(gaps, self._surfaces.owner, -overlaps)
        is_narrow = (gaps > 0) & (gaps < NARROW * self._surfaces.max_offset) & (self._gain < 1)
        room = self._prior[: len(gaps)] - self._offsets
        self._offsets = self._offsets + is_narrow * np.minimum(self._gain * gaps, room.clip(min=0))
