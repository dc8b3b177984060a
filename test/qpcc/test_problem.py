from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from random_qpccs import random_qpcc

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.qpcc import QPCC, SolverOptions
from hybrid_mpc_ros.riccati import RiccatiSolver

SAVED = Path(__file__).parents[1] / "fixtures" / "qpcc_1.npz"


def test_the_objective_has_the_penalty_of_violated_soft_rows():
    problem = QPCC.dense([[2]], [1], inequalities=([[1], [-1]], [-5, 4]))
    soft = replace(problem, penalty=np.array([[10.0, 10.0]]))
    assert soft.objective(np.array([[3.0]])) == 9 + 3 + 10 * 2**2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hessian": np.zeros((2, 5, 5))}, r"hessian must have the shape \(2, 6, 6\)"),
        ({"lower": np.full(4, 9.0)}, "lower ≤ upper"),
        ({"penalty": np.zeros((2, 2))}, "positive penalties"),
        ({"x0": np.zeros(6)}, "one free variable"),
    ],
)
def test_parts_that_do_not_fit_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(random_qpcc(0), **change)


@pytest.mark.parametrize("plain", [False, True])
def test_a_saved_problem_comes_back_whole(tmp_path, plain):
    problem = random_qpcc(0, plain=plain)
    problem.save(tmp_path / "no suffix")
    np.testing.assert_equal(vars(QPCC.load(tmp_path / "no suffix")), vars(problem))


def test_a_file_of_the_first_format_opens_and_solves():
    problem = QPCC.load(SAVED)
    assert problem.gradient.shape == (2, 6)
    assert RiccatiSolver(SolverOptions(specialise=False)).solve(problem).objective == pytest.approx(
        2.1818512, abs=1e-6
    )


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"format": 2}, "newer release"),
        ({"format": 1}, "it has no 'hessian'"),
        ({"hessian": np.array([{}], dtype=object)}, "not a saved QPCC"),
    ],
)
def test_another_archive_is_refused_with_the_reason(tmp_path, arrays, message):
    np.savez(tmp_path / "other.npz", **arrays)
    with pytest.raises(InputError, match=message):
        QPCC.load(tmp_path / "other.npz")


def test_a_missing_or_cut_file_is_refused_by_name(tmp_path):
    (tmp_path / "cut.npz").write_bytes(SAVED.read_bytes()[:500])
    for name in ("cut.npz", "missing.npz"):
        with pytest.raises(InputError, match=name):
            QPCC.load(tmp_path / name)
