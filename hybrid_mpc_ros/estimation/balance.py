"""The momentum balance over a short time: what acted on the robot that its model does not know.

    residual = M(q) a + C(q, v) v + g(q) + D v − S u = Σ Jᵀ f + unmodelled efforts

It is taken over a few samples, because one sample's change of velocity drowns in the noise.
"""

import functools
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.optimize import nnls

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.corrections import TERMS, effort_terms
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.utils.arrays import Array, Indices
from hybrid_mpc_ros.utils.evaluation import Evaluator

WINDOW = 0.0275
"""Seconds that a balance covers at least."""
STOP_REACH = 0.02
"""In scales, how far a true end stop may lie from the model's."""
_EDGES = np.array([[1.0, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1]])


@dataclass(frozen=True, eq=False)
class Balance:
    """Means over `duration`, with a row for each velocity. Valid until the next is taken."""

    duration: float
    v: Array
    acceleration: Array
    motors: Array
    residual: Array
    terms: Array
    """The columns of `effort_terms`."""
    mass: Array
    directions: Array
    """For each surface, the efforts of a unit force along its normal and its two tangents."""
    jump: Array
    """The part of the motion that the velocities do not explain."""


class Surfaces:
    """All that can push back: each contact point, and then each end stop.

    `owner` says which contact or stop a surface is part of, as `Corrections.offsets` counts them.
    """

    def __init__(self, mechanism: Mechanism, max_offset: float | None = None) -> None:
        self.mechanism, contacts, stops = mechanism, mechanism.contacts, mechanism.stops
        scales = mechanism.scales
        owners = [contacts.index(point.contact) for point in mechanism.points]
        self.owner: Indices = np.array(owners + [len(contacts) + i for i in range(len(stops))], int)
        reach = max_offset or float(np.clip(0.01, 0.02 * scales.length, 0.1 * scales.length))
        stop_reach = [STOP_REACH * scales.position[stop.joint] for stop in stops]
        self.reach = np.array([reach] * len(contacts) + stop_reach)
        self.friction = np.array([contact.friction for contact in contacts] + [0.0] * len(stops))
        self._gaps, self._directions, self._balance = (e.copy() for e in _evaluators(mechanism))

    def gaps(self, q: Array) -> Array:
        """The model's gap of each surface."""
        return self._gaps(q)[0].copy()

    def least(self, gaps: Array) -> Array:
        """For each owner, the least of the `gaps` of its surfaces."""
        least = np.full(len(self.reach), np.inf)
        np.minimum.at(least, self.owner, gaps)
        return least

    def directions(self, q: Array) -> Array:
        return self._directions(q)[0].reshape(-1, 3, len(self.mechanism.scales.velocity))

    def separated(self, q: Array) -> Array:
        """Positions near `q` in which nothing overlaps."""
        ease = self.mechanism.scales.position
        for _ in range(20):
            if not (inside := (gaps := self.gaps(q)) < -1e-7).any():
                break
            normals = self.directions(q)[inside, 0] * ease
            q = self.mechanism.displaced(q, ease * np.linalg.lstsq(normals, -gaps[inside], 1e-3)[0])
        return q

    def balance(self, start: Array, end: Array, u: Array, duration: float) -> Balance:
        """From one state to another under the mean efforts `u`."""
        v, a, motors, residual, terms, mass, directions, jump = self._balance(
            start, end, u, duration
        )
        matrices = (
            terms.reshape(len(v), -1),
            mass.reshape(len(v), -1),
            directions.reshape(-1, 3, len(v)),
        )
        return Balance(duration, v, a, motors, residual, *matrices, jump)


def cone_edges(directions: Array, friction: Array) -> Array:
    """For each surface, the efforts of four forces that span a cone wider than its friction's."""
    widened = np.ones((len(friction), 1, 3))
    widened[:, 0, 1:] = 1.5 * friction[:, None] + 0.1
    return (_EDGES * widened) @ directions


def explain(residual: Array, pushes: Array, prices: Array | float = 1e-3) -> tuple[Array, Array]:
    """How much of each row of `pushes` comes closest to `residual`, and what is left over.

    No amount is negative. Where several rows would do, the one with the lowest price is taken.
    """
    if not len(pushes):
        return np.zeros(0), residual
    penalty = np.diag(prices * np.sqrt(np.einsum("ij,ij->i", pushes, pushes)) + 1e-12)
    wanted = np.concatenate([residual, np.zeros(len(pushes))])
    try:
        amounts = nnls(np.concatenate([pushes.T, penalty]), wanted)[0]
    except RuntimeError:  # Its iteration limit.
        amounts = np.zeros(len(pushes))
    return amounts, residual - amounts @ pushes


@functools.lru_cache(maxsize=2)  # With meshes they take a second to build.
def _evaluators(mechanism: Mechanism) -> tuple[Evaluator, Evaluator, Evaluator]:
    q, scales, stops = mechanism.kinematics.q, mechanism.scales, mechanism.stops
    n = len(scales.velocity)
    gaps = [point.gap for point in mechanism.points] + [stop.gap(q) for stop in stops]
    rows = [
        ca.horzcat(p.normal, p.tangents, ca.SX(3, 2 - p.tangents.size2())).T @ p.jacobian
        for p in mechanism.points
    ]
    rows += [ca.vertcat(-stop.side * ca.SX.eye(n)[stop.joint, :], ca.SX(2, n)) for stop in stops]
    of_gaps = Evaluator([q], [ca.vertcat(ca.SX(0, 1), *gaps)])
    of_directions = Evaluator([q], [directions := ca.vertcat(ca.SX(0, n), *rows)])

    start, end = (ca.SX.sym(name, q.numel() + n) for name in ("start", "end"))
    u, duration, first = (
        ca.SX.sym("u", len(mechanism.motors)),
        ca.SX.sym("duration"),
        SymbolicKinematics(mechanism, start[:-n]),
    )
    v, a, motors = ca.SX.sym("v", n), ca.SX.sym("a", n), ca.SX(n, 1)
    motors[mechanism.motors], motion = u, first.motion_to(end[:-n])
    residual = mechanism.kinematics.inverse_dynamics(v, a) + mechanism.damping * v - motors
    gravity, shares = (
        mechanism.kinematics.inverse_dynamics(0 * v, 0 * a),
        mechanism.friction_shares(v, duration / 10),
    )
    terms = effort_terms(v, a, gravity, scales, shares)
    for j in np.flatnonzero(mechanism.dry_friction).tolist():  # This friction sets in at once.
        terms[j, TERMS.index("dry_friction")] = -shares[j] * ca.sign(v[j])
    means = first.displaced(motion / 2), (start + end)[-n:] / 2, (end - start)[-n:] / duration
    parts = [
        v,
        a,
        motors,
        residual,
        terms,
        ca.jacobian(residual, a),
        directions,
        motion - duration * v,
    ]
    of_balance = Evaluator([start, end, u, duration], ca.substitute(parts, [q, v, a], list(means)))
    return of_gaps, of_directions, of_balance
