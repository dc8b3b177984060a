"""A problem whose many candidates for contact share a few slots, which the nearest ones fill.

A slot has the unknowns of one candidate, and a parameter with the number of its owner. The others
transmit nothing. All slots are so given anew in each sample, without a new symbol or pattern.
"""

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from hybrid_mpc_ros.ocp.plan import Plan
from hybrid_mpc_ros.ocp.problem import ControlProblem
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.utils.arrays import Array, Indices

HYSTERESIS = 0.02
"""In the unit of the gaps, a length scale: by how much a candidate must be nearer than an owner to
take its slot. It is the least error of a shape, so noise swaps none."""
LATER = 0.1
"""What the gap of the last stage gains in that comparison, and the others in proportion. A pair
that touches now comes before one that may touch later."""


class Slots:
    """Of a problem with pools. `problem` is the smaller one, whose last parameters are `owners`."""

    def __init__(self, whole: ControlProblem) -> None:
        self._pools, self._size = whole._pools, whole.system.y.numel()
        pooled = [row for pool in self._pools for row in pool.rows.ravel()]
        self._kept = np.setdiff1d(np.arange(self._size), pooled)
        self._rows = [pool.rows for pool in self._pools for _ in range(pool.slots)]
        """For each slot, those of its pool."""
        edges = np.cumsum([len(self._kept), *(rows.shape[1] for rows in self._rows)]).tolist()
        self._places = list(map(slice, edges, edges[1:]))
        """For each slot, where its unknowns are in the smaller y."""
        self.owners = np.array([k for pool in self._pools for k in range(pool.slots)], float)
        self.problem = _with_slots(whole, self._kept, self._rows) if self._pools else whole
        if self._pools:
            # Imported late, so that reading a scenario does not wait for Numba.
            from hybrid_mpc_ros.compiled.tape import Tape

            self._later = LATER * whole.grid.times / whole.grid.horizon
            gaps = ca.vertcat(*(pool.gaps for pool in self._pools))
            self._gaps = Tape(whole.system.x_next, gaps, len(self._later))

    def assign(self, states: Array, anew: bool = False) -> None:
        """For a plan's `states`, or for one. Unless `anew`, an owner that stays keeps its slot."""
        if not self._pools:
            return
        stages = len(self._later)
        self._gaps.inputs[:, :stages] = np.atleast_2d(states)[-stages:].T
        self._gaps.run()
        keys = (np.maximum(self._gaps.outputs[:, :stages], 0) + self._later).min(axis=1)
        owners = self.owners
        for pool in self._pools:
            (own, keys), (held, owners) = (
                np.split(keys, [len(pool.rows)]),
                np.split(owners, [pool.slots]),
            )
            held[:] = np.argsort(own)[: pool.slots] if anew else reassigned(held.astype(int), own)

    def with_owners(self, parameters: Array) -> Array:
        """The smaller problem's parameters, from those of the whole one, or from a row a step."""
        if not self._pools:
            return parameters
        owners = np.broadcast_to(self.owners, (*parameters.shape[:-1], len(self.owners)))
        return np.concatenate([parameters, owners], axis=-1)

    def cleared(self, z: Array, window: Window) -> Array:
        """The stages `z` of an earlier `window`. Slots with a new owner are emptied in place."""
        for slot in np.flatnonzero(self._owners_in(window) != self.owners) if self._pools else ():
            z[:, self._places[slot]] = 0.0
        return z

    def whole(self, plan: Plan, window: Window) -> Plan:
        """A plan for `window`, with the unknowns of the whole problem."""
        if not self._pools:
            return plan
        y, owners = np.zeros((len(plan.y), self._size)), self._owners_in(window).astype(int)
        y[:, self._kept] = plan.y[:, : len(self._kept)]
        for rows, place, owner in zip(self._rows, self._places, owners, strict=True):
            y[:, rows[owner]] = plan.y[:, place]
        return replace(plan, y=y)

    def _owners_in(self, window: Window) -> Array:
        return window.parameters[0, -len(self.owners) :]


def reassigned(owners: Indices, keys: Array) -> Indices:
    """The candidates with the least `keys`, of which each of `owners` stays in its place."""
    keys, owners = keys.copy(), owners.copy()
    keys[owners] -= HYSTERESIS
    chosen = np.argsort(keys, kind="stable")[: len(owners)].tolist()
    before = owners.tolist()
    owners[[k not in chosen for k in before]] = [k for k in chosen if k not in before]
    return owners


def _with_slots(problem: ControlProblem, kept: Indices, slots: Sequence[Indices]) -> ControlProblem:
    """Its y is the rows `kept`, and then a block for each slot. `slots` has their pools' rows."""
    system, owners = problem.system, ca.SX.sym("owner", len(slots))
    y, H = [system.y[kept.tolist(), 0]], [system.H[kept.tolist(), 0]]
    whole = ca.SX.zeros(system.y.numel())
    whole[kept.tolist(), 0] = y[0]
    for slot, rows in enumerate(slots):
        (count, size), at = rows.shape, rows.ravel().tolist()
        own, choice = ca.SX.sym(f"slot{slot}", size), ca.eq(owners[slot], ca.DM(range(count)))
        whole[at] += ca.vec(own @ choice.T)
        # Not through `whole`, which would couple each slot's conditions to all other slots.
        each = ca.substitute(system.H[at], system.y[at], ca.repmat(own, count))
        y.append(own)
        H.append(ca.reshape(each, size, count) @ choice)

    trust, constraints = problem._trust, problem.constraints
    parts = [system.dynamics, system.algebraic, problem.residual]
    parts += [ca.SX(0, 1) if trust is None else trust.defects, *(c.expression for c in constraints)]
    dynamics, algebraic, residual, defects, *bounds = ca.substitute(parts, [system.y], [whole])
    smaller = replace(
        system,
        y=ca.vertcat(*y),
        dynamics=dynamics,
        algebraic=algebraic,
        G=ca.vertcat(*y),
        H=ca.vertcat(*H),
        parameters=ca.vertcat(system.parameters, owners),
    )
    return replace(
        problem,
        system=smaller,
        residual=residual,
        constraints=[replace(c, expression=e) for c, e in zip(constraints, bounds, strict=True)],
        _trust=None if trust is None else trust._replace(defects=defects),
        _pools=(),
    )
