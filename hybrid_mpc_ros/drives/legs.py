"""The feet that carry a robot, and the efforts with which it stands on them.

    g(q) = S u + Σ Jᵀ f

The rows without a motor give the feet's forces f, and the others then give the efforts u.
"""

import casadi as ca
import numpy as np
from scipy.optimize import nnls

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.contacts import ContactPoint
from hybrid_mpc_ros.utils.arrays import Array, Indices
from hybrid_mpc_ros.utils.evaluation import Evaluator

FOOT_HEIGHT = 0.25
"""In length scales. A point that starts this much higher than the lowest is a knee or a hand."""
SUPPORT_HEIGHT = 0.05
"""In length scales, about 1 cm on a small quadruped: a foot this far above the lowest is lifted."""
RIDGE = 0.02
"""Shares the load evenly among the feet, and leaves under 0.1% of it uncarried."""
_PYRAMID = np.array([[1.0, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1]])


class Legs:
    """The points `feet` carry the velocities `carried`: a floating base's, or a rail's."""

    def __init__(self, mechanism: Mechanism, feet: list[ContactPoint], carried: Indices) -> None:
        self.mechanism, self.carried = mechanism, carried
        self._geometry = contact_geometry(mechanism, feet)
        self._friction = np.array([foot.contact.friction for foot in feet])

    def geometry(self, q: Array) -> tuple[Array, Array]:
        """Each foot's gap in m, and its Jacobian along normal and tangents, (feet, 3, nv)."""
        gaps, rows = self._geometry(q)
        return gaps.copy(), rows.reshape(len(gaps), 3, -1).copy()

    def static_effort(self, q: Array) -> Array:
        """The motors' efforts that hold the robot at rest at `q`, on its lowest feet.

        Only the feet's heights against each other count, so a drift of the odometry does not.
        """
        gaps, rows = self.geometry(q)
        down = gaps < gaps.min() + SUPPORT_HEIGHT * self.mechanism.scales.length
        return self._effort(self.mechanism.gravity_effort(q), rows[down], self._friction[down])

    def _effort(self, load: Array, rows: Array, friction: Array) -> Array:
        """The motors' share of `load`, (nv,), when the feet of `rows` push within their cones."""
        edges = friction_edges(rows, friction)
        scale = self.mechanism.scales.position[self.carried] / self.mechanism.scales.length
        matrix = np.vstack([(edges[:, self.carried] * scale).T, RIDGE * np.eye(len(edges))])
        forces = nonnegative_fit(
            matrix, np.append(load[self.carried] * scale, np.zeros(len(edges)))
        )
        return (load - forces @ edges)[self.mechanism.motors]


def find_legs(mechanism: Mechanism) -> Legs | None:
    """None unless the robot's weight rests on contacts with the fixed world."""
    motors, home = mechanism.motors, mechanism.home
    chains = (mechanism.chain(mechanism.coordinates.bodies[motor]) for motor in motors)
    shared = set.intersection(*map(set, chains)) if motors else set()
    carried = np.array(sorted(shared - set(motors)), dtype=int)
    if mechanism.base is not None:
        carried = np.arange(mechanism.layout.nv)[mechanism.base.span]
    weight = (mechanism.gravity_effort(home) * mechanism.scales.position)[carried]
    scales = mechanism.scales
    grounded = [
        point
        for point in mechanism.points
        if any(map(mechanism.is_driven, point.contact.links))
        and None in map(mechanism.tree_of, point.contact.links)
    ]
    if not grounded or np.abs(weight).max(initial=0) < 1e-3 * scales.mass * scales.speed**2:
        return None
    gaps = contact_geometry(mechanism, grounded)(home)[0]
    low = gaps < gaps.min() + FOOT_HEIGHT * scales.length
    return Legs(mechanism, [grounded[i] for i in np.flatnonzero(low)], carried)


def contact_geometry(mechanism: Mechanism, points: list[ContactPoint]) -> Evaluator:
    """From q to the gaps, and to three rows for each point: its normal's and tangents' Jacobian."""
    rows = [
        ca.horzcat(p.normal, p.tangents, ca.SX(3, 2 - p.tangents.size2())).T @ p.jacobian
        for p in points
    ]
    gaps = ca.vertcat(ca.SX(0, 1), *(point.gap for point in points))
    return Evaluator(
        [mechanism.kinematics.q], [gaps, ca.vertcat(ca.SX(0, mechanism.layout.nv), *rows)]
    )


def friction_edges(rows: Array, friction: Array) -> Array:
    """The efforts of the four forces that span each point's friction pyramid, (4 points, nv)."""
    widths = np.ones((len(friction), 1, 3))
    widths[:, 0, 1:] = friction[:, None]
    return ((_PYRAMID * widths) @ rows).reshape(-1, rows.shape[-1])


def nonnegative_fit(matrix: Array, wanted: Array) -> Array:
    """The f ≥ 0 that minimises |matrix f − wanted|, or zero if it cannot be found."""
    try:
        return np.asarray(nnls(matrix, wanted)[0])
    except (RuntimeError, ValueError):  # Its iteration limit, or numbers that are not finite.
        return np.zeros(matrix.shape[1])
