"""The cost and the reference of a scenario, over its joints and link coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.free_bodies import AXES
from hybrid_mpc_ros.mechanics.link_coordinates import is_angle, link_coordinates, link_of
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics, evaluate
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.scenario.names import by_name, check_names
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.patterns import expanded, is_pattern

# What an error of one scale in every coordinate costs in a task that suits the solver as it is.
_USUAL_COST = 35.0


@dataclass(frozen=True)
class Coordinate:
    """A joint's position or a link's coordinate, which has a reference."""

    name: str
    unit: str
    scale: float
    weight: float
    """On its position, running and terminal together."""
    tree: int | None
    """Which of the mechanism's trees moves it."""


@dataclass(frozen=True, eq=False)
class Objective:
    """Squares that are summed over time and at the end. `p` takes the values of `reference`."""

    residual: ca.SX
    terminal_residual: ca.SX
    p: ca.SX
    reference: Reference
    coordinates: ca.SX
    """What `reference` is for, as expressions of the state."""
    errors: ca.SX
    """How far they are from `p`."""
    tracked: tuple[Coordinate, ...]
    scale: float
    unweighted: tuple[str, ...]
    """The coordinates whose reference has no effect, for want of a weight on their position."""


def build_objective(settings: ScenarioSettings, mechanism: Mechanism) -> Objective:
    system, scales, count = mechanism.system, mechanism.scales, len(mechanism.joints)
    q, v = system.x[: len(mechanism.home)], system.x[len(mechanism.home) :]
    blocks = {f"cost.{key}": value for key, value in settings.cost if "effort" not in key}
    given = {
        key: _by_name(key, block, mechanism)
        for key, block in {**blocks, "reference": settings.reference}.items()
    }
    targets = _link_targets(given, mechanism)
    names = (*mechanism.joints, *targets)
    p = ca.SX.sym("reference", len(names))
    links = link_coordinates(SymbolicKinematics(mechanism, q), v, targets, p[count:, 0])
    position, velocity = (
        ca.vertcat(q[:count, 0], links.values),
        ca.vertcat(v[:count, 0], links.rates),
    )
    errors = ca.vertcat(q[:count, 0] - p[:count, 0], links.errors)
    slides = [*mechanism.prismatic[:count], *(not is_angle(name) for name in targets)]
    size = np.where(slides, scales.length, 1.0)
    weights = {key: np.array([given[key].get(name, 0.0) for name in names]) for key in blocks}

    def terms(position_key: str, velocity_key: str) -> tuple[ca.SX, float]:
        """The weighted errors, and their cost when each is as large as its scale."""
        on_position, on_velocity = weights[position_key], weights[velocity_key]
        on_bodies = np.zeros(v.numel())
        on_bodies[count:] = (
            0.0 if isinstance(blocks[velocity_key], Mapping) else blocks[velocity_key]
        )
        typical = (
            size**2 @ (on_position + on_velocity / scales.time**2) + on_bodies @ scales.velocity**2
        )
        rows = map(_weighted, (on_position, on_velocity, on_bodies), (errors, velocity, v))
        return ca.vertcat(*rows), float(typical)

    running, running_cost = terms("cost.position", "cost.velocity")
    terminal, terminal_cost = terms("cost.terminal_position", "cost.terminal_velocity")
    effort = by_name("cost.effort", settings.cost.effort, mechanism.actuated, "actuated joint")
    starts = evaluate(q, mechanism.home[None], position)[0].ravel().tolist()
    with blame("reference"):
        reference = Reference(
            {
                name: resolved_signal(
                    given["reference"].get(
                        name, "start" if is_angle(name) and name in targets else 0.0
                    ),
                    start,
                )
                for name, start in zip(names, starts, strict=True)
            }
        )
    both = weights["cost.position"] + weights["cost.terminal_position"]
    units = ["m" if sliding else "rad" for sliding in slides]
    trees = [*mechanism.trees[:count].tolist(), *(mechanism.tree_of(link_of(n)) for n in targets)]
    named = settings.reference if isinstance(settings.reference, Mapping) else ()
    return Objective(
        tracked=tuple(map(Coordinate, names, units, size, both, trees)),
        residual=ca.vertcat(running, _weighted(effort, system.u)),
        terminal_residual=terminal,
        p=p,
        reference=reference,
        coordinates=position,
        errors=errors,
        scale=(scales.time * running_cost + terminal_cost) / _USUAL_COST or 1.0,
        unweighted=tuple(name for name in named if name in names and not both[names.index(name)]),
    )


def _by_name(key: str, setting: object, mechanism: Mechanism) -> dict[str, Any]:
    """A single number stands for every joint, and for no link."""
    if not isinstance(setting, Mapping):
        return dict.fromkeys(mechanism.joints, setting)
    possible = [f"{link}.{axis}" for link in mechanism.links for axis in AXES]
    dotted = [name for name in setting if "." in name and name not in mechanism.joints]
    check_names(key, (name for name in dotted if not is_pattern(name)), possible, "link coordinate")
    with blame(key):
        return expanded(setting, mechanism.joints, "moving joint", also=possible)


def _link_targets(given: Mapping[str, Mapping[str, Any]], mechanism: Mechanism) -> list[str]:
    """The link coordinates that are named, such as `tool.x`. One angle brings all three."""
    named = set()
    for key, block in given.items():
        for name in block.keys() - mechanism.joints:
            if key.endswith("position") and block[name] and name not in given["reference"]:
                raise InputError(f"{key}.{name}: it has no target; add {name} to reference")
            named |= (
                {f"{link_of(name)}.{angle}" for angle in AXES[3:]} if is_angle(name) else {name}
            )
    possible = (f"{link}.{axis}" for link in mechanism.links for axis in AXES)
    return [name for name in possible if name in named and name not in mechanism.joints]


def resolved_signal(given: Any, start: float) -> Any:
    if isinstance(given, list):
        return [(time, resolved_signal(value, start)) for time, value in given]
    return start if given == "start" else given


def _weighted(weights: Array, errors: ca.SX) -> ca.SX:
    rows = (np.sqrt(weight) * errors[i] for i, weight in enumerate(weights) if weight)
    return ca.vertcat(ca.SX(0, 1), *rows)
