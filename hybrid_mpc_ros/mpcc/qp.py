"""The quadratic programs (QPs) of one branch, which may be degenerate and nonconvex."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.mpcc.linalg import Sparse
from hybrid_mpc_ros.utils.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class QP:
    """Minimise gradient·d + ½ d·hessian·d with lower ≤ jacobian d ≤ upper.

    For n variables and m rows, `hessian` is (n, n) and `jacobian` (m, n). The bounds, `scales` and
    `held` are (m,). A row with equal bounds is an equality.
    """

    hessian: Sparse
    gradient: Array
    jacobian: Sparse
    lower: Array
    upper: Array
    scales: Array
    """What the tolerance of each row is relative to."""
    held: Mask
    """The rows that are expected to be active. The curvature along them is kept if it can be."""
    reach: float = 1.0
    """A trust radius: about how far a step goes in a direction without positive curvature."""

    def at_lower_bound(self, rows: ArrayLike) -> "QP":
        """The same QP, with these rows fixed at their lower bounds."""
        upper, fixed = self.upper.copy(), np.asarray(rows, dtype=int)
        upper[fixed] = self.lower[fixed]
        return replace(self, upper=upper)


@dataclass(frozen=True, eq=False)
class Step:
    """The solution `d` of `qp`, with a multiplier for each row and the convexified objective."""

    qp: QP
    d: Array
    multipliers: Array
    objective: float
