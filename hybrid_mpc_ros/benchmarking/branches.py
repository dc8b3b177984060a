"""Our linear algebra beside PIQP's, on the convex QP of a QPCC's branch.

Both are interior-point methods that factorise once in each iteration. Only the solves are timed.
PIQP cannot take a guess, so the fair figure is the time of an iteration.
"""

import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from hybrid_mpc_ros.benchmarking.replay import Attempt, Sample
from hybrid_mpc_ros.benchmarking.results import iteration_us
from hybrid_mpc_ros.qpcc import QPCC, SolverOptions, Status
from hybrid_mpc_ros.qpcc.problem import Affine
from hybrid_mpc_ros.riccati import RiccatiSolver
from hybrid_mpc_ros.utils.arrays import Array, Mask

OURS = "ours"
BACK_ENDS = {
    "PIQP, multistage": piqp.KKTSolver.sparse_multistage,
    "PIQP, sparse": piqp.KKTSolver.sparse_ldlt,
}


@dataclass(frozen=True)
class BranchResult:
    """Medians over all solves. One that fails counts with the iterations that it took."""

    problems: int
    solved: int
    iterations: float
    iteration_us: float

    @classmethod
    def of(cls, attempts: Sequence[Attempt]) -> "BranchResult":
        return cls(
            len(attempts),
            sum(each.z is not None for each in attempts),
            statistics.median(each.iterations for each in attempts),
            iteration_us(attempts),
        )


def compare(samples: Sequence[Sample], options: SolverOptions) -> dict[str, BranchResult]:
    """Each solver on the branch of each sample's feedback, or of its guess if that failed."""
    attempts: dict[str, list[Attempt]] = {name: [] for name in (OURS, *BACK_ENDS)}
    for sample in samples:
        z = sample.guess if sample.feedback.z is None else sample.feedback.z
        branch = sample.qpcc.nearest_branch(z)
        attempts[OURS].append(by_riccati(sample.qpcc, branch, sample.guess, options))
        for name, back_end in BACK_ENDS.items():
            attempts[name].append(by_piqp(sample.qpcc, branch, back_end))
    return {name: BranchResult.of(own) for name, own in attempts.items()}


def by_riccati(qpcc: QPCC, branch: Mask, guess: Array, options: SolverOptions) -> Attempt:
    solver = RiccatiSolver(options)
    solver.load(qpcc, guess)
    began = time.perf_counter()
    status = solver.run(qpcc.x0, branch=branch)
    seconds = time.perf_counter() - began
    return Attempt(seconds, solver.iterations, solver.z if status is Status.SOLVED else None)


def by_piqp(qpcc: QPCC, branch: Mask, back_end: piqp.KKTSolver) -> Attempt:
    solver, program = piqp.SparseSolver(), _Program(qpcc)
    solver.settings.kkt_solver = back_end
    solver.setup(**program.on(branch))
    began = time.perf_counter()
    status = solver.solve()
    seconds = time.perf_counter() - began
    z = program.stages(solver.result.x) if status == piqp.PIQP_SOLVED else None
    return Attempt(seconds, solver.result.info.iter, z)


class _Program:
    """Each stage is [x, v, slacks]: with its state first, PIQP finds the narrowest coupling.

    A soft row has a slack, whose cost is its square.
    """

    def __init__(self, qpcc: QPCC) -> None:
        self._qpcc, size = qpcc, qpcc.gradient.shape[1]
        self._soft = np.isfinite(qpcc.penalty)
        widths = size + self._soft.sum(axis=1)
        firsts = np.cumsum(widths) - widths
        self._columns = firsts[:, None] + np.roll(np.arange(size), qpcc.free)
        self._slacks = np.setdiff1d(np.arange(widths.sum()), self._columns)
        self._unit = sparse.identity(widths.sum(), format="csr")

    def stages(self, variables: Array) -> Array:
        return np.array(variables[self._columns])

    def on(self, branch: Mask) -> dict[str, Any]:
        """The arguments of PIQP's `setup`, with G = 0 where `branch` is true, and else H = 0."""
        qpcc, unit, free = self._qpcc, self._unit, self._qpcc.free
        G, H = qpcc.sides
        following = unit[self._columns[1:, free:].ravel()]
        slacks = sparse.identity(self._soft.size, format="csc")[:, self._soft.ravel()]
        softened = slacks @ sparse.diags(qpcc.penalty[self._soft] ** -0.5) @ unit[self._slacks]
        A, b = _stacked(
            (unit[self._columns[0, free:]], -qpcc.x0),
            (self._matrix(qpcc.dynamics) - following, qpcc.dynamics.offset.ravel()),
            self._rows(qpcc.equalities, np.asarray(qpcc.equalities.matrix.any(axis=2))),
            self._rows(G, branch),
            self._rows(H, ~branch),
        )
        C, d = _stacked(
            (self._matrix(qpcc.inequalities) + softened, qpcc.inequalities.offset.ravel()),
            self._rows(G, ~branch),
            self._rows(H, branch),
        )
        chosen = unit[self._columns.ravel()]
        hessian = chosen.T @ self._matrix(Affine(qpcc.hessian, qpcc.gradient))
        hessian += 2 * unit[self._slacks].T @ unit[self._slacks]
        bounds = np.full((2, unit.shape[0]), [[-np.inf], [np.inf]])
        bounds[:, self._columns[:, :free]] = np.array([qpcc.lower, qpcc.upper])[:, None]
        cost = {"P": hessian.tocsc(), "c": chosen.T @ qpcc.gradient.ravel()}
        return cost | {"A": A, "b": -b, "G": C, "h_l": -d, "x_l": bounds[0], "x_u": bounds[1]}

    def _matrix(self, rows: Affine) -> sparse.csr_matrix:
        stage, row, column = at = np.nonzero(rows.matrix)
        places = stage * rows.size + row, self._columns[stage, column]
        return sparse.csr_matrix((rows.matrix[at], places), (rows.offset.size, self._unit.shape[0]))

    def _rows(self, rows: Affine, chosen: Mask) -> tuple[sparse.csr_matrix, Array]:
        return self._matrix(rows)[chosen.ravel()], rows.offset[chosen]


def _stacked(*parts: tuple[sparse.csr_matrix, Array]) -> tuple[sparse.csc_matrix, Array]:
    matrices, offsets = zip(*parts, strict=True)
    return sparse.vstack(matrices, format="csc"), np.concatenate(offsets)
