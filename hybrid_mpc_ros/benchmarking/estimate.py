"""Whether a scenario fits its rate on this computer, without compiling or running it."""

import timeit
from dataclasses import dataclass

import casadi as ca

from hybrid_mpc_ros.riccati.workload import stage_seconds
from hybrid_mpc_ros.scenario import Scenario

LOAD = 0.6
"""The share of a period that a median sample may take. Slow samples and ROS need the rest."""
# Fitted to the shipped scenarios, on a computer on which the loop below takes `_LOOP` seconds.
_LOOP, _OVERHEAD, _OPERATION, _ITERATIONS = 1.1e-3, 4.5e-4, 4e-9, 14
_SOLVES = {"hyrti": 1, "hyasrti": 2, "hyasc": 12, "full": 12, "smoothed": 300}


@dataclass(frozen=True)
class Estimate:
    """It is good to about a factor of two."""

    sample_ms: float
    highest_rate: float
    advice: list[str]
    """What to shrink. It is empty if the scenario fits."""


def estimate(scenario: Scenario) -> Estimate:
    options, system = scenario.settings.controller, scenario.problem.system
    stages, speeds = len(scenario.problem.grid.steps) + 1, len(scenario.mechanism.velocities)
    size = system.x.numel() + system.y.numel() + system.u.numel() + speeds
    inputs = [system.x, system.y, system.u, system.x_next, system.dt]
    operations = ca.Function("step", inputs, [system.dynamics, system.H]).n_instructions()
    solves = _SOLVES[options.algorithm] + 2 * (options.search == "inline")
    solving = solves * _ITERATIONS * stages * stage_seconds(size)
    linearising = _SOLVES[options.algorithm] * stages * operations * _OPERATION
    slowness = min(timeit.repeat("sum(i * i for i in range(20000))", number=1, repeat=20)) / _LOOP
    seconds = slowness * (_OVERHEAD + solving + linearising)
    share, intervals = LOAD / (seconds * options.rate), len(scenario.problem.grid.intervals)
    remedies = {
        "use the algorithm hyrti": options.algorithm != "hyrti",
        "set controller.search to background": options.search == "inline",
        f"lower controller.intervals to {int(share * intervals)}": share * intervals >= 8,
        "touch with simpler shapes": linearising > solving,
        "lock the joints and remove the contacts that the task does not need": size > 30,
        f"lower controller.rate to {LOAD / seconds:.0f} Hz": True,
    }
    advice = [text for text, helps in remedies.items() if helps and share < 1]
    return Estimate(1e3 * seconds, LOAD / seconds, advice)
