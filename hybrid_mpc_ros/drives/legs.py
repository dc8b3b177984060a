"""The feet that carry a robot, and the efforts with which it stands on them.

    M a + g(q) = S u + Σ Jᵀ f

The rows without a motor give the feet's forces f, and the others then give the efforts u.
"""

import math
from functools import cached_property

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.contact_forces import ContactGeometry, friction_edges, nonnegative_fit
from hybrid_mpc_ros.mechanics.free_bodies import rotation_of
from hybrid_mpc_ros.utils.arrays import Array, Indices

FOOT_HEIGHT = 0.25
"""In length scales. A point that starts this much higher than the lowest is a knee or a hand."""
SUPPORT_HEIGHT = 0.05
"""In length scales, about 1 cm on a small quadruped: a foot this far above the lowest is lifted."""
UNEVEN = 0.4
"""The same for a foot that may stand on higher ground: twice a usual swing height."""
STILL = 0.5
"""Nondimensional. A slower foot may be standing: one that swings is several times faster."""
RIDGE = 0.02
"""Shares the load evenly among the feet, and leaves under 0.1% of it uncarried."""
HEIGHT_STEP = 0.01
"""In length scales, between two of `Legs.postures`."""
LARGEST_STEP = 6
"""The joints' motion for a change of height, in scales. A leg that needs more is nearly straight
or folded flat: at a right angle, a knee needs about 2."""
RANK_TOLERANCE = 1e-3
"""Of a Jacobian's largest singular value. A motion with less effect on the feet has none."""


class Legs:
    """The contact points `feet` carry the velocities `carried`: a floating base's, or a rail's."""

    def __init__(self, mechanism: Mechanism, feet: Indices, carried: Indices) -> None:
        self.mechanism, self.carried, self.feet = mechanism, carried, feet
        self._geometry = ContactGeometry(mechanism)
        self.friction = np.array([mechanism.points[foot].contact.friction for foot in feet])
        load = (mechanism.gravity_effort(mechanism.home) * mechanism.prismatic)[carried]
        self.weight = float(np.linalg.norm(load))
        """In N."""
        self.gravity = float(np.linalg.norm(mechanism.gravity))
        self.up = load / self.weight
        """The carried velocities that lift the robot at 1 m/s."""
        self.frequency = math.sqrt(self.gravity / self._height())
        """Of the body as an inverted pendulum over its feet, in rad/s."""
        lower, higher = self._postures(-HEIGHT_STEP), self._postures(HEIGHT_STEP)
        self.postures = np.array([*lower[::-1], mechanism.home[mechanism.motors], *higher])
        """The motors' positions of the starting stance at each height, from the lowest up."""

    def posture(self, level: float) -> Array:
        """Between the rows of `postures`, at the fractional index `level`."""
        levels = np.arange(len(self.postures))
        return np.array([np.interp(level, levels, joint) for joint in self.postures.T])

    def level_part(self, velocity: Array) -> Array:
        """Of the carried velocities, the translation at right angles to gravity."""
        linear = velocity * self.mechanism.prismatic[self.carried]
        return np.asarray(linear - self.up * (self.up @ linear))

    def geometry(self, q: Array) -> tuple[Array, Array]:
        """Each foot's gap in m, and its Jacobian along normal and tangents, (feet, 3, nv)."""
        return self._geometry.gaps(q)[self.feet], self._geometry.directions(q)[self.feet]

    def static_effort(self, q: Array) -> Array:
        """The motors' efforts that hold the robot at rest at `q`, on its lowest feet.

        Only the feet's heights against each other count, so a drift of the odometry does not.
        """
        (gaps, rows), scales = self.geometry(q), self.mechanism.scales
        down = gaps < gaps.min() + SUPPORT_HEIGHT * scales.length
        edges = friction_edges(rows[down], self.friction[down])
        load, unit = self.mechanism.gravity_effort(q), scales.position[self.carried] / scales.length
        matrix = (edges[:, self.carried] * unit).T
        forces = nonnegative_fit(matrix, load[self.carried] * unit, RIDGE)
        return (load - forces @ edges)[self.mechanism.motors]

    def on_floor(self, q: Array) -> Array:
        """`q` with the height and the tilt that best put all feet on the floor."""
        for _ in range(2):  # Gauss-Newton steps.
            (gaps, rows), motion = self.geometry(q), np.zeros(self.mechanism.layout.nv)
            motion[self.carried] = -_inverse(rows[:, 0, self.carried]) @ gaps
            q = self.mechanism.displaced(q, motion)
        return q

    def planted(self, rows: Array) -> tuple[Array, Array]:
        """While the feet of the Jacobians `rows` stand still, the matrices between velocities.

        They lead from the motors' to the carried ones, and from the carried ones to all.
        """
        jacobian, motors = rows.reshape(-1, rows.shape[-1]), self.mechanism.motors
        of_motors, of_carried = jacobian[:, motors], jacobian[:, self.carried]
        motion = np.zeros((jacobian.shape[1], len(self.carried)))
        motion[motors] = -_inverse(of_motors) @ of_carried
        motion[self.carried] = np.eye(len(self.carried))
        return -_inverse(of_carried) @ of_motors, motion

    def tilt(self, q: Array) -> float:
        """The angle in rad by which a floating base leans against its start. Any other has none."""
        if self.mechanism.base is None:
            return 0.0
        return math.acos(min(max(float(self._down(q) @ self._down_at_start), -1.0), 1.0))

    def _down(self, q: Array) -> Array:
        """The direction of gravity in the base's frame."""
        assert self.mechanism.base is not None
        return self.mechanism.gravity @ rotation_of(self.mechanism.base.pose(q)) / self.gravity

    @cached_property
    def _down_at_start(self) -> Array:
        return self._down(self.mechanism.home)

    def _height(self) -> float:
        """Of the base above the feet at the start, in m, and at least a length scale."""
        mechanism, poses = self.mechanism, self.mechanism.link_poses(self.mechanism.home)
        if mechanism.base is None:
            return mechanism.scales.length
        foot = next(filter(mechanism.is_driven, mechanism.points[self.feet[0]].contact.links))
        drop = (poses[foot] - poses[mechanism.base.link])[:3, 3] @ mechanism.gravity / self.gravity
        return max(float(drop), mechanism.scales.length)

    def _postures(self, step: float) -> list[Array]:
        """From the start on, with planted feet, as far as the joints go."""
        mechanism, q, found = self.mechanism, self.mechanism.home, []
        motors, scales = mechanism.motors, mechanism.scales
        for _ in range(round(2 / HEIGHT_STEP)):
            motion = self.planted(self.geometry(q)[1])[1] @ self.up * step * scales.length
            q, size = mechanism.displaced(q, motion), np.abs(motion / scales.position)[motors].max()
            inside = (mechanism.lower[motors] <= q[motors]) & (q[motors] <= mechanism.upper[motors])
            if not (inside.all() and RANK_TOLERANCE < size / abs(step) < LARGEST_STEP):
                break
            found.append(q[motors])
        return found


def find_legs(mechanism: Mechanism) -> Legs | None:
    """None unless the robot's weight rests on contacts with the fixed world."""
    motors, home, scales = mechanism.motors, mechanism.home, mechanism.scales
    chains = [set(mechanism.chain(mechanism.coordinates.bodies[motor])) for motor in motors]
    carried = np.array(sorted(set.intersection(*chains) - set(motors) if chains else ()), int)
    weight = np.linalg.norm((mechanism.gravity_effort(home) * mechanism.prismatic)[carried])
    grounded = np.flatnonzero(
        [
            any(map(mechanism.is_driven, links)) and None in map(mechanism.tree_of, links)
            for links in (point.contact.links for point in mechanism.points)
        ]
    )
    if not grounded.size or weight < RANK_TOLERANCE * scales.impulse / scales.time:
        return None
    gaps = ContactGeometry(mechanism).gaps(home)[grounded]
    return Legs(mechanism, grounded[gaps < gaps.min() + FOOT_HEIGHT * scales.length], carried)


def _inverse(jacobian: Array) -> Array:
    return np.asarray(np.linalg.pinv(jacobian, RANK_TOLERANCE), float)
