"""What can go wrong in a lab. Each fault draws its time and its size from a seed."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.random import Generator

from hybrid_mpc_ros.estimation.balance import Surfaces
from hybrid_mpc_ros.scenario import Scenario

READY = 0, -math.pi / 4, 0, -3 * math.pi / 4, 0, math.pi / 2, math.pi / 4
"""The posture in which a Franka starts."""
CLEARANCE = 0.02
"""Metres between the links of a posture that counts as free."""
HOLD_TIME = 5.0


@dataclass(frozen=True)
class Draw:
    """One run's `simulation` keys, and the targets that replace the scenario's."""

    faults: Sequence[Mapping[str, Any]] = ()
    disturbances: Sequence[Mapping[str, Any]] = ()
    targets: Mapping[str, Any] = field(default_factory=dict)
    safety: Mapping[str, Any] = field(default_factory=dict)
    longer: float = 0.0
    """Seconds that the run lasts beyond those of its row."""


Fault = Callable[[Scenario, Generator], Draw]


def frozen_tracker(scenario: Scenario, random: Generator) -> Draw:
    """With fresh stamps or with its old one."""
    return Draw([_on_block(random, str(random.choice(["frozen", "frozen", "repeated"])))])


def lifted_block(scenario: Scenario, random: Generator) -> Draw:
    """Lifted, and for half of the seeds also carried off."""
    position = _level(
        random, random.uniform(0, 0.2) * random.integers(2), random.uniform(0.02, 0.2)
    )
    return Draw([_on_block(random, "offset", position=position, duration=random.uniform(0.5, 2))])


def outlier(scenario: Scenario, random: Generator) -> Draw:
    """One reading of the block or of a joint, off by 5 mm to 5 m, or as many radians."""
    size, kind = 0.005 * 1000 ** random.uniform(), random.integers(4)
    if kind < 2:
        change = {"orientation": [0, 0, min(size, math.pi)]}
        return Draw(
            [_on_block(random, "offset", **change if kind else {"position": _level(random, size)})]
        )
    change = {"position": size} if kind == 2 else {"velocity": 10 * size}
    joint = str(random.choice(scenario.joints))
    return Draw([{"time": random.uniform(0.5, 3.5), "kind": "offset", "joints": joint, **change}])


def flipped_tag(scenario: Scenario, random: Generator) -> Draw:
    angle = math.pi / random.choice([1, 1, 2, -2])
    duration = random.uniform(0.2, 1)
    return Draw([_on_block(random, "offset", orientation=[0, 0, angle], duration=duration)])


def shifted_tracker(scenario: Scenario, random: Generator) -> Draw:
    """The tracker is off by 2 to 10 cm from some time on."""
    position = _level(random, random.uniform(0.02, 0.1))
    return Draw([_on_block(random, "offset", position=position, duration=1e3)])


def far_goal(scenario: Scenario, random: Generator) -> Draw:
    """1.5 to 10 m away, in any direction."""
    time, (x, y, _) = random.uniform(0.1, 3), _level(random, random.uniform(1.5, 10))
    reference, targets = scenario.problem.reference, {}
    times = [*reference.knots[reference.knots < time], time]
    for name, goal in ("block.x", x), ("block.y", y):
        before = reference.at(times)[:, reference.names.index(name)]
        targets[name] = [*zip(times, before, strict=True), (time + 0.01, goal)]
    return Draw(targets=targets, longer=44)


def ready_pose(scenario: Scenario, random: Generator) -> Draw:
    return _activated(scenario, READY + random.uniform(-0.05, 0.05, len(READY)))


def random_posture(scenario: Scenario, random: Generator) -> Draw:
    """Anywhere in the middle 80% of the joints' ranges that is free."""
    mechanism, collisions = scenario.mechanism, scenario._collisions
    q, motors, surfaces = mechanism.home.copy(), mechanism.motors, Surfaces(mechanism)
    needed = {pair: min(d, CLEARANCE) for pair, d in collisions.distances(q).items()}
    lower, span = mechanism.lower[motors], (mechanism.upper - mechanism.lower)[motors]
    while True:
        q[motors] = lower + span * random.uniform(0.1, 0.9, len(motors))
        is_clear = all(d >= needed[pair] for pair, d in collisions.distances(q).items())
        if is_clear and surfaces.gaps(q).min() > CLEARANCE:
            return _activated(scenario, q[motors])


def poor_network(scenario: Scenario, random: Generator) -> Draw:
    everything = {"joints": "*", "pose": "*", "commands": True}
    return Draw([{"kind": "network", "delay": [0.005, 0.025], "loss": 0.05, **everything}])


def elsewhere(scenario: Scenario, random: Generator) -> Draw:
    """The base is activated within 3 m, with any heading."""
    x, y, _ = _level(random, 3 * math.sqrt(random.uniform()))
    moves = {"trunk.x": x, "trunk.y": y, "trunk.yaw": random.uniform(-math.pi, math.pi)}
    jumps = [{"time": 0, "joint": name, "position": move} for name, move in moves.items()]
    return Draw(disturbances=jumps, longer=4)


def height_drift(scenario: Scenario, random: Generator) -> Draw:
    rate = 0.01 * random.choice([-1, 1])
    return Draw([{"kind": "drift", "pose": "trunk", "position": [0, 0, rate]}])


def lost_odometry(scenario: Scenario, random: Generator) -> Draw:
    kind, time = str(random.choice(["silence", "repeated"])), random.uniform(0.5, 5)
    return Draw([{"time": time, "kind": kind, "pose": "trunk", "duration": HOLD_TIME}])


def tripped(scenario: Scenario, random: Generator) -> Draw:
    """A limit on the joints' speed that it passes as it walks or is shoved."""
    return Draw(safety={"velocity_limits": {"*_joint": random.uniform(1.5, 4)}}, longer=3)


def lost_states(scenario: Scenario, random: Generator) -> Draw:
    silence = {"kind": "silence", "joints": "*", "pose": "*", "duration": HOLD_TIME}
    return Draw([{"time": random.uniform(0.5, 5), **silence}])


def _on_block(random: Generator, kind: str, **more: Any) -> dict[str, Any]:
    return {"time": random.uniform(0.5, 3.5), "kind": kind, "pose": "block", **more}


def _level(random: Generator, distance: float, height: float = 0.0) -> list[float]:
    angle = random.uniform(-math.pi, math.pi)
    return [distance * math.cos(angle), distance * math.sin(angle), height]


def _activated(scenario: Scenario, posture: Any) -> Draw:
    moves = posture - scenario.mechanism.home[scenario.mechanism.motors]
    pairs = zip(scenario.actuated, moves.tolist(), strict=True)
    return Draw(disturbances=[{"time": 0, "joint": j, "position": m} for j, m in pairs], longer=14)
