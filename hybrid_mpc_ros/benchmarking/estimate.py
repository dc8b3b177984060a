"""Whether a scenario fits its rate on this computer, without compiling or running it."""

import timeit
from dataclasses import dataclass

import casadi as ca

from hybrid_mpc_ros.collision.avoidance import Avoidance
from hybrid_mpc_ros.riccati.workload import stage_seconds
from hybrid_mpc_ros.scenario import Scenario

LOAD = 0.4
"""The share of a period that a median sample may take in lock-step. Beside the search and the
simulator it takes up to twice as long, and slow samples and ROS need the rest."""
# Fitted to the shipped scenarios, on a computer on which the loop below takes `_LOOP` seconds.
_LOOP, _OPERATION, _ITERATIONS = 1.1e-3, 4e-9, 14
# Seconds of estimation and supervision, for each velocity.
_OVERHEAD = 1.6e-4
# Seconds of the search for the nearest pairs: in each stage, and there for each pair of pieces.
_SEARCH, _PIECE_PAIR = 1.2e-5, 1.1e-7
_SOLVES = {"hyrti": 1, "hyasrti": 2, "hyasc": 12, "full": 12, "smoothed": 300}


@dataclass(frozen=True)
class Estimate:
    """It is good to about a factor of two."""

    sample_ms: float
    highest_rate: float
    advice: list[str]
    """What to shrink. It is empty if the scenario fits."""


def avoidance_rows(scenario: Scenario) -> int:
    """How many soft constraints of each step keep the unlisted pairs apart."""
    collisions = scenario._collisions
    return Avoidance(collisions).constraint.expression.numel() if collisions.are_avoided else 0


def estimate(scenario: Scenario, slowness: float | None = None) -> Estimate:
    """`slowness` is a factor on all times. By default it is measured on this computer."""
    options, system = scenario.settings.controller, scenario.problem.system
    stages, speeds = len(scenario.problem.grid.steps) + 1, len(scenario.mechanism.velocities)
    size = system.x.numel() + scenario.mechanism.planned_pairs + system.u.numel() + speeds
    rows = avoidance_rows(scenario)  # They are dense, so each costs about as much as a variable.
    inputs = [system.x, system.y, system.u, system.x_next, system.dt]
    operations = ca.Function("step", inputs, [system.dynamics, system.H]).n_instructions()
    solves = _SOLVES[options.algorithm] + 2 * (options.search == "inline")
    solving = solves * _ITERATIONS * stages * stage_seconds(size + rows)
    linearising = _SOLVES[options.algorithm] * stages * operations * _OPERATION
    searching = _SOLVES[options.algorithm] * stages * _search_seconds(scenario) if rows else 0.0
    if slowness is None:
        loops = timeit.repeat("sum(i * i for i in range(20000))", number=1, repeat=20)
        slowness = min(loops) / _LOOP
    seconds = slowness * (_OVERHEAD * speeds + solving + linearising + searching)
    share, intervals = LOAD / (seconds * options.rate), len(scenario.problem.grid.intervals)
    remedies = {
        "use the algorithm hyrti": options.algorithm != "hyrti",
        "set controller.search to background": options.search == "inline",
        f"lower controller.intervals to {int(share * intervals)}": share * intervals >= 8,
        "touch with simpler shapes": linearising > solving,
        "add the pairs that cannot meet to collisions.ignore": searching > solving,
        "lock the joints and remove the contacts that the task does not need": size > 30,
        f"lower controller.rate to {LOAD / seconds:.0f} Hz": True,
    }
    advice = [text for text, helps in remedies.items() if helps and share < 1]
    return Estimate(1e3 * seconds, LOAD / seconds, advice)


def _search_seconds(scenario: Scenario) -> float:
    covers, pairs = scenario._collisions.covers, scenario._collisions.pairs
    return _SEARCH + _PIECE_PAIR * sum(len(covers[a]) * len(covers[b]) for a, b in pairs)
