"""How much work the toolbox spends on a problem, which follows from its number of variables."""

from collections.abc import Callable
from dataclasses import dataclass

from hybrid_mpc_ros.mpcc.dense_qp import solve_dense
from hybrid_mpc_ros.mpcc.qp import QP, Step
from hybrid_mpc_ros.mpcc.sparse_qp import solve_sparse

SMALL = 60
"""The most variables at which a search through hundreds of dense QPs, each O(n³), pays."""
MOST_QPS = 400
"""The nodes of one branch and bound: a whole tree over 7 pairs has 255."""
_MOST_CONES, _MOST_NODES = 1000, 20_000
"""Budgets that bound the time of one test of stationarity, which is exponential in the pairs."""
_WIDENING = 100.0
"""Ipopt ends about μ / λ inside a bound, so a weakly active one can be this many tolerances off."""


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The methods and the budgets for one size of problem."""

    solve_qp: Callable[[QP], Step | None]
    multistart: bool
    """Whether `solve` compares several local solutions. If not, the first verified one stands."""
    branch_and_bound: bool
    """Whether a QPCC's degenerate pairs are searched. If not, they change sides all at once."""
    eigenvalues: bool
    """Whether SSOSC is tested by the reduced Hessian's eigenvalues, or else by a factorisation."""
    most_improving_qps: int
    """The nodes after which a branch and bound that has a solution stops."""
    most_cones: int
    """The sign patterns of the multipliers that are tried for each kind of stationarity."""
    most_nodes: int
    """The nodes of the mixed-integer LP that tests B-stationarity."""
    widening: float
    """The largest factor on the tolerance of the test of stationarity."""
    claimed_within: tuple[float, ...]
    """In tolerances, the active sets on which a solver's own multipliers are tried first."""

    @classmethod
    def for_size(cls, variables: int) -> "Effort":
        """Exact and exhaustive methods up to `SMALL` variables, and sparse ones above."""
        small = variables <= SMALL

        def budget(count: int) -> int:
            """A tenth for a large problem, falling with the square of its size."""
            return count if small else max(1, int(count / 10 * (SMALL / variables) ** 2))

        return cls(
            solve_qp=solve_dense if small else solve_sparse,
            multistart=small,
            branch_and_bound=small,
            eigenvalues=small,
            most_improving_qps=max(20, MOST_QPS * 30 // max(30, variables)),
            most_cones=budget(_MOST_CONES),
            most_nodes=budget(_MOST_NODES),
            widening=1.0 if small else _WIDENING,
            claimed_within=() if small else (1.0, _WIDENING),
        )
