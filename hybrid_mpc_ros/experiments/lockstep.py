"""The closed loop in lock-step: the plant waits for the controller, so a run repeats exactly."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.control.exploration import Phase
from hybrid_mpc_ros.control.status import SUCCEEDED, TaskStatus
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.estimation.balance import Surfaces
from hybrid_mpc_ros.experiments.diagnosis import runaway
from hybrid_mpc_ros.experiments.goals import set_random_goal
from hybrid_mpc_ros.experiments.log import Interrupted, RunLog
from hybrid_mpc_ros.experiments.on_terrain import on_terrain
from hybrid_mpc_ros.experiments.wiring import Wiring
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.ocp.reference import in_force
from hybrid_mpc_ros.pipeline.controller import RobotController
from hybrid_mpc_ros.plants import Mismatch, Plant, make_plant
from hybrid_mpc_ros.plants.build import Build, rough_build
from hybrid_mpc_ros.safety import Command, Supervisor
from hybrid_mpc_ros.scenario import Scenario, make_controller
from hybrid_mpc_ros.utils.arrays import Array

FINAL_REST = 1.0
"""Seconds."""
MOST_DRAWS = 100
"""Of a seed's start. If none of them is clear, the robot is wedged in, and starts without noise."""


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The world that the controller meets. By default it is the one that it expects."""

    plant: str | None = None
    """`pybullet` or `stepper`; None is the scenario's."""
    mismatch: Mismatch = field(default_factory=Mismatch)
    delay: float | None = None
    """Seconds until a command acts; None is the delay that the scenario tells its controller."""
    compensate: bool = True
    """Whether the controller is told `delay`."""
    position_noise: float = 0.0
    """The standard deviation of each measured position."""
    velocity_noise: float = 0.0
    rough: bool = False
    """Each seed draws a roughly built robot: its geometry, masses, friction, drives and sensors."""
    random_goal: bool = False
    """Each seed draws a goal for the objects. The run ends once the robot rests there."""

    def __post_init__(self) -> None:
        for name in ("delay", "position_noise", "velocity_noise"):
            if not 0 <= (getattr(self, name) or 0) < math.inf:
                raise InputError(f"{name} must be a number of 0 or more")


def controller_for(scenario: Scenario, algorithm: str | None, conditions: Conditions) -> Controller:
    """The scenario's controller, knowing what `conditions` lets it know."""
    if conditions.delay is not None or not conditions.compensate:
        told = conditions.delay if conditions.compensate else 0.0
        scenario = scenario.with_settings({"controller": {"delay": told}})
    return make_controller(scenario, algorithm)


def starting_state(scenario: Scenario, seed: int) -> Array:
    """Seed 0 is the scenario's start. Any other adds uniform noise to each position.

    Noise that would bring an unlisted pair within its margin is drawn again.
    """
    x = np.array(scenario.initial_state, dtype=float)
    mechanism, collisions, random = (
        scenario.mechanism,
        scenario._collisions,
        np.random.default_rng(seed),
    )
    for _ in range(MOST_DRAWS if seed != 0 else 0):
        noise = random.uniform(-scenario.start_noise, scenario.start_noise)
        for body in mechanism.floating:  # It stays level, and at its height.
            noise[body.first + 2 : body.first + 5] = 0.0
        q = mechanism.displaced(mechanism.layout.q(x), noise)
        q[: len(noise)] = q[: len(noise)].clip(mechanism.lower, mechanism.upper)
        if mechanism.free_bodies:
            q = Surfaces(mechanism).separated(q)
        if all(d >= collisions.margins[pair] for pair, d in collisions.distances(q).items()):
            return mechanism.layout.join(q, mechanism.layout.v(x))
    return x


def simulate(
    scenario: Scenario,
    algorithm: str | None = None,
    seed: int = 0,
    conditions: Conditions | None = None,
    *,
    progress: Callable[[float], None] | None = None,
    controller: Controller | None = None,
    on_sample: Callable[[float, Array, Controller], None] | None = None,
) -> RunLog:
    """Run the scenario for its duration, with its own controller unless one is given.

    `progress(t)` hears how far the plant is. `on_sample(t, x, controller)` is called after each
    feedback, when the controller's plan and QPCC are those of that sample. A run ends early
    if its state blows up.
    """
    if seed < 0:
        raise InputError("a seed must be 0 or more")
    conditions = conditions or Conditions()
    settings = scenario.settings
    delay = settings.controller.delay if conditions.delay is None else conditions.delay
    controller = controller or controller_for(scenario, algorithm, conditions)
    supervisor = Supervisor(controller, scenario.robot, settings.safety)
    build = Build.of(conditions.mismatch)
    if conditions.rough:
        build = rough_build(scenario.mechanism, seed, conditions.mismatch)
    period, stopped, resting = controller.sample_time, "", 0.0
    goal = set_random_goal(scenario, controller, seed) if conditions.random_goal else None
    samples: list[tuple[Any, ...]] = []
    with make_plant(scenario, conditions.plant, build) as plant:
        noise = conditions.position_noise, conditions.velocity_noise
        wiring = Wiring(plant, build, delay, noise, seed)
        plant.reset(starting_state(scenario, seed))
        start = wiring.measure()[0]
        assert start is not None  # No fault hits the first readings.
        supervisor.reset(start)
        own = scenario.problem.reference
        tracked = (goal or own)._started_at(scenario._tracked.by_name(start))
        task = _TaskLog(scenario, supervisor, None if tracked is own else tracked)
        try:
            for k in range(math.ceil(settings.simulation.duration / period * (1 - 1e-12))):
                t, x, measured = k * period, plant.state, wiring.measure()
                command, *phases = _run_sample(supervisor, t, *measured)
                if supervisor.latched and not stopped:
                    stopped = f"at {t:g} s: {supervisor.latched}"
                task.add()
                if on_sample is not None:
                    on_sample(t, x, controller)
                blew_up = runaway(scenario.mechanism, x).any()
                wiring.send(command.command, t, until=t if blew_up else t + period)
                impulses = [reading.impulse for reading in plant.take_contacts()]
                outcome = command.u, command.failed, command.unconverged, command.iterations
                samples.append((t, x, *outcome, *phases, impulses, command.mode, command.reason))
                rests = conditions.random_goal and _rests(scenario, supervisor)
                resting = resting + period if rests else 0.0
                if blew_up or resting > FINAL_REST:
                    break
                if progress is not None:
                    progress(t + period)
        except KeyboardInterrupt:
            if not samples:
                raise
            raise Interrupted(task.completed(_log(samples, plant, controller, stopped))) from None
    return task.completed(_log(samples, plant, controller, stopped))


class _TaskLog:
    """The task's side of a run log. `reference` is the first one, unless that is the scenario's."""

    def __init__(
        self, scenario: Scenario, supervisor: Supervisor, reference: Reference | None
    ) -> None:
        self._supervisor, self._reference = supervisor, reference
        self._scenario, self._is_judged = scenario, scenario._has_conditions
        self._rows: list[tuple[Reference, Reference, TaskStatus]] = []

    def add(self) -> None:
        # Any other controller need have no more than the three calls.
        if isinstance(controller := self._supervisor.controller, RobotController):
            status = self._supervisor.status if self._is_judged else TaskStatus()
            self._rows.append((controller.reference, controller._signals, status))

    def completed(self, log: RunLog) -> RunLog:
        if not self._rows:
            return replace(log, reference=self._reference)
        references, signals, statuses = zip(*self._rows[: len(log.times)], strict=True)
        times, is_steady = log.times.tolist(), all(r is references[0] for r in references)
        log = replace(
            log,
            reference=self._reference if is_steady else in_force(times, references),
            signals=in_force(times, signals),
            statuses=statuses if self._is_judged else (),
        )
        return on_terrain(self._scenario, log)


def _rests(scenario: Scenario, supervisor: Supervisor) -> bool:
    """Whether the controller takes its goal for reached."""
    if scenario._has_conditions:
        return supervisor.status.state == SUCCEEDED
    exploration = getattr(supervisor.controller, "exploration", None)
    return exploration is not None and exploration.phase is Phase.RESTING


def _run_sample(
    supervisor: Supervisor, t: float, x: Array | None, age: float, gap: str
) -> tuple[Command, float, float, float]:
    """The command, and the seconds that its preparation, the search and its feedback took."""
    started = time.perf_counter()
    supervisor.prepare(t, may_wait=True)
    preparation = time.perf_counter() - started
    # As on a robot, the search has the time until the next state arrives.
    search = getattr(supervisor.controller, "take_search_time", float)()
    started = time.perf_counter()
    command = supervisor.feedback(x, age, reason=gap)
    return command, preparation, search, time.perf_counter() - started


def _log(
    samples: list[tuple[Any, ...]], plant: Plant, controller: Controller, stopped: str
) -> RunLog:
    columns = map(np.array, zip(*samples, strict=True))
    times, states, commands, failed, unconverged, iterations, *rest = columns
    preparation, search, feedback, impulse_rows, modes, reasons = rest
    return RunLog(
        times=times,
        x=states,
        u=commands,
        ok=~failed,
        late=np.zeros_like(failed),
        iterations=iterations,
        feedback_time=feedback,
        preparation_time=preparation,
        search_time=search,
        unconverged=int(unconverged.sum()),
        impulses=impulse_rows,
        events=sorted(plant.take_events(), key=lambda event: event.time),
        disturbances=tuple(plant.disturbed),
        stopped=stopped,
        stuck=bool(getattr(controller, "stuck", "")),
        estimates=getattr(controller, "estimates", {}),
        warnings=getattr(controller, "warnings", ()),
        modes=modes.tolist(),
        reasons=reasons.tolist(),
    )
