"""The gait that emerged in a run, from the plant's true states and the true ground."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics.symbolic import evaluate
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.objects import FLOOR
from hybrid_mpc_ros.utils.arrays import Array, Mask

GRAZING = 0.003
"""In m. A foot this near to the ground would catch on a carpet or a joint between two tiles."""
LEAST_TRAVEL = 0.25
"""In length scales for each foot. Less is the rolling of feet that stand."""


@dataclass(frozen=True, eq=False)
class Gait:
    """Each array has a row for each of `times`, and a column for each of the links `feet`."""

    feet: tuple[str, ...]
    times: Array
    places: Array
    """Of the links' origins, [x, y] in m."""
    heights: Array
    """Of each foot's lowest point above the ground, in m."""
    sinking: Array
    """The speed at which that point comes down, in m/s."""
    length: float
    """The robot's length scale, in m."""

    @property
    def is_down(self) -> Mask:
        return self.heights < GRAZING

    @property
    def drag(self) -> float | None:
        """The share of the feet's travel within `GRAZING` of the ground; None if they stayed."""
        travel = np.linalg.norm(np.diff(self.places, axis=0), axis=2)
        if not travel.sum() > LEAST_TRAVEL * self.length * len(self.feet):
            return None
        low, high = np.sort([self.heights[:-1], self.heights[1:]], axis=0)
        shares = ((GRAZING - low) / np.maximum(high - low, 1e-12)).clip(0, 1)
        return float((travel * shares).sum() / travel.sum())

    @property
    def swing_heights(self) -> Array:
        """The highest point of each swing, in m."""
        return np.array([self.heights[a:b, foot].max() for foot, a, b in self._swings()])

    @property
    def landing_speeds(self) -> Array:
        """For each swing, the foot's downward speed at its last sample, in m/s."""
        return np.array([self.sinking[end - 1, foot] for foot, _, end in self._swings()])

    def _swings(self) -> list[tuple[int, int, int]]:
        """The foot, the first sample and the first after it, of each swing that begins and ends."""
        found: list[tuple[int, int, int]] = []
        for foot, changes in enumerate(np.diff(self.is_down.astype(int), axis=0).T):
            lifts, landings = np.flatnonzero(changes < 0) + 1, np.flatnonzero(changes > 0) + 1
            landings = landings[landings > lifts.min(initial=len(self.times))]
            found += [(foot, int(a), int(b)) for a, b in zip(lifts, landings, strict=False)]
        return found


def gait_of(scenario: Scenario, times: Array, states: Array) -> Gait | None:
    """None unless the robot has a base that legs carry, and there are states."""
    mechanism, legs = scenario.mechanism, scenario.robot.legs
    if legs is None or mechanism.base is None or not len(times):
        return None
    (q, v), points = mechanism.layout.split(states), [mechanism.points[k] for k in legs.feet]
    links = [next(filter(mechanism.is_driven, point.contact.links)) for point in points]
    feet = tuple(dict.fromkeys(links))
    up = [
        p.normal * (1 if k == p.contact.links[0] else -1)
        for p, k in zip(points, links, strict=True)
    ]
    centres = (p.position + (p.gap / 2 + p.radius) * n for p, n in zip(points, up, strict=True))
    places, middles, gaps, rows = evaluate(
        mechanism.kinematics.q,
        q,
        ca.horzcat(*(mechanism.kinematics.pose(link).position[:2] for link in feet)).T,
        ca.horzcat(*centres).T,
        ca.vertcat(*(point.gap for point in points)),
        ca.vertcat(*(point.normal.T @ point.jacobian for point in points)),
    )
    gaps, sinking = gaps[..., 0], -np.einsum("tpv,tv->tp", rows, v)
    if scenario._terrain is not None and (floor := scenario.settings.floor) is not None:
        radii = [point.radius for point in points]
        true = scenario._terrain.distances(middles - (0, 0, floor.height)) - radii
        gaps = np.where([FLOOR in point.contact.links for point in points], true, gaps)
    others = np.where(np.equal.outer(feet, links), 0, np.inf)
    lowest = (gaps[:, None] + others).argmin(axis=2)
    heights, sinking = (np.take_along_axis(each, lowest, axis=1) for each in (gaps, sinking))
    return Gait(feet, times, places, heights, sinking, mechanism.scales.length)
