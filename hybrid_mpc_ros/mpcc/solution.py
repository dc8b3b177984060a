"""What the methods for MPCCs return."""

from dataclasses import dataclass
from typing import Literal

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc.conditions import Stationarity
from hybrid_mpc_ros.mpcc.problem import MPCC, Multipliers
from hybrid_mpc_ros.utils.arrays import Array

Status = Literal[
    "solved", "predicted", "infeasible", "unbounded", "iteration limit", "time limit", "stalled"
]


@dataclass(frozen=True, eq=False)
class Solution:
    """A primal-dual point at the parameter `p`, and what is known about it.

    "solved": verified to be feasible and stationary, with no descent found on any branch.
    "predicted": the result of a fixed number of steps, and so an approximation.
    "infeasible": no feasible point was found; for nonlinear constraints this holds only locally.
    "time limit": the lowest feasible point so far, or else the least infeasible one.
    "unbounded": `w` is feasible, and on the way to it the objective fell without limit.
    """

    w: Array
    p: Array
    objective: float
    multipliers: Multipliers
    status: Status
    iterates: Array
    """The point before each SQPCC step and after the last, as rows."""
    stationarity: Stationarity | None = None
    """What the test of stationarity found at `w`. A prediction is not tested."""

    @property
    def ok(self) -> bool:
        """Whether the status is "solved" or "predicted"."""
        return self.status in ("solved", "predicted")

    @property
    def iterations(self) -> int:
        """The number of SQPCC steps in `iterates`."""
        return len(self.iterates) - 1


def check_solution(problem: MPCC, solution: Solution) -> None:
    if not isinstance(solution, Solution):
        raise InputError("solution must be what solve returned, not just its w")
    sizes = len(solution.w), len(solution.multipliers.stacked)
    if sizes != (problem.w.numel(), problem.rows.numel()):
        raise InputError("solution belongs to a problem of another size")
