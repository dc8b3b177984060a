"""The momentum balance over a window, and the contact forces that fit it.

    residual = M(q) a + C(q, v) v + g(q) + D v − S u = Σ Jᵀ f + unmodelled efforts

q, v and a are the window's means, u is the motors' mean effort, and f a surface's force.
"""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.compiled.lcp import ConvexLCP
from hybrid_mpc_ros.estimation.window import SHORTEST_WINDOW, Window
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.contact_forces import ContactGeometry, pyramids
from hybrid_mpc_ros.mechanics.corrections import TERMS, effort_terms
from hybrid_mpc_ros.mechanics.scales import OFFSET_RANGE
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.utils.arrays import Array, Indices, Mask

REGULARISATION = 1e-6
"""Nondimensional. An overlap that no joint can undo with a lever over 0.001 is left as it is."""
SEPARATION_STEPS = 20
"""Gauss-Newton steps. Flat shapes need one, and curved ones a few."""
CONE_FACTOR, CONE_MARGIN = 1.5, 0.1
"""A true friction cone lies within this factor of the model's, and its normal within 0.1 rad."""
RIDGE = 0.02
"""The least regularisation of a force. It makes the fit unique, and shrinks a force by 0.04%."""
LEVEL = 0.9
"""The least vertical part of the ground's normal: a slope of 25°."""
NEAR_LIMIT = 0.05
"""Nondimensional, or 3°: how far inside its URDF's limit a joint may meet its mechanical stop."""
ENCODER_WEIGHT = 0.03
"""How far a joint moves to undo an overlap, against an object: encoder error over camera error."""


class Balance(NamedTuple):
    """Means over a window in SI units, with a row for each velocity."""

    q: Array
    v: Array
    acceleration: Array
    motors: Array
    """S u."""
    residual: Array
    disagreement: Array
    """Δq / duration − v: the part of the motion that the velocities do not account for."""
    terms: Array
    """The columns of `effort_terms`, (nv, 5)."""
    mass: Array


class Surfaces(ContactGeometry):
    """The surfaces with what estimation needs of them.

    `owner` says which contact or stop each surface is part of, as `Corrections.offsets` counts
    them. `max_offset` (in m, or a stop's unit) and `friction` have an entry for each owner.
    """

    def __init__(self, mechanism: Mechanism, max_offset: float | None = None) -> None:
        super().__init__(mechanism)
        contacts, stops = mechanism.contacts, mechanism.stops
        scales = mechanism.scales
        owners = [contacts.index(point.contact) for point in mechanism.points]
        self.owner: Indices = np.array(owners + [len(contacts) + i for i in range(len(stops))], int)
        self.usual_offset = scales.offset
        of_stops = [OFFSET_RANGE[0] * scales.position[stop.joint] for stop in stops]
        self.max_offset = np.array([max_offset or self.usual_offset] * len(contacts) + of_stops)
        self.friction = np.array([contact.friction for contact in contacts] + [0.0] * len(stops))
        self._balance, self._lcp = _balance_evaluator(mechanism).copy(), ConvexLCP()
        self._cones = pyramids(CONE_FACTOR * self.friction[self.owner] + CONE_MARGIN)
        unit, margin = np.eye(mechanism.layout.nv), NEAR_LIMIT * scales.position
        self._limits = np.vstack([unit, -unit])
        self._near_limits = np.concatenate([mechanism.lower + margin, margin - mechanism.upper])
        self.feet = self._find_feet()
        """The surfaces that can carry a floating base on fixed, level ground."""

    def _find_feet(self) -> Indices:
        mechanism = self.mechanism
        if mechanism.base not in mechanism.floating:
            return np.zeros(0, int)
        up = self.directions(mechanism.home)[: len(mechanism.points), 0, mechanism.base.first + 2]
        is_fixed = [None in map(mechanism.tree_of, p.contact.links) for p in mechanism.points]
        return np.flatnonzero((up > LEVEL) & np.array(is_fixed, bool))

    def cone_edges(self, directions: Array, chosen: Mask | Indices) -> Array:
        """The efforts of four forces that span each `chosen` widened cone, (surfaces, 4, nv)."""
        return np.asarray(self._cones[chosen] @ directions[chosen])

    def efforts(self, q: Array, chosen: Mask | Indices, last: Array) -> Array:
        """As rows: those edges at `q`, and the joint limits that may act at `last`."""
        size = self.mechanism.layout.nv
        edges = self.cone_edges(self.directions(q), chosen).reshape(-1, size)
        return np.concatenate([edges, self._limits[self._limits @ last[:size] < self._near_limits]])

    def fit_forces(self, residual: Array, efforts: Array, ridge: Array | float = 0.0) -> Array:
        """The f ≥ 0 that minimises |residual − Σ fᵢ eᵢ|² + Σ (ρᵢ |eᵢ| fᵢ)².

        The eᵢ are the rows of `efforts`, and ρ is `ridge` plus `RIDGE`.
        """
        return self._lcp.fit(efforts, residual, RIDGE + ridge)

    def speeds(self, x: Array) -> Array:
        """How fast each surface moves against its partner at the state `x`."""
        q, v = self.mechanism.layout.split(x)
        return np.asarray(np.sqrt(np.square(self.directions(q) @ v).sum(axis=1)))

    def balance(self, window: Window) -> Balance:
        """The window's balance. Like `directions`, it is valid until the next call."""
        states = window.states
        *vectors, terms, mass = self._balance(states[0], states[-1], window.u, window.duration)
        return Balance._make([*vectors, np.atleast_2d(terms), np.atleast_2d(mass)])

    def depths(self, q: Array, parameters: Array) -> Array:
        """Each surface's overlap at `q`, with the offsets that `parameters` begins with, if any."""
        return (parameters[self.owner] if len(parameters) else 0.0) - self.gaps(q)

    def pushed_out(self, q: Array, depths: Array, weights: Array) -> Array:
        """`q` after the least motion, in units of `weights`, that undoes the positive `depths`."""
        return self.moved(q, depths, depths > 0, weights)

    def moved(self, q: Array, changes: Array, chosen: Mask, weights: Array) -> Array:
        """The same for any `changes` of the `chosen` gaps."""
        normals = self.directions(q)[chosen, 0] * weights
        square = normals @ normals.T
        square.flat[:: len(square) + 1] += REGULARISATION * self.mechanism.scales.length**2
        motion = weights * (self._lcp.divide(square, changes[chosen]) @ normals)
        return self.mechanism.displaced(q, motion)

    def separated(self, q: Array) -> Array:
        """Positions near `q` in which nothing overlaps."""
        for _ in range(SEPARATION_STEPS):
            q = self.pushed_out(q, -self.gaps(q), self.mechanism.scales.position)
        return q


@functools.lru_cache(maxsize=2)
def _balance_evaluator(mechanism: Mechanism) -> Evaluator:
    kinematics, layout, q = mechanism.kinematics, mechanism.layout, mechanism.kinematics.q
    start, end = (ca.SX.sym(name, layout.size) for name in ("start", "end"))
    u, duration = ca.SX.sym("u", len(mechanism.motors)), ca.SX.sym("duration")
    v, a, motors = ca.SX.sym("v", layout.nv), ca.SX.sym("a", layout.nv), ca.SX(layout.nv, 1)
    motors[mechanism.motors] = u
    residual = kinematics.inverse_dynamics(v, a) + mechanism.damping * v - motors
    shares = mechanism.friction_shares(v, ca.SX(SHORTEST_WINDOW))
    terms = effort_terms(v, a, kinematics.inverse_dynamics(0 * v, 0 * a), mechanism.scales, shares)
    for j in np.flatnonzero(mechanism.dry_friction).tolist():  # This friction sets in at once.
        terms[j, TERMS.index("dry_friction")] = -shares[j] * ca.sign(v[j])
    first = SymbolicKinematics(mechanism, layout.q(start))
    motion = first.motion_to(layout.q(end))
    means = first.displaced(motion / 2), layout.v(start + end) / 2, layout.v(end - start) / duration
    parts = [q, v, a, motors, residual, motion / duration - v, terms, ca.jacobian(residual, a)]
    return Evaluator([start, end, u, duration], ca.substitute(parts, [q, v, a], [*means]))
