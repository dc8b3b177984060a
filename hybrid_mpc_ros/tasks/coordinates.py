"""The coordinates that have a reference: every joint, and the link coordinates that are named."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.angles import nearest_angles, starting_angles
from hybrid_mpc_ros.mechanics.link_coordinates import is_angle, link_coordinates, link_of
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.utils.arrays import Array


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


class TrackedCoordinates:
    """Expressions of the state x and of `targets`, with a row for each of `names`, in m and rad.

    `links` are such as `tool.x`, in the world's frame. Of a link's angles they hold all or none.
    `typed` are the angles that a user wrote for the starting poses, and `signals` their reference:
    both settle how a link's starting angles are written.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        links: Sequence[str],
        typed: Mapping[str, Sequence[float]] | None = None,
        signals: Mapping[str, Any] | None = None,
    ) -> None:
        count, (q, v) = len(mechanism.joints), mechanism.layout.split(mechanism.system.x)
        self.names = (*mechanism.joints, *links)
        self.targets = ca.SX.sym("reference", len(self.names))
        own = link_coordinates(SymbolicKinematics(mechanism, q), v, links, self.targets[count:, 0])
        self.values = ca.vertcat(q[:count, 0], own.values)
        self.errors = ca.vertcat(q[:count, 0] - self.targets[:count, 0], own.errors)
        """From the targets. For a link's angles, that is the rotation vector."""
        self.rates = ca.vertcat(v[:count, 0], own.rates)
        self.is_angle = np.array([*~mechanism.prismatic[:count], *map(is_angle, links)], dtype=bool)
        self.scales = np.where(self.is_angle, 1.0, mechanism.scales.length)
        self.trees = [*mechanism.trees[:count].tolist()]
        self.trees += [mechanism.tree_of(link_of(name)) for name in links]
        base = mechanism.base
        self._of_odometry = {f"{base.link}.{axis}" for axis in ("x", "y", "yaw")} if base else set()
        self._values, self._positions = Evaluator([q], [self.values]), mechanism.layout.nq
        self._starts = starts = self._values(mechanism.home)[0].copy()
        rolls = [i for i, name in enumerate(self.names) if i >= count and name.endswith(".roll")]
        self._triples = np.add.outer(np.array(rolls, int), np.arange(3))
        for rows in self._triples:
            written = [
                angles
                for k, angles in (typed or {}).items()
                if mechanism.tree_of(k) == self.trees[rows[0]]
            ]
            aims = [_first_number((signals or {}).get(self.names[row])) for row in rows]
            starts[rows] = starting_angles(starts[rows], written, aims)
        self.starts = dict(zip(self.names, starts.tolist(), strict=True))
        """Their values where the scenario starts."""

    def reference(self, signals: Mapping[str, Any]) -> Reference:
        """For some coordinates, each a target or a list of [time, target]. One may be "start".

        Odometry has an origin of its own, so a base's place and heading start at the activation.
        """
        reference = Reference({k: resolved_signal(v, self.starts[k]) for k, v in signals.items()})
        for name in signals.keys() & self._of_odometry:
            given = signals[name]
            points = [value for _, value in given] if isinstance(given, list | tuple) else [given]
            if any(is_start := [isinstance(value, str) for value in points]):
                reference._starts[name] = np.array(is_start)
        return reference

    def at(self, x: Array) -> Array:
        """Their values at a state, or at its positions."""
        return self.as_typed(self._values.copy()(x[: self._positions])[0])

    def as_typed(self, values: Array) -> Array:
        """`values`, (..., names), with each link's angles written like those of its start."""
        rows = self._triples
        values[..., rows] = nearest_angles(values[..., rows], self._starts[rows])
        return values

    def by_name(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, self.at(x).tolist(), strict=True))

    def scale(self, name: str) -> float:
        """1 rad, or the mechanism's length scale in m."""
        return float(self.scales[self.names.index(name)])


def _first_number(signal: Any) -> float:
    targets = [target for _, target in signal] if isinstance(signal, list | tuple) else [signal]
    return next((float(target) for target in targets if isinstance(target, int | float)), 0.0)


def resolved_signal(given: Any, start: float) -> Any:
    """A target or a list of [time, target], with the number `start` for each word "start"."""
    if isinstance(given, list | tuple):
        return [resolved_signal(part, start) for part in given]
    return start if isinstance(given, str) and given == "start" else given
