"""What a solver returns. A solution computes its own residuals, whoever found it."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.qpcc.problem import QPCC
from hybrid_mpc_ros.utils.arrays import Array


class Status(str, Enum):
    """How a solve ended."""

    SOLVED = "solved"
    DEADLINE = "deadline"
    """Time ran out. The iterate is not optimal, but it nearly meets the constraints."""
    TOO_LATE = "too late"
    """Time ran out before there was a usable iterate."""
    ITERATION_LIMIT = "iteration limit"
    DIVERGED = "diverged"
    """The data are not finite, or the problem seems infeasible or unbounded."""
    REJECTED = "rejected"
    """Of a controller: the QPCC was solved, but the nonlinear model contradicts its plan."""

    def __str__(self) -> str:
        return str(self.value)

    @property
    def usable(self) -> bool:
        """Whether a controller may act on the iterate."""
        return self is Status.SOLVED or self is Status.DEADLINE


class Multipliers(NamedTuple):
    """For each stage, the weights of the constraints' gradients that sum to the cost's gradient."""

    costates: Array
    """The gradient of the optimal cost with respect to each stage's state."""
    G: Array
    H: Array
    equalities: Array
    inequalities: Array
    bounds: Array
    """Positive at a lower bound and negative at an upper one."""


class Residuals(NamedTuple):
    """The largest violation of each group of optimality conditions."""

    primal: float
    dual: float
    """Relative to 1 + the largest entry of the cost's gradient."""
    complementarity: float
    """The largest |min(G, H)|."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's last iterate `z`, with one row for each stage."""

    problem: QPCC
    z: Array
    multipliers: Multipliers
    status: Status
    iterations: int

    @property
    def ok(self) -> bool:
        """Whether the solve converged."""
        return self.status is Status.SOLVED

    @property
    def objective(self) -> float:
        """The objective's value at `z`, with the penalties of the soft inequalities."""
        return self.problem.objective(self.z)

    @cached_property
    def residuals(self) -> Residuals:
        """How far `z` and the multipliers are from the KKT conditions, in the maximum norm."""
        with np.errstate(invalid="ignore", over="ignore"):
            G, H = (side.at(self.z) for side in self.problem.sides)
            return Residuals(self._primal(G, H), self._dual(), _largest(np.abs(np.minimum(G, H))))

    def _primal(self, G: Array, H: Array) -> float:
        problem, z = self.problem, self.z
        v, x = z[:, : problem.free], z[:, problem.free :]
        return _largest(
            np.abs(x - np.vstack([problem.x0, problem.dynamics.at(z)])),
            np.abs(problem.equalities.at(z)),
            -problem.inequalities.at(z)[np.isinf(problem.penalty)],
            problem.lower - v,
            v - problem.upper,
            -G,
            -H,
        )

    def _dual(self) -> float:
        problem, multipliers = self.problem, self.multipliers
        G, H = problem.sides
        cost = problem.cost_gradient(self.z)
        gradient = (
            cost
            - G.weighted(multipliers.G)
            - H.weighted(multipliers.H)
            - problem.equalities.weighted(multipliers.equalities)
            - problem.inequalities.weighted(multipliers.inequalities)
            - np.hstack([multipliers.bounds, multipliers.costates])
        )
        gradient[:-1] += problem.dynamics.weighted(multipliers.costates[1:])
        return _largest(np.abs(gradient)) / (1 + _largest(np.abs(cost)))


def _largest(*parts: Array) -> float:
    return float(np.max([part.max(initial=0.0) for part in parts]))
