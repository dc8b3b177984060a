"""Run the shipped scenarios from many starts in PyBullet, and judge each run against its task.

    python benchmarks/scenarios.py pusher pusher-rough --seeds 5

A case is a scenario in some world. Without names, all run, which takes about an hour on one core.
"""

import argparse
import math
import statistics
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import trimesh

from hybrid_mpc_ros.cli.options import count, index
from hybrid_mpc_ros.cli.output import progress
from hybrid_mpc_ros.experiments import Conditions, RunLog, summarise
from hybrid_mpc_ros.experiments.seeds import run_seeds
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.loading import read_scenario


class Goal(NamedTuple):
    """The distance of some coordinates from their reference, at `times` or else throughout."""

    coordinates: tuple[str, ...]
    times: tuple[float, ...]
    tolerance: float

    def error(self, scenario: Scenario, log: RunLog) -> float:
        reference = scenario.problem.reference
        errors = scenario.errors(log.x, reference.at(log.times))
        columns = [reference.names.index(name) for name in self.coordinates]
        distances = np.linalg.norm(errors[:, columns], axis=1)
        return float(np.interp(self.times or log.times, log.times, distances).max())


GOALS = {
    "two_fingers": [Goal(("wheel_joint",), (5.5,), 0.1), Goal(("wheel_joint",), (10,), 0.05)],
    "pusher": [Goal(("box_x", "box_y"), (7,), 0.02), Goal(("box_heading",), (7,), 0.05)],
    "hopper": [Goal(("height",), (1.3, 2.8, 4.3), 0.05), Goal(("height",), (6,), 0.02)],
    "panda_push": [Goal(("block.x", "block.y"), (6,), 0.02), Goal(("block.yaw",), (6,), 0.1)],
    "pivot": [Goal(("box.y",), (5,), 0.02), Goal(("box.roll", "box.pitch", "box.yaw"), (5,), 0.1)],
    "quadruped": [
        Goal(("trunk.x", "trunk.y"), (1, 6, 8.9, 11), 0.1),
        Goal(("trunk.yaw",), (5, 8.9, 11), 0.2),
        Goal(("trunk.z",), (), 0.1),
    ],
}


@dataclass(frozen=True)
class Case:
    scenario: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    conditions: Conditions = field(default_factory=Conditions)
    seeds: int = 20
    slack: float = 1.0
    """A factor on the tolerances."""


ROUGH, RANDOM = Conditions(rough=True), Conditions(random_goal=True)
CAMERA = {"rate": 30, "latency": 0.04, "position_noise": 0.001, "orientation_noise": 0.01}
L_SHAPE = [
    {"box": [0.16, 0.05, 0.04], "xyz": [0.023, -0.038, 0]},
    {"box": [0.05, 0.12, 0.04], "xyz": [-0.032, 0.047, 0]},
]


def driven(interface: str, **simulation: Any) -> dict[str, Any]:
    return {"drive": {"interface": interface}, "simulation": simulation}


def random_goals(shape: Any = None, duration: float = 30) -> dict[str, Any]:
    block = {"objects": {"block": {"shape": shape}}} if shape else {}
    return block | {"simulation": {"duration": duration}}


def chevron(folder: Path) -> dict[str, str]:
    """A prism with a notch, as one closed mesh."""
    outline = [(0.09, 0), (-0.03, 0.09), (-0.08, 0.06), (-0.01, 0), (-0.08, -0.06), (-0.03, -0.09)]
    faces = [(0, 1, 3), (1, 2, 3), (3, 4, 5), (0, 3, 5)]
    mesh = trimesh.creation.extrude_triangulation(np.array(outline), np.array(faces), 0.04)
    mesh.apply_translation([0, 0, -0.02]).export(folder / "chevron.stl")
    return {"mesh": str(folder / "chevron.stl")}


def cases(folder: Path) -> dict[str, Case]:
    explore, small = {"controller": {"explore": True}}, ("two_fingers", "pusher", "hopper")
    return {
        "finger_wheel": Case("finger_wheel", seeds=10),
        "finger_wheel-rough": Case("finger_wheel", {}, ROUGH, seeds=50),
        "finger_wheel-explore": Case("finger_wheel", explore, seeds=10),
        **{name: Case(name) for name in GOALS},
        **{f"{name}-rough": Case(name, {}, ROUGH, slack=1 + (name in small)) for name in GOALS},
        "pusher-explore": Case("pusher", explore),
        "pusher-position": Case("pusher", driven("position", drive_lag=0.02)),
        "pusher-velocity": Case("pusher", driven("velocity", drive_lag=0.02)),
        "hopper-impedance": Case("hopper", driven("impedance")),
        "panda_push-camera": Case("panda_push", driven("position", camera=CAMERA)),
        "push_t": Case("push_t", random_goals(), RANDOM, 50),
        "push_t-camera": Case("push_t", driven("position", camera=CAMERA, duration=30), RANDOM, 50),
        "push_t-l": Case("push_t", random_goals(L_SHAPE), RANDOM),
        "push_t-box": Case("push_t", random_goals({"box": [0.14, 0.1, 0.04]}), RANDOM),
        "push_t-mesh": Case("push_t", random_goals(chevron(folder)), RANDOM),
        "panda_push_t": Case("panda_push_t", random_goals(duration=60), RANDOM),
    }


def worst_error(scenario: Scenario, log: RunLog) -> float:
    """As a share of its tolerance."""
    goals = GOALS.get(scenario.name, ())
    return max((goal.error(scenario, log) / goal.tolerance for goal in goals), default=0.0)


def judge(case: Case, scenario: Scenario, logs: list[RunLog]) -> str:
    summaries = [summarise(scenario, log) for log in logs]
    costs, samples = [s.cost for s in summaries], sum(s.samples for s in summaries)
    if case.conditions.random_goal:
        times = [math.inf if s.reached_at is None else s.reached_at for s in summaries]
        missed = [i for i, time in enumerate(times) if time == math.inf]
        result = f"median {statistics.median(times):.3g} s"
    else:
        missed = [i for i, log in enumerate(logs) if not worst_error(scenario, log) < case.slack]
        variations = [np.abs(np.diff(log.u, axis=0)).sum() / log.times[-1] for log in logs]
        result = f"cost {statistics.median(costs):.3g}, worst {max(costs):.3g}"
        result += f", variation {statistics.median(variations):.3g}/s"
    failed = sum(s.failed_samples for s in summaries) / samples
    unconverged = sum(s.unconverged_samples for s in summaries) / samples
    stops = sum(bool(log.stopped) for log in logs)
    return (
        f"{len(logs) - len(missed)} of {len(logs)} pass, {result}, {failed:.2%} failed, "
        f"{unconverged:.2%} unconverged, {stops} stops" + (f"; missed: {missed}" if missed else "")
    )


def main(known: dict[str, Case]) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(known))
    parser.add_argument("--seed", type=index, default=0, help="the first")
    parser.add_argument("--seeds", type=count, help="default: each case's own number")
    parser.add_argument("--jobs", type=count, help="default: one for each core")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(known):
        parser.error(f"unknown: {', '.join(unknown)}")
    for name in args.cases or known:
        case, logs = known[name], []
        scenario = read_scenario(case.scenario).with_settings(case.changes)
        seeds = range(args.seed, args.seed + (args.seeds or case.seeds))
        with progress(name, len(seeds), "seeds") as show:
            for log in run_seeds(scenario, None, seeds, case.conditions, jobs=args.jobs):
                logs.append(log)
                show(len(logs))
        print(f"{name}: {judge(case, scenario, logs)}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(cases(Path(scratch)))
