"""The interface of a QPCC solver, and the crossover that all of them share."""

import time
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.qpcc.packed import PackedQPCC
from hybrid_mpc_ros.qpcc.problem import QPCC
from hybrid_mpc_ros.qpcc.solution import Multipliers, Solution, Status
from hybrid_mpc_ros.utils.arrays import Array, Mask
from hybrid_mpc_ros.utils.settings import Settings

EXACT = 1e-9
"""How well a solve on a branch meets its constraints: a thousandth of the default tolerance."""
MAX_BRANCHES = 30
"""A budget of neighbouring branches in one crossover, each of which costs a solve."""
_DEGENERATE = 1e-5
"""A free side below this counts as zero. At the last barrier, 1e-11, it is √μ = 3e-6 or less."""
_DESCENDING = -1e-6
"""A multiplier below this is negative by more than the default tolerance."""


class SolverOptions(Settings):
    """Settings of the QPCC solver."""

    backend: Literal["riccati", "ipopt"] = "riccati"
    """The solver that a controller uses. Ipopt is far slower, and there to compare."""
    tolerance: float = Field(default=1e-6, ge=1e-10, le=1e-2)
    """The largest product G·H, and the largest violation of a constraint, in a relaxed answer."""
    initial_barrier: float = Field(default=0.1, ge=1e-4, le=1e4)
    """The first relaxation of G·H. A larger one looks further for new contacts."""
    max_iterations: int = Field(default=250, ge=1, le=100_000)
    """The iterations after which a solve counts as failed."""
    specialise: bool = True
    """It has no effect: one compiled kernel serves all problems."""


def has_passed(deadline: float | None) -> bool:
    """Whether `time.perf_counter()` has reached `deadline`. None never passes."""
    return deadline is not None and time.perf_counter() >= deadline


class Solver(ABC):
    """Finds a local minimum. Call `solve`, or in real time `load`, `search` and `run`."""

    z: Array
    """The current iterate, as (stages, variables). The next call overwrites it."""
    iterations: int
    """The number of iterations that the last call took."""

    def __init__(self, options: SolverOptions | None = None) -> None:
        self.options = options or SolverOptions()

    def solve(self, problem: QPCC, guess: ArrayLike | None = None, exact: bool = True) -> Solution:
        """A local minimum of `problem`, from `guess` (stages, variables) or else from zero.

        The interior-point solve ends at G·H ≤ `options.tolerance`. With `exact`, a `crossover` then
        makes one side of each pair zero.
        """
        start = np.zeros_like(problem.gradient) if guess is None else np.asarray(guess, dtype=float)
        if start.size != problem.gradient.size:
            raise InputError(f"the guess must have the shape {problem.gradient.shape}")
        self.load(problem, start.reshape(problem.gradient.shape))
        solution = self._solution(problem, self.run(problem.x0))
        return self.crossover(solution) if exact and solution.ok else solution

    def crossover(self, relaxed: Solution) -> Solution:
        """The exact minimum of the nearest branch, or of a neighbour while one is lower."""
        branch = relaxed.problem.nearest_branch(relaxed.z)
        best = last = self._solve_branch(relaxed, branch)
        seen, iterations = {branch.tobytes()}, relaxed.iterations + best.iterations
        for _ in range(MAX_BRANCHES):
            branch = branch ^ _worth_switching(last, branch)
            if branch.tobytes() in seen:
                break
            seen.add(branch.tobytes())
            last = self._solve_branch(best if best.ok else relaxed, branch)
            iterations += last.iterations
            if last.ok and (not best.ok or last.objective < best.objective):
                best = last
        return replace(best, iterations=iterations)

    def follow(self, problem: QPCC | PackedQPCC, deadline: float | None = None) -> Status:
        """Solve a problem that differs little from the one just solved, from that solution."""
        self.load(problem, self.z.copy())
        return self.run(problem.x0, deadline)

    @abstractmethod
    def load(self, problem: QPCC | PackedQPCC, guess: Array) -> None:
        """Take a problem and a starting point, and forget all earlier ones."""

    @abstractmethod
    def search(self, deadline: float | None = None) -> Status:
        """Look for a good minimum at the loaded x0. A later `run` continues from there."""

    @abstractmethod
    def run(self, x0: Array, deadline: float | None = None, branch: Mask | None = None) -> Status:
        """Solve the loaded problem from the state `x0`, until `time.perf_counter()` is `deadline`.

        With a `branch` (stages, pairs), solve the QP with G = 0 where it is true, and else H = 0.
        """

    @abstractmethod
    def multipliers(self) -> Multipliers:
        """The multipliers of all constraints at the current iterate."""

    def _solution(self, problem: QPCC, status: Status) -> Solution:
        return Solution(problem, self.z.copy(), self.multipliers(), status, self.iterations)

    def _solve_branch(self, start: Solution, branch: Mask) -> Solution:
        self.load(start.problem, start.z)
        return self._solution(start.problem, self.run(start.problem.x0, branch=branch))


def _worth_switching(solution: Solution, branch: Mask) -> Mask:
    """The pairs whose free side is at zero too, where raising the fixed side would pay."""
    G, H = (side.at(solution.z) for side in solution.problem.sides)
    multiplier = np.where(branch, solution.multipliers.G, solution.multipliers.H)
    return (np.where(branch, H, G) < _DEGENERATE) & (multiplier < _DESCENDING)
