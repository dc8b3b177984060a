"""The rows of the benchmark of legs, and what each must achieve."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from leg_trials import Commands, Trial, Velocity

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments import Conditions

SPEED_SHARE, SPEED_ERROR, MOST_DRAG = 0.1, 0.05, 0.1
ROBOTS = "package://example-robot-data/robots"


@dataclass(frozen=True)
class Case:
    scenario: str
    command: Velocity | Commands | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    conditions: Conditions = field(default_factory=Conditions)
    duration: float | None = 5.5
    seeds: int = 20
    passing: float = 0.9
    """The least share of the runs that pass."""
    holds_speed: bool = True
    lifts_feet: bool = True
    variation: float = math.inf
    """The largest median, in N m/s."""
    failed_solves: float = 0.005
    """The largest share of the samples."""

    @property
    def commands(self) -> Commands | None:
        return partial(_steady, self.command) if isinstance(self.command, tuple) else self.command

    def passes(self, trial: Trial) -> bool:
        if trial.fell or trial.stopped or (self.lifts_feet and not trial.drag < MOST_DRAG):
            return False
        if not isinstance(self.command, tuple):
            return self.command is not None or trial.reached
        if not self.holds_speed:  # It must still get across.
            return bool(np.dot(trial.velocity, self.command) >= np.square(self.command).sum() / 2)
        errors = _sizes(np.subtract(trial.velocity, self.command))
        return bool((errors <= np.maximum(SPEED_SHARE * _sizes(self.command), SPEED_ERROR)).all())

    def shortfalls(self, trials: Sequence[Trial]) -> list[str]:
        found = []
        if (share := statistics.mean(map(self.passes, trials))) < self.passing:
            found.append(f"{share:.0%} of the runs pass, under {self.passing:.0%}")
        if not (variation := statistics.median(t.variation for t in trials)) <= self.variation:
            found.append(f"the efforts vary by {variation:.0f} N m/s, over {self.variation:g}")
        kept = [trial for trial in trials if not trial.fell]
        if sum(t.failed_samples for t in kept) > self.failed_solves * sum(t.samples for t in kept):
            found.append(f"over {self.failed_solves:.1%} of the solves fail")
        return found


class Quadruped(NamedTuple):
    """All that differs from the A1: names and poses."""

    urdf: str
    names: Mapping[str, str]
    height: float
    pose: Mapping[str, float]


OTHERS = {
    "go2": Quadruped(
        "go2_description/urdf/go2.urdf",
        {"trunk": "base", "*_toe": "*_foot"},
        0.32,
        {"*_thigh_joint": 0.8, "*_calf_joint": -1.6},
    ),
    "solo": Quadruped(
        "solo_description/robots/solo12.urdf",
        {"trunk": "base_link", "*_toe": "*_FOOT", "*_hip_joint": "*_HAA", "*_joint": "*"},
        0.24,
        {"F*_HFE": 0.8, "F*_KFE": -1.6, "H*_HFE": -0.8, "H*_KFE": 1.6},
    ),
    "anymal": Quadruped(
        "anymal_b_simple_description/robots/anymal.urdf",
        {"trunk": "base", "*_toe": "*_FOOT", "*_hip_joint": "*_HAA", "*_joint": "*"},
        0.48,
        {"*F_HFE": 0.7, "*F_KFE": -1.0, "*H_HFE": -0.7, "*H_KFE": 1.0},
    ),
}


def renamed(name: str, folder: Path) -> str:
    """The path of the shipped quadruped's scenario, for another robot."""
    robot, text = OTHERS[name], load_scenario("quadruped").path.read_text("utf-8")
    for old, new in robot.names.items():
        text = text.replace(old, new)
    data = yaml.safe_load(text)
    data["robot"] |= {"urdf": f"{ROBOTS}/{robot.urdf}", "pose": {"xyz": [0, 0, robot.height]}}
    data["initial_position"] = dict(robot.pose)
    data["reference"][f"{robot.names['trunk']}.z"] = round(0.94 * robot.height, 3)
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(data, sort_keys=False), "utf-8")
    return str(folder / f"{name}.yaml")


def _sizes(velocity: Velocity) -> np.ndarray:
    return np.array([math.hypot(*velocity[:2]), abs(velocity[2])])


def _steady(command: Velocity, seed: int, t: float) -> Velocity:
    return command


def _random(lowest: Velocity, highest: Velocity, seed: int, t: float) -> Velocity:
    """A new one every 3 s. A fifth of them stop the robot."""
    random = np.random.default_rng([seed, int(t / 3)])
    return tuple((random.uniform(lowest, highest) * (random.uniform() > 0.2)).tolist())


def cases(folder: Path) -> dict[str, Case]:
    """By name. The scenarios of the other quadrupeds are written to `folder`."""
    commands: dict[str, Velocity] = {f"{v}": (v, 0, 0) for v in (0.2, 0.5, 1.0, 1.5)}
    commands |= {"back": (-0.4, 0, 0), "sideways": (0, 0.4, 0), "turn": (0, 0, 1)}
    level = {name: Case("quadruped", command, passing=1) for name, command in commands.items()}
    drift = {"kind": "drift", "pose": "trunk", "position": [0.02, 0.01, 0.01]}
    faults = [drift | {"orientation": [0, 0, 0.01]}]
    real = {"drive": {"interface": "impedance"}, "simulation": {"faults": faults}}
    noisy = Conditions(rough=True, position_noise=0.002, velocity_noise=0.03)
    upright = partial(Case, "quadruped", holds_speed=False, lifts_feet=False)
    crossing = partial(upright, (0.5, 0, 0), failed_solves=0.02)
    terrains = {
        "step-up": [{"start": 0.8, "step": 0.05}],
        "step-down": [{"start": 0.8, "step": -0.05}],
        "slope-up": [{"start": 0.6, "slope": math.radians(10)}],
        "slope-down": [{"start": 0.6, "slope": -math.radians(10)}],
        "tiles": [{"start": 0.6, "roughness": 0.04}],
    }
    shove = {"simulation": {"disturbances": [{"time": 2, "joint": "trunk.y", "velocity": 1}]}}
    endless = partial(Case, duration=600, seeds=1, passing=1)
    return {
        **level,
        "0.5": replace(level["0.5"], variation=800),
        "0.5-impedance": replace(level["0.5"], changes={"drive": real["drive"]}),
        **{f"{k}-rough": upright(v, real, noisy) for k, v in commands.items() if k != "1.5"},
        **{k: crossing({"simulation": {"terrain": v}}) for k, v in terrains.items()},
        "shove-standing": upright((0, 0, 0), shove, duration=4),
        "shove-walking": upright((0.5, 0, 0), shove, duration=4),
        **{name: Case(renamed(name, folder), (0.5, 0, 0)) for name in OTHERS},
        "humanoid": Case("humanoid", duration=None, passing=0.95),
        "humanoid-rough": Case("humanoid", None, {}, Conditions(rough=True), None, passing=0.8),
        "humanoid-0.6": Case("humanoid", (0.6, 0, 0), duration=6.5, passing=0.8),
        "random": endless("quadruped", partial(_random, (-0.5, -0.4, -1), (1.5, 0.4, 1))),
        "humanoid-random": endless(
            "humanoid", partial(_random, (-0.3, -0.2, -0.5), (0.6, 0.2, 0.5))
        ),
    }
