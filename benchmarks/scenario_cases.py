"""The rows of the benchmark: each a scenario in some world, with its thresholds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from scenario_thresholds import Thresholds

from hybrid_mpc_ros.experiments import Conditions


@dataclass(frozen=True)
class Case:
    scenario: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    conditions: Conditions = field(default_factory=Conditions)
    seeds: int = 20
    told: bool = False
    """Whether the controller is told each seed's rough build."""

    @property
    def as_shipped(self) -> bool:
        return not self.changes and self.conditions == Conditions()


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
    """By name. A mesh that one of them needs is written to `folder`."""
    explore = {"controller": {"explore": True}}
    tracking = ("two_fingers", "pusher", "hopper", "panda_push", "pivot", "quadruped")
    return {
        "finger_wheel": Case("finger_wheel", seeds=10),
        "finger_wheel_paper": Case("finger_wheel_paper", seeds=10),
        "finger_wheel-rough": Case("finger_wheel", {}, ROUGH, seeds=50),
        "finger_wheel-rough-known": Case("finger_wheel", {}, ROUGH, seeds=50, told=True),
        "finger_wheel-explore": Case("finger_wheel", explore, seeds=10),
        **{name: Case(name) for name in tracking},
        **{f"{name}-rough": Case(name, {}, ROUGH) for name in tracking},
        "pusher-explore": Case("pusher", explore),
        "pusher-position": Case("pusher", driven("position", drive_lag=0.02)),
        "pusher-velocity": Case("pusher", driven("velocity", drive_lag=0.02)),
        "hopper-impedance": Case("hopper", driven("impedance")),
        "panda_push-camera": Case("panda_push", driven("position", camera=CAMERA)),
        "push_t-shipped": Case("push_t", seeds=10),
        "push_t": Case("push_t", random_goals(), RANDOM, 50),
        "push_t-camera": Case("push_t", driven("position", camera=CAMERA, duration=30), RANDOM, 50),
        "push_t-l": Case("push_t", random_goals(L_SHAPE), RANDOM),
        "push_t-box": Case("push_t", random_goals({"box": [0.14, 0.1, 0.04]}), RANDOM),
        "push_t-mesh": Case("push_t", random_goals(chevron(folder)), RANDOM),
        "panda_push_t-shipped": Case("panda_push_t", seeds=10),
        "panda_push_t": Case("panda_push_t", random_goals(duration=60), RANDOM),
    }


THRESHOLDS = {
    "finger_wheel": Thresholds(median_cost=12.8, worst_cost=18),
    "finger_wheel_paper": Thresholds(median_cost=34.4, worst_cost=48),
    "finger_wheel-rough": Thresholds(median_cost=22.8, worst_cost=47),
    "finger_wheel-rough-known": Thresholds(median_cost=19.9, worst_cost=71),
    "finger_wheel-explore": Thresholds(median_cost=12.8, worst_cost=18),
    "two_fingers": Thresholds(median_cost=2.61),
    "pusher": Thresholds(median_cost=0.46),
    "hopper": Thresholds(median_cost=4.94),
    "panda_push": Thresholds(median_cost=0.64),
    "pivot": Thresholds(failed_solves=0.01, median_cost=2.52),
    "quadruped": Thresholds(median_cost=26),
    "two_fingers-rough": Thresholds(median_cost=4.3, slack=2),
    "pusher-rough": Thresholds(median_cost=0.54, slack=2),
    "hopper-rough": Thresholds(
        passing=0.6, of_idle=1, failed_solves=0.01, median_cost=16.3, slack=2
    ),
    "panda_push-rough": Thresholds(passing=0.75, median_cost=0.95),
    "pivot-rough": Thresholds(passing=0.7, failed_solves=0.04, median_cost=7.5),
    "quadruped-rough": Thresholds(median_cost=28.1),
    "pusher-explore": Thresholds(median_cost=0.46),
    "pusher-position": Thresholds(median_cost=0.49),
    "pusher-velocity": Thresholds(median_cost=0.53),
    "hopper-impedance": Thresholds(of_idle=0.25, median_cost=5.3),
    "panda_push-camera": Thresholds(passing=0.75, median_cost=0.75),
    "push_t-shipped": Thresholds(of_idle=0.3, median_cost=50, median_time=5.4),
    "push_t": Thresholds(failed_solves=0.025, median_time=6.6),
    "push_t-camera": Thresholds(failed_solves=0.025, median_time=9.2),
    "push_t-l": Thresholds(failed_solves=0.025, median_time=6.9),
    "push_t-box": Thresholds(failed_solves=0.025, median_time=5.7),
    "push_t-mesh": Thresholds(failed_solves=0.025, median_time=4.2),
    "panda_push_t-shipped": Thresholds(
        passing=0.7, of_idle=0.75, failed_solves=0.01, median_cost=220, median_time=11
    ),
    "panda_push_t": Thresholds(failed_solves=0.025, median_time=10.4),
}
"""For each case. docs/performance.md has the figures that they come from, and their margins."""
