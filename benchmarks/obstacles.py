"""Published arms with an obstacle between them and their target, in PyBullet.

    python benchmarks/obstacles.py --seeds 5

The exit status is 1 if an arm touches anything, misses a target that it can reach, or does not
end at the margin from one that it cannot.
"""

import argparse
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from hybrid_mpc_ros.cli.options import count
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.scenario import Scenario, parse_settings

TOLERANCE = 0.01
"""In m, from a target that can be reached."""


class Arm(NamedTuple):
    """At `start`, its tool points down, about 0.47 m in front and 0.32 m to the right."""

    robot: Mapping[str, Any]
    tool: str
    start: Mapping[str, float]


ARMS = {
    "panda": Arm(
        {
            "urdf": "package://pybullet_data/franka_panda/panda.urdf",
            "actuated": ["panda_joint*"],
            "locked": ["panda_finger*"],
        },
        "panda_grasptarget",
        {"*1": -0.6, "*2": 0.17, "*4": -2.3, "*6": 2.47, "*7": 0.785},
    ),
    "iiwa": Arm(
        {"urdf": "package://pybullet_data/kuka_iiwa/model.urdf", "actuated": ["*"]},
        "lbr_iiwa_link_7",
        {"*1": -0.6, "*2": 0.6, "*4": -1.6, "*6": 0.94},
    ),
    "ur5": Arm(
        {
            "urdf": "package://example-robot-data/robots/ur_description/urdf/ur5_robot.urdf",
            "actuated": ["*"],
        },
        "tool0",
        {"*pan*": -0.79, "*lift*": -1.3, "elbow*": 1.8, "wrist_1*": -2.07, "wrist_2*": -1.57},
    ),
}
POST = {"shape": {"box": [0.05, 0.05, 0.6]}, "motion": "fixed", "pose": {"xyz": [0.47, 0, 0.3]}}
TASKS: dict[str, tuple[dict[str, Any], dict[str, float]]] = {
    "past a post": ({"objects": {"post": POST}}, {"y": 0.3}),
    "below the table": ({"floor": {"height": -0.01}}, {"z": -0.1}),
    "into its own base": ({}, {"x": 0.0, "y": 0.0, "z": 0.1}),
}
"""What is around the arm, and where its tool should go in 2 s."""


def scenario_of(arm: Arm, task: str) -> Scenario:
    world, goal = TASKS[task]
    ramps = {axis: [[0.2, "start"], [2.2, goal.get(axis, "start")]] for axis in "xyz"}
    weights = {"*": 0.2} | {f"{arm.tool}.{axis}": 500 for axis in ramps}
    settings = world | {
        "robot": dict(arm.robot),
        "initial_position": dict(arm.start),
        "cost": {"position": weights, "velocity": 0.1, "effort": 1e-5},
        "reference": {"*": "start"} | {f"{arm.tool}.{axis}": ramps[axis] for axis in ramps},
        "controller": {"algorithm": "hyrti", "horizon": 0.6, "intervals": 8, "damping": 0.4},
        "simulation": {"duration": 3.5},
    }
    return Scenario(parse_settings(yaml.safe_dump(settings)), Path("obstacles.yaml").resolve())


class Outcome(NamedTuple):
    """Lengths are in m, and clearances are between covers."""

    error: float
    least_clearance: float
    final_clearance: float
    force: float
    """Of the hardest collision, in N."""
    stopped: str


def run(scenario: Scenario, seed: int) -> Outcome:
    log, collisions = simulate(scenario, seed=seed), scenario._collisions
    summary, layout = summarise(scenario, log), scenario.mechanism.layout
    clearances = [min(collisions.distances(q).values()) for q in layout.q(log.x)]
    error = float(np.linalg.norm(list(summary.final_error.values())[-3:]))
    force = max((each.peak_force for each in summary.collisions), default=0.0)
    return Outcome(error, min(clearances), clearances[-1], force, log.stopped)


def faults(task: str, outcome: Outcome, margin: float) -> Iterator[str]:
    if outcome.force:
        yield f"a collision of {outcome.force:.3g} N"
    if outcome.stopped:
        yield f"stopped {outcome.stopped}"
    if task == "past a post":
        if not outcome.error < TOLERANCE:
            yield f"{1e3 * outcome.error:.0f} mm from its target"
    elif not abs(outcome.final_clearance - margin) < margin / 4:
        yield f"it ends {1e3 * outcome.final_clearance:.1f} mm from the obstacle"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=count, default=5)
    seeds, has_failed = range(parser.parse_args().seeds), False
    for task in TASKS:
        for name, arm in ARMS.items():
            scenario = scenario_of(arm, task)
            outcomes, margin = [run(scenario, seed) for seed in seeds], scenario._collisions.margin
            found = [f"seed {s}: {f}" for s in seeds for f in faults(task, outcomes[s], margin)]
            errors, least, final = 1e3 * np.array([outcome[:3] for outcome in outcomes]).T
            figures = (
                f"{name} {task}: margin {1e3 * margin:.1f} mm, least clearance {least.min():.1f}, "
                f"at the end {final.min():.1f} to {final.max():.1f}, error up to {errors.max():.1f}"
            )
            print("\n  FAILS: ".join([figures, *found]), flush=True)
            has_failed |= bool(found)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
