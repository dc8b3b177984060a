"""The plant that obeys the model's own equations, in shorter steps than the controller's."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from hybrid_mpc_ros.errors import InputError, RunError
from hybrid_mpc_ros.ocp.stepper import Stepper
from hybrid_mpc_ros.plants.build import Build
from hybrid_mpc_ros.plants.collisions import Pair
from hybrid_mpc_ros.plants.contacts import Touch
from hybrid_mpc_ros.plants.plant import ROUNDING, Plant
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array


class StepperPlant(Plant):
    """Implicit Euler with exact complementarity, `simulation.substeps` times in each sample.

    Like the model, it lets unlisted pairs pass through each other. It reports when they do.
    """

    def __init__(self, scenario: Scenario, build: Build) -> None:
        if scenario._terrain is not None:
            raise InputError("only the plant pybullet has a terrain")
        self._build = build
        self._mechanism = mechanism = build.apply(scenario.mechanism)
        self._no_impulse = 1e-9 * mechanism.scales.impulse
        settings = scenario.settings
        super().__init__(scenario, 1 / (settings.controller.rate * settings.simulation.substeps))

    @property
    def state(self) -> Array:
        return self._x.copy()

    def _restart(self, x: Array) -> None:
        self._stepper = Stepper(self._mechanism.system)
        self._place(x)

    def _place(self, x: Array) -> None:
        self._x = x

    def _step_ends(self, until: float) -> Iterable[float]:
        # The steps shrink to fit, so that a delay shorter than one of them still counts.
        steps = max(math.ceil((until - self.time - ROUNDING) / self.step), 0)
        return np.linspace(self.time, until, steps + 1)[1:].tolist()

    def _unlisted_touches(self) -> Mapping[Pair, Touch]:
        overlaps = self.scenario._collisions.overlaps(self._mechanism.layout.q(self._x))
        return dict.fromkeys(overlaps, Touch(0.0, np.zeros(3), np.zeros(3), 0.0))

    def _step(self, u: Array, dt: float) -> list[Touch | None]:
        try:
            self._x, y = self._stepper.step(self._x, u, dt)
        except RunError:
            raise RunError(
                f"the stepper found no next state at {self.time:g} s; raise simulation.substeps"
            ) from None
        return [
            Touch(contact.normal_impulse, contact.impulse, contact.point, contact.slip_speed)
            if contact.normal_impulse > self._no_impulse
            else None
            for contact in self._mechanism.contact_states(self._x, y)
        ]
