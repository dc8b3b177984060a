"""The sparse factorisation, against an active-set solver and by its count of operations."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from random_qpccs import branch_minimum

from hybrid_mpc_ros.qpcc import QPCC, Affine, Status
from hybrid_mpc_ros.qpcc.packed import PackedQPCC
from hybrid_mpc_ros.riccati import RiccatiSolver
from hybrid_mpc_ros.riccati.structure import analyse


def like_a_robot(seed, points, stages, size=4, each=3):
    """Blocks of pairs meet each other only in a balance, which gives the next state."""
    random, pairs = np.random.default_rng(seed), points * each
    free, unit = pairs + size, np.eye(pairs + 2 * size)

    def rows(matrix, offset, count=stages):
        shape = count, len(matrix)
        return Affine(
            matrix * random.uniform(0.5, 1.5, (*shape, 1)), random.uniform(*offset, shape)
        )

    blocks = np.kron(np.eye(points), np.eye(each) + 0.3)
    H = np.hstack([blocks, random.normal(size=(pairs, 2 * size)) / 4])
    balance = np.hstack([random.normal(size=(size, pairs)) / 10, np.eye(size), -np.eye(size)])
    return QPCC(
        hessian=np.tile(np.diag(np.r_[np.full(pairs, 0.01), np.ones(2 * size)]), (stages, 1, 1)),
        gradient=random.normal(size=(stages, len(unit))) * (np.arange(len(unit)) >= pairs),
        x0=random.normal(size=size),
        dynamics=rows(unit[pairs:free], (0, 0.1), stages - 1),
        G=None,
        H=rows(H, (-0.5, 1)),
        equalities=rows(balance, (0, 0.1)),
        inequalities=rows(unit[[pairs]], (0, 0.1)),
        penalty=np.full((stages, 1), 3.0),
        lower=np.full(free, -np.inf),
        upper=np.full(free, np.inf),
    )


@pytest.mark.parametrize(("points", "stages"), [(1, 1), (2, 3), (3, 4), (5, 6), (4, 9)])
def test_the_minimum_is_that_of_its_branch(points, stages):
    problem = like_a_robot(points, points, stages)
    solution = RiccatiSolver().solve(problem)
    assert solution.ok
    assert analyse(PackedQPCC.of(problem).pattern)[0].dense <= 8
    expected = branch_minimum(problem, problem.nearest_branch(solution.z))
    assert solution.z == pytest.approx(expected, abs=1e-5)


def test_dependent_equalities_do_no_harm():
    problem = like_a_robot(0, 3, 5)
    twice = Affine(*(np.repeat(part, 2, axis=1) for part in problem.equalities))
    first, second = (
        RiccatiSolver().solve(p) for p in (problem, replace(problem, equalities=twice))
    )
    assert second.ok
    assert second.z == pytest.approx(first.z, abs=1e-5)


def test_the_work_grows_no_faster_than_the_contact_points():
    def multiplications(points):
        structure = analyse(PackedQPCC.of(like_a_robot(0, points, 2, 18, 6)).pattern)[1]
        pivots, widths = structure.blocks[:, :2].T.astype(int)
        return (pivots * widths**2).sum()

    assert multiplications(32) < 4.5 * multiplications(8)


def test_leaving_far_pairs_and_limits_out_of_the_matrix_keeps_the_minimum():
    problem = like_a_robot(1, 6, 9)
    is_far = np.arange(18) >= 9
    problem = replace(
        problem,
        H=Affine(problem.H.matrix, problem.H.offset + 30 * is_far),
        inequalities=Affine(problem.inequalities.matrix, problem.inequalities.offset + 30),
    )
    solver = RiccatiSolver()
    solution = solver.solve(problem)
    assert solution.ok
    assert solution.z[:, :18][:, is_far] == pytest.approx(0, abs=1e-8)
    expected = branch_minimum(problem, problem.nearest_branch(solution.z))
    assert solution.z == pytest.approx(expected, abs=1e-5)

    exact = solution.z.copy()
    solver.load(problem, exact + 0.01)
    assert solver.track(25) is Status.SOLVED  # Only the solve ahead leaves them out.
    assert solver.z[:, :18][:, is_far] == pytest.approx(0, abs=1e-6)
    assert solver.z == pytest.approx(exact, abs=2e-3)


def test_a_processor_without_wide_vectors_finds_the_same_minimum(tmp_path):
    like_a_robot(2, 5, 10).save(tmp_path / "problem.npz")
    script = """
import numpy as np
from hybrid_mpc_ros.compiled.simd import LANES
from hybrid_mpc_ros.qpcc import QPCC
from hybrid_mpc_ros.riccati import RiccatiSolver

assert LANES == 4
np.save("z.npy", RiccatiSolver().solve(QPCC.load("problem.npz")).z)
"""
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    expected = RiccatiSolver().solve(like_a_robot(2, 5, 10)).z
    assert np.load(tmp_path / "z.npy") == pytest.approx(expected, abs=1e-6)
