"""Make feet step, with no gait and no clock.

A foot has the lift z: 0 on the ground, and 1 at the swing height, which is the target. With
low(z) = (e^(1 − z) − 1) / (e − 1), which goes from 1 to 0 between the two, it pays for

    travel     |slip| · low²         so it moves at the swing height, however fast it goes
    trailing   |offset|² · low²      so it is lifted once the base has left it behind
    hovering   z                     so it comes down again, and stays down
    landing    sinking² · e^(−6 z)   so it comes down gently

The first alone has no gradient while a foot stands, and at a low speed no plan then lifts it.
A sole of several points is as low as the lowest of them, and its rotation counts as motion.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.contacts import ContactPoint
from hybrid_mpc_ros.mechanics.symbolic import evaluate
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.utils.patterns import matching

WEIGHT, HEIGHT = 3.5, 0.25
"""The defaults. The height is in length scales: 7 cm for an A1."""
TRAILING, HOVERING, LANDING = 18.0, 0.1, 4.0
"""Nondimensional weights beside that of the travel, from a search on five robots. With twice as
much on hovering, a slow robot stays where it is."""
SWING_TIME, OVERDUE = 0.4, 2.5
"""In time scales. In a swing of twice this, hovering gains that weight, or else a quadruped would
go on three legs for seconds."""
CREEP, GRAZE = 0.1, 0.1
"""A nondimensional slip and a lift under which their costs are quadratic, and so smooth."""
LANDING_DECAY = 3.0
LEAST_HEIGHT = 1e-4
"""In m. It keeps the lift finite for any target."""
SHARPNESS = 6.0
"""Of the smooth minimum of a sole's lifts. If each point counted alone, the toe would drag."""
SOLE_TRAVEL, SOLE_TRAILING = 10.0, 3.0
"""How many times a point's motion about the middle of its sole counts. A sole is small beside a
stride, so at 1 it is cheaper to pivot on the ground than to step."""
AHEAD = 0.5
"""The share of the base's error by which a foot's place moves towards the base's target. Without
it, a robot leans towards a near target and takes no step."""
NEAR = 0.05
"""An offset under which trailing fades out, so that a foot that stands does not creep."""
SHORTEST_LEG = 0.2
"""In length scales. It keeps the offset finite if the base's origin is as low as a foot."""
ROWS = 7
"""For each point."""
GROUND = "under", "ahead", "airborne"
"""The fields of a `Ground` that the term reads, as they are at the plan's start."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FootClearance(CostTerm):
    """`subject` is a name or a pattern of links, and the target their swing height in m."""

    points: tuple[int, ...]
    """Which of the mechanism's contact points are those of the feet."""
    ground: ca.SX
    """A column for each of them, and a row for each of `GROUND`."""

    @classmethod
    def of(
        cls, mechanism: Mechanism, name: str, feet: str, height: float | None, weight: float | None
    ) -> "FootClearance":
        if mechanism.base not in mechanism.floating:
            raise InputError("feet step only under a base that floats; set robot.base: floating")
        points = _points(mechanism, feet)
        return cls(
            name,
            feet,
            WEIGHT if weight is None else weight,
            target=height or HEIGHT * mechanism.scales.length,
            points=points,
            ground=ca.SX.sym(f"{name}.ground", len(GROUND), len(points)),
        )

    @property
    def inputs(self) -> dict[str, ca.SX]:
        return {f"ground {k} of {self.name}": self.ground[k] for k in range(self.ground.numel())}

    def value(self, step: Step) -> ca.SX:
        """Each point's height above the ground, for each of its rows."""
        mechanism = step.mechanism
        gaps = ca.horzcat(*(mechanism.points[i].gap for i in self.points)) - self.ground[0, :]
        rows = ca.vec(ca.repmat(gaps, ROWS, 1))
        return ca.substitute(rows, mechanism.kinematics.q, step.now.q)

    def error(self, step: Step, target: ca.SX) -> ca.SX:
        mechanism, rows = step.mechanism, dict[int, ca.SX]()
        points = [mechanism.points[i] for i in self.points]
        heights = ca.fmax(target[::ROWS], LEAST_HEIGHT)
        for contact in dict.fromkeys(point.contact for point in points):
            own = [k for k, point in enumerate(points) if point.contact is contact]
            sole = _sole(step, [points[k] for k in own], heights[own].T, self.ground[:, own])
            rows.update(zip(own, ca.horzsplit(sole), strict=True))
        every = ca.vertcat(*(rows[k] for k in range(len(points))))
        return ca.substitute(every, mechanism.kinematics.q, step.now.q)


def _sole(step: Step, points: list[ContactPoint], heights: ca.SX, ground: ca.SX) -> ca.SX:
    """The residuals of one foot. They and the arguments have a column for each of its points."""
    scales, count = step.mechanism.scales, len(points)
    gaps, (under, ahead, airborne) = ca.horzcat(*(p.gap for p in points)), ca.vertsplit(ground)
    lifts = (gaps - ahead) / heights
    velocities = [point.jacobian @ step.now.v / scales.speed for point in points]
    sinking = ca.fmin(ca.horzcat(*map(ca.dot, (p.normal for p in points), velocities)), 0)
    slips = _about_middle(ca.horzcat(*velocities), SOLE_TRAVEL)
    offsets = _about_middle(ca.horzcat(*(_offset(step, point) for point in points)), SOLE_TRAILING)
    lowest = (math.log(count) - ca.logsumexp(-SHARPNESS * lifts.T)) / SHARPNESS
    low = (ca.exp(1 - ca.fmax(lowest, -1)) - 1) / (math.e - 1)
    overdue = ca.fmin(ca.fmax(airborne / (SWING_TIME * scales.time) - 1, 0), 1)
    return ca.vertcat(
        low * _root(slips, CREEP),
        low * math.sqrt(TRAILING) * _beyond(offsets, NEAR),
        ca.sqrt(HOVERING + OVERDUE * overdue) * _root((gaps - under) / heights, GRAZE),
        math.sqrt(LANDING) * sinking * ca.exp(-LANDING_DECAY * ca.fmax(lifts, 0)),
    ) / math.sqrt(count)


def _about_middle(vectors: ca.SX, gain: float) -> ca.SX:
    """The x and y of the columns' mean, plus `gain` times each column's difference from it."""
    rows, count = vectors.shape
    mean = ca.repmat(ca.sum2(vectors) / count, 1, count)
    return ca.sparsify(ca.DM(np.diag([1, 1, 0][:rows]))) @ mean + gain * (vectors - mean)


def _beyond(vectors: ca.SX, small: float) -> ca.SX:
    """Each column, faded out where it is shorter than `small`."""
    squares = ca.repmat(ca.sum1(vectors**2), vectors.size1())
    return vectors * squares / (squares + small**2)


def _root(vectors: ca.SX, small: float) -> ca.SX:
    """For each column, a residual whose square is its length, once that is beyond `small`."""
    return vectors / ca.repmat(ca.sum1(vectors**2) + small**2, vectors.size1()) ** 0.25


def _offset(step: Step, point: ContactPoint) -> ca.SX:
    """From the point's place under the base to the point, [x, y] in lengths of its leg.

    The place and the leg's length, which is the base's height above it, are those of the start.
    """
    mechanism, kinematics = step.mechanism, step.mechanism.kinematics
    assert mechanism.base is not None
    base = kinematics.pose(mechanism.base.link)
    away = point.position - base.position
    first, turned = evaluate(kinematics.q, mechanism.home[None], away, base.rotation)
    level = first[0] * np.array([[1], [1], [0]])
    names = (f"{mechanism.base.link}.{axis}" for axis in ("x", "y", "yaw"))
    x, y, yaw = (AHEAD * step.error(k) if k in step.coordinates.names else 0 for k in names)
    place = base.rotation @ (turned[0].T @ level)
    offset = (away - place)[:2] + ca.vertcat(x - yaw * place[1], y + yaw * place[0])
    return offset / max(abs(first[0][2, 0]), SHORTEST_LEG * mechanism.scales.length)


def _points(mechanism: Mechanism, feet: str) -> tuple[int, ...]:
    """Of each foot, those of its contact that is nearest to closing at the start."""
    links = [*filter(mechanism.is_driven, matching(feet, mechanism.links, "link"))]
    gaps = ca.vertcat(ca.SX(0, 1), *(point.gap for point in mechanism.points))
    at_start, found = evaluate(mechanism.kinematics.q, mechanism.home[None], gaps)[0].ravel(), []
    for link in links:
        fixed = (c for c in mechanism.contacts if None in map(mechanism.tree_of, c.links))
        if own := [each for c in fixed if link in c.links and (each := mechanism.points_of(c))]:
            found += min(own, key=lambda points: at_start[points].min())
    if not found:
        raise InputError(
            f"{feet} has no contact with the ground; add {{between: [{feet!r}, floor]}} to contacts"
        )
    return tuple(dict.fromkeys(found))
