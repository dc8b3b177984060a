"""One of the demo's two nodes, which also sends what it has seen down a pipe to the demo.

    python -m hybrid_mpc_ros.nodes.demo.logged_node controller|simulator PIPE DURATION [ROS ARGS]

Each message is a kind and its content: "ready", "time", "error", and the two halves of the run's
log, "plant" and "samples". The controller stays inactive until the demo answers its "ready".
"""

import math
import sys
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid_mpc_ros.errors import HybridMPCError
from hybrid_mpc_ros.nodes.common.process import change_priority, run_node
from hybrid_mpc_ros.ocp.reference import in_force
from hybrid_mpc_ros.utils.arrays import Array

if TYPE_CHECKING:
    from hybrid_mpc_ros.nodes.controller.reporter import Sample
    from hybrid_mpc_ros.nodes.simulator.node import Slice
    from hybrid_mpc_ros.plants import ContactEvent
    from hybrid_mpc_ros.scenario import Scenario

PROGRESS_PERIOD = 0.25
LONGEST_STALL = 0.1
"""Seconds. The controller stops the robot when its states pause for longer."""


class _PlantLogger:
    """Takes the plant's side of a run log from the simulator's slices."""

    def __init__(
        self, scenario: "Scenario", duration: float, pipe: Connection, is_simulated: bool
    ) -> None:
        """If its time `is_simulated`, a reset starts the scenario over, and so the log."""
        self._pipe, self._sample_time = pipe, scenario.problem.grid.sample_time
        self._scenario, self._is_simulated = scenario, is_simulated
        self._count = max(1, math.ceil(duration / self._sample_time - 1e-9))
        self._resets, self._sent = 0, False
        self._begin()

    def _begin(self) -> None:
        self._x: list[Array] = [self._scenario.initial_state]
        self._u: list[Array] = []
        self._impulses = np.zeros((self._count, len(self._scenario.mechanism.contacts)))
        self._events: list[ContactEvent] = []
        self._disturbances: list[float] = []
        self._warnings: list[str] = []
        self._time = self._reported = 0.0
        self._disturbed = 0

    def add(self, piece: "Slice") -> None:
        if self._sent:
            return
        if piece.resets != self._resets:
            self._on_reset(piece)
        elif (pause := piece.time - self._time - piece.duration) > LONGEST_STALL:
            self._warnings.append(
                f"the simulation stood still for {pause:.3g} s from {self._time:.3g} s on, "
                "while the scenario's time ran; with --speed, a pause stops both"
            )
        self._time, shift = piece.time, piece.time - piece.plant.time
        self._events += [replace(event, time=event.time + shift) for event in piece.events]
        self._disturbances += [time + shift for time in piece.plant.disturbed[self._disturbed :]]
        self._disturbed = len(piece.plant.disturbed)
        if piece.readings:
            self._impulses[len(self._x) - 1] += [reading.impulse for reading in piece.readings]
        # Commands arrive around the ticks, so a sample's own is the one in force at its middle.
        samples = min(self._time / self._sample_time + 1e-6, self._count)
        while len(self._u) + 0.5 <= samples:
            self._u.append(piece.u)
        while len(self._x) <= samples:
            self._x.append(piece.plant.state)
        if len(self._x) > self._count:
            self.finish()
        elif self._time >= self._reported:
            self._pipe.send(("time", self._time))
            self._reported = self._time + PROGRESS_PERIOD

    def _on_reset(self, piece: "Slice") -> None:
        self._resets, self._disturbed = piece.resets, 0
        if self._is_simulated:
            self._begin()
            self._warnings.append(
                "the simulation was reset, and these figures begin at the last reset"
            )
        else:
            self._disturbances.append(self._time)
            self._warnings.append(
                f"the simulation was reset at {self._time:.3g} s, which counts as a disturbance"
            )

    def finish(self) -> None:
        """Send what there is, once."""
        if not self._sent:
            self._sent = True
            self._pipe.send(("plant", self._result()))

    def _result(self) -> dict[str, Any]:
        return {
            "x": np.array(self._x[: self._count]),
            "u": np.array(self._u[: self._count]),
            "impulses": self._impulses,
            "events": self._events,
            "disturbances": self._disturbances,
            "warnings": self._warnings,
            "has_restarted": self._is_simulated and self._resets > 0,
        }


def _attempts(samples: list["Sample"]) -> list[list["Sample"]]:
    """The samples from each start of the scenario's time on."""
    starts = [i for i, sample in enumerate(samples) if i and sample.t == 0]
    return [samples[a:b] for a, b in zip([0, *starts], [*starts, None], strict=True)]


def _controller_side(samples: list["Sample"], duration: float) -> dict[str, Any]:
    """The controller's side of a run log, for the samples of one attempt."""
    samples = [sample for sample in samples if sample.t < duration - 1e-9]
    times, references = [s.t for s in samples], [s.reference for s in samples]
    signals = [sample.signals for sample in samples if sample.signals is not None]
    is_steady = all(each is references[0] for each in references)
    return {
        "times": np.array(times),
        "ok": np.array([not sample.command.failed for sample in samples], dtype=bool),
        "late": np.array([sample.late for sample in samples], dtype=bool),
        "iterations": np.array([sample.command.iterations for sample in samples], dtype=int),
        "feedback_time": np.array([sample.feedback_time for sample in samples]),
        "preparation_time": np.array([sample.preparation_time for sample in samples]),
        "search_time": np.array([sample.search_time for sample in samples]),
        "modes": [sample.command.mode for sample in samples],
        "reasons": [sample.command.reason for sample in samples],
        "unconverged": sum(sample.command.unconverged for sample in samples),
        "dropped": sum(sample.dropped for sample in samples),
        "reference": None if is_steady else in_force(times, references),
        "signals": in_force(times, signals) if signals else None,
        "statuses": [sample.status for sample in samples],
        "stopped": next((f"at {s.t:g} s: {s.stopped}" for s in samples if s.stopped), ""),
    }


def _run_controller(pipe: Connection, duration: float, ros_args: list[str]) -> None:
    samples: list[Sample] = []
    node = None

    def create() -> Any:
        nonlocal node
        from hybrid_mpc_ros.nodes.controller.node import ControllerNode

        node = ControllerNode(on_sample=samples.append)
        pipe.send(("ready", None))
        pipe.recv()
        node.activate()
        return node

    run_node(create, ros_args)
    assert node is not None
    sides = [_controller_side(each, duration) for each in _attempts(samples)]
    pipe.send(("samples", [side | {"estimates": node.estimates} for side in sides]))


def _run_simulator(pipe: Connection, duration: float, ros_args: list[str]) -> None:
    logger: _PlantLogger

    def create() -> Any:
        nonlocal logger
        from hybrid_mpc_ros.nodes.simulator.node import SimulatorNode

        node = SimulatorNode(on_slice=lambda piece: logger.add(piece))
        logger = _PlantLogger(
            node.scenario, duration, pipe, node.get_parameter("use_sim_time").value is True
        )
        pipe.send(("ready", None))
        return node

    run_node(create, ros_args)
    logger.finish()


def main(role: str, descriptor: str, duration: str, *ros_args: str) -> None:
    run = {"controller": _run_controller, "simulator": _run_simulator}[role]
    change_priority(-15)  # A browser that draws the live view can take every core.
    # The pipe breaks when the demo has been interrupted, and then nobody wants the result.
    with suppress(ConnectionError, EOFError), Connection(int(descriptor)) as pipe:
        try:
            run(pipe, float(duration), list(ros_args))
        except HybridMPCError as error:
            pipe.send(("error", error))


if __name__ == "__main__":
    main(*sys.argv[1:])
