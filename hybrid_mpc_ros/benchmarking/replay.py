"""The QPCCs that HyRTI meets along a run, and how long its feedback takes for each."""

import time
from dataclasses import dataclass

from hybrid_mpc_ros.control import ControllerOptions, create_controller
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.ocp.stages import Stages
from hybrid_mpc_ros.qpcc import QPCC
from hybrid_mpc_ros.utils.arrays import Array


@dataclass(frozen=True, eq=False)
class Attempt:
    """One solve. A failed one has no `z`."""

    seconds: float
    iterations: int
    z: Array | None


@dataclass(frozen=True, eq=False)
class Sample:
    qpcc: QPCC
    guess: Array
    """The last plan, shifted to this sample. It begins at the predicted state."""
    feedback: Attempt
    preparation_seconds: float


def replay(problem: ControlProblem, states: Array, options: ControllerOptions) -> list[Sample]:
    """Give a controller the states of a run, one for each sample. `options` have no delay."""
    controller = create_controller(problem, "hyrti", options)
    stages, samples = Stages.of(problem), []
    controller.reset(states[0])
    for k, x in enumerate(states):
        t = k * controller.sample_time
        guess = stages.pack(controller.plan.resampled(t + problem.grid.times))
        began = time.perf_counter()
        controller.prepare(t)
        prepared = time.perf_counter()
        result = controller.feedback(x)
        seconds = time.perf_counter() - prepared
        z = stages.pack(controller.plan) if result.ok else None
        assert controller.qpcc is not None
        feedback = Attempt(seconds, result.iterations, z)
        samples.append(Sample(controller.qpcc, guess, feedback, prepared - began))
    return samples


def spaced(samples: list[Sample], count: int) -> list[Sample]:
    """At most `count` of them, each from the middle of an equal part of the run."""
    count = min(count, len(samples))
    return [samples[(2 * i + 1) * len(samples) // (2 * count)] for i in range(count)]
