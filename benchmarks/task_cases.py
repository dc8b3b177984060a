"""The worlds of tasks.py. The controller is told neither a payload nor a misplaced surface."""

import functools
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scenario_cases import CAMERA

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.experiments import Conditions, RunLog
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.loading import parse_settings, read_scenario, shipped_scenarios
from hybrid_mpc_ros.utils.arrays import Array

Verdict = tuple[bool, dict[str, float]]


class Trial(NamedTuple):
    world: Scenario
    controller: Controller
    judge: Callable[[RunLog], Verdict]
    conditions: Conditions = Conditions()


class Row(NamedTuple):
    draw: Callable[[Generator, int], Trial]
    seeds: int
    share: float
    """Of the runs, how many must pass."""


@functools.lru_cache(maxsize=1)
def _built(name: str, changes: str) -> tuple[Scenario, Controller, dict[str, Any]]:
    scenario = read_scenario(name).with_settings(json.loads(changes))
    controller = make_controller(scenario)
    return scenario, controller, controller.weights


def believed(name: str, changes: Mapping[str, Any] | None = None) -> tuple[Scenario, Controller]:
    """Built once for all seeds, and with its own weights again."""
    scenario, controller, weights = _built(name, json.dumps(changes or {}))
    for term in scenario.settings.terms:
        controller.set_weight(term, weights[term])
    return scenario, controller


def positions(scenario: Scenario, log: RunLog, link: str) -> Array:
    mechanism = scenario.mechanism
    return np.array([mechanism.link_poses(mechanism.layout.q(x))[link][:3, 3] for x in log.x])


def forces(scenario: Scenario, log: RunLog) -> Array:
    return log.impulses * scenario.settings.controller.rate


def beside(name: str) -> str:
    return str(Path(__file__).with_name(name))


def pick(
    random: Generator, seed: int, rough: bool = False, name: str = "panda_pick", **changes: Any
) -> Trial:
    """The cube within 10 cm and 45°, of 40 to 400 g, and placed within 1 cm."""
    scenario, controller = believed(name, changes)
    radius, angle = 0.1 * math.sqrt(random.uniform()), random.uniform(0, math.tau)
    shift = radius * np.array([math.cos(angle), math.sin(angle), 0])
    xyz = (scenario.settings.objects["cube"].pose.xyz + shift).tolist()
    pose = {"xyz": xyz, "rpy": [0, 0, random.uniform(-1, 1) * math.pi / 4]}
    cube = {"pose": pose, "mass": random.uniform(0.04, 0.4)}
    world = scenario.with_settings({"objects": {"cube": cube}, "simulation": {"start_noise": 0}})

    def judge(log: RunLog) -> Verdict:
        error = np.linalg.norm(positions(world, log, "cube")[-1] - controller.targets["place"])
        return bool(error < 0.01), {"error": error, "force": forces(world, log).max()}

    return Trial(world, controller, judge, Conditions(rough=rough))


def wipe(random: Generator, seed: int, force: float = 10.0) -> Trial:
    """The table 3 mm too high or too low."""
    scenario, controller = believed("panda_wipe")
    controller.set_target("press", force)
    world = scenario.with_settings({"floor": {"height": 0.003 * (-1) ** seed}})

    def judge(log: RunLog) -> Verdict:
        total, wiping = forces(world, log).sum(axis=1), [s.stage == "wipe" for s in log.statuses]
        if not any(wiping):
            return False, dict.fromkeys(("mean error", "peak", "line"), math.inf)
        x = positions(world, log, "panda_grasptarget")[wiping, 0]
        off, peak = abs(total[wiping].mean() / force - 1), total.max() / force
        line = np.abs(x - controller.targets["line"][0]).max()
        return off < 0.15 and peak < 2 and line < 0.003, {
            "mean error": off,
            "peak": peak,
            "line": line,
        }

    return Trial(world, controller, judge)


def drawer(random: Generator, seed: int) -> Trial:
    """A rough build. The drawer must end within 1 cm, and no force may pass 40 N."""
    scenario, controller = believed("panda_drawer")

    def judge(log: RunLog) -> Verdict:
        error = abs(log.x[-1, scenario.joints.index("cabinet_slide")] - controller.targets["pull"])
        force = forces(scenario, log).sum(axis=1).max()
        return error < 0.01 and force < 40, {"error": error, "force": force}

    return Trial(scenario, controller, judge, Conditions(rough=True))


def peg(random: Generator, seed: int) -> Trial:
    """The hole 2 mm from where it is believed, in any direction."""
    scenario, controller = believed(beside("peg.yaml"))
    (x, y, z), angle = scenario.settings.objects["hole"].pose.xyz, random.uniform(0, math.tau)
    pose = {"xyz": [x + 0.002 * math.cos(angle), y + 0.002 * math.sin(angle), z]}
    world = scenario.with_settings({"objects": {"hole": {"pose": pose}}})

    def judge(log: RunLog) -> Verdict:
        error = positions(world, log, "peg")[-1, 2] - z - controller.targets["at"][2]
        force = forces(world, log).max()
        return error < 0.005 and force < 40, {"error": error, "force": force}

    return Trial(world, controller, judge)


def slot(random: Generator, seed: int) -> Trial:
    """The seed moves the arm and the block. The block must end within 5 mm."""
    scenario, controller = believed(beside("slot.yaml"))

    def judge(log: RunLog) -> Verdict:
        error = abs(positions(scenario, log, "block")[-1, 1] - controller.targets["push"][1])
        force = forces(scenario, log).max()
        return error < 0.005 and force < 40, {"error": error, "force": force}

    return Trial(scenario, controller, judge)


def reweighted(draw: Callable[[Generator, int], Trial], name: str) -> Row:
    """Each seed takes one term's weight times 3, or divided by 3."""
    terms = list(parse_settings(shipped_scenarios()[name].read_text()).terms)

    def changed(random: Generator, seed: int) -> Trial:
        trial, term = draw(random, seed), terms[seed // 2 % len(terms)]
        trial.controller.set_weight(term, trial.controller.weights[term] * 3.0 ** (-1) ** seed)
        return trial

    return Row(changed, 2 * len(terms), 1.0)


CYLINDER = {"cube": {"shape": {"cylinder": [0.02, 0.04]}}}
ROWS = {
    "pick": Row(pick, 50, 0.96),
    "pick-rough": Row(functools.partial(pick, rough=True), 20, 0.85),
    "pick-camera": Row(functools.partial(pick, simulation={"camera": CAMERA}), 20, 0.85),
    "pick-cylinder": Row(functools.partial(pick, objects=CYLINDER), 20, 0.85),
    "pick-xarm": Row(functools.partial(pick, name=beside("xarm_pick.yaml")), 20, 0.85),
    "pick-weights": reweighted(pick, "panda_pick"),
    **{f"wipe-{f}N": Row(functools.partial(wipe, force=f), 4, 1.0) for f in (5, 10, 20)},
    "wipe-weights": reweighted(wipe, "panda_wipe"),
    "drawer": Row(drawer, 20, 0.95),
    "drawer-weights": reweighted(drawer, "panda_drawer"),
    "slot": Row(slot, 20, 0.8),
    "peg": Row(peg, 20, 0.8),
}
