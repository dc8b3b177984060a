"""Which entries of the next state the dynamics give explicitly.

Solving an implicit step for all of x_next is not safe. Under load, a light leg's geometric
stiffness cancels its inertia at some step length: the step's Jacobian is then singular, although
the problem with its contacts is well posed. So only constant pivots are used. The other entries
stay variables of the QPCC, and the other rows stay equalities, which also keeps them sparse.
"""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.evaluation import kept
from hybrid_mpc_ros.ocp.system import HybridSystem


class Elimination(NamedTuple):
    """Row `rows[i]` of the dynamics gives `explicit[i]` from earlier ones and `implicit` ones."""

    rows: list[int]
    explicit: list[int]
    equalities: list[int]
    """The other rows."""
    implicit: list[int]
    """The other entries."""

    @classmethod
    @functools.lru_cache(maxsize=1)  # A controller and its linearisation both ask.
    def of(cls, system: HybridSystem) -> "Elimination":
        found = kept(system, lambda: [np.array(part, int) for part in cls._found(system)])
        return cls(*(part.tolist() for part in found))

    @classmethod
    def _found(cls, system: HybridSystem) -> "Elimination":
        jacobian, size = ca.jacobian(system.dynamics, system.x_next), system.x.numel()
        uses: list[dict[int, ca.SX]] = [{} for _ in range(size)]
        entries = zip(*jacobian.sparsity().get_triplet(), jacobian.nonzeros(), strict=True)
        for row, column, slope in entries:
            uses[row][column] = slope
        pivots: dict[int, int] = {}
        used: set[int] = set()
        for row in sorted(range(size), key=lambda row: len(uses[row])):
            constant = {
                column: abs(float(slope))
                for column, slope in uses[row].items()
                if column not in used and slope.is_constant() and not slope.is_zero()
            }
            if constant:
                pivots[row] = max(constant, key=constant.__getitem__)
                used.update(uses[row])
        return cls(
            rows=list(pivots),
            explicit=list(pivots.values()),
            equalities=[row for row in range(size) if row not in pivots],
            implicit=sorted(set(range(size)) - set(pivots.values())),
        )
