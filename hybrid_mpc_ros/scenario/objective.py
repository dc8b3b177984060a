"""The cost and the reference of a scenario, over its joints and the link positions it names."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.scenario.names import by_name, check_names
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame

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
    tracked: tuple[Coordinate, ...]
    scale: float
    unweighted: tuple[str, ...]
    """The coordinates whose reference has no effect, for want of a weight on their position."""


def build_objective(settings: ScenarioSettings, mechanism: Mechanism) -> Objective:
    system, scales, cost = mechanism.system, mechanism.scales, settings.cost
    q, v = ca.vertsplit(system.x, len(mechanism.joints))
    targets = _link_targets(settings, mechanism)
    names = (*mechanism.joints, *targets)
    position = ca.vertcat(q, *(_link_coordinate(mechanism, name, q) for name in targets))
    velocity = ca.jtimes(position, q, v)
    p = ca.SX.sym("reference", len(names))
    size = np.r_[scales.position, np.full(len(targets), scales.length)]

    def terms(position_key: str, velocity_key: str) -> tuple[ca.SX, float]:
        """The weighted errors, and their cost when each is as large as its scale."""
        weights = [
            by_name(f"cost.{key}", _by_joint(getattr(cost, key), mechanism), names)
            for key in (position_key, velocity_key)
        ]
        typical = size**2 @ (weights[0] + weights[1] / scales.time**2)
        return ca.vertcat(*map(_weighted, weights, (position - p, velocity))), float(typical)

    running, running_cost = terms("position", "velocity")
    terminal, terminal_cost = terms("terminal_position", "terminal_velocity")
    effort = by_name("cost.effort", cost.effort, mechanism.actuated, "actuated joint")
    signals = _by_joint(settings.reference, mechanism)
    with blame("reference"):
        reference = Reference({name: signals.get(name, 0.0) for name in names})
    weights = sum(
        by_name("cost", _by_joint(block, mechanism), names)
        for block in (cost.position, cost.terminal_position)
    )
    units = ["m" if slides else "rad" for slides in mechanism.prismatic] + ["m"] * len(targets)
    trees = [*mechanism.trees.tolist(), *(mechanism.tree_of(name[:-2]) for name in targets)]
    return Objective(
        tracked=tuple(map(Coordinate, names, units, size, np.ravel(weights), trees)),
        residual=ca.vertcat(running, _weighted(effort, system.u)),
        terminal_residual=terminal,
        p=p,
        reference=reference,
        coordinates=position,
        scale=(scales.time * running_cost + terminal_cost) / _USUAL_COST or 1.0,
        unweighted=_unweighted(settings, mechanism),
    )


def _unweighted(settings: ScenarioSettings, mechanism: Mechanism) -> tuple[str, ...]:
    blocks = settings.cost.position, settings.cost.terminal_position
    weights = [_by_joint(block, mechanism) for block in blocks]
    named = settings.reference if isinstance(settings.reference, Mapping) else ()
    return tuple(name for name in named if not any(block.get(name) for block in weights))


def _link_targets(settings: ScenarioSettings, mechanism: Mechanism) -> list[str]:
    """The link coordinates, such as `tool.x`, that the cost or the reference names."""
    possible = [f"{link}.{axis}" for link in mechanism.links for axis in "xyz"]
    blocks = {f"cost.{key}": value for key, value in settings.cost if "effort" not in key}
    signals = _by_joint(settings.reference, mechanism)
    named = set()
    for key, block in {**blocks, "reference": signals}.items():
        for name, value in _by_joint(block, mechanism).items():
            if name in mechanism.joints:
                continue
            if "." not in name:
                check_names(key, [name], mechanism.joints)
            check_names(key, [name], possible, "link coordinate")
            if key.endswith("position") and value and name not in signals:
                raise InputError(f"{key}.{name}: it has no target; add {name} to reference")
            named.add(name)
    return [name for name in possible if name in named]


def _link_coordinate(mechanism: Mechanism, name: str, q: ca.SX) -> ca.SX:
    link, _, axis = name.rpartition(".")
    return mechanism.link_position(link, q)["xyz".index(axis)]


def _by_joint(setting: object, mechanism: Mechanism) -> Mapping:
    """A single number stands for every joint, and for no link."""
    return setting if isinstance(setting, Mapping) else dict.fromkeys(mechanism.joints, setting)


def _weighted(weights: Array, errors: ca.SX) -> ca.SX:
    rows = (np.sqrt(weight) * errors[i] for i, weight in enumerate(weights) if weight)
    return ca.vertcat(ca.SX(0, 1), *rows)
