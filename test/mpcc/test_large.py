"""The sparse methods, the time limit, two-sided constraints and NOSBENCH's format."""

import json
import runpy
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from scipy import sparse

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc import (
    MPCC,
    branch_nlp,
    directional_derivative,
    follow_path,
    index_sets,
    load_nosbench,
    progress,
    regularity,
    solve,
    stationarity,
    value_gradient,
)
from hybrid_mpc_ros.mpcc.dense_qp import solve_dense
from hybrid_mpc_ros.mpcc.qp import QP
from hybrid_mpc_ros.mpcc.sparse_qp import solve_sparse

pendulum = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/mpcc_scaling.py"))["pendulum"]
START = np.array([0.1, 0])


@pytest.fixture(scope="module")
def solved():
    problem = pendulum(100)
    return problem, solve(problem, 0, START)


@pytest.mark.parametrize("seed", range(10))
def test_the_sparse_qp_solver_agrees_with_the_dense_one_on_dependent_rows(seed):
    random = np.random.default_rng(seed)
    root, rows = random.normal(size=(12, 12)), random.normal(size=(14, 12))
    rows[3] = rows[0] + rows[1]
    lower = rows @ random.normal(size=12) - np.repeat([0, 0.1], [4, 10])
    upper = lower + np.repeat([0, 0.5, np.inf], [4, 5, 5])
    hessian, jacobian = sparse.csr_matrix(root @ root.T), sparse.csr_matrix(rows)
    qp = QP(
        hessian, random.normal(size=12), jacobian, lower, upper, np.ones(14), np.zeros(14, bool)
    )
    ours, dense = solve_sparse(qp), solve_dense(qp)
    assert ours.d == pytest.approx(dense.d, abs=1e-6)
    assert rows.T @ ours.multipliers == pytest.approx(rows.T @ dense.multipliers, abs=1e-5)
    upper[3] = lower[3] = lower[3] + 1
    assert solve_sparse(qp) is None


def test_a_large_answer_lies_on_an_exact_branch_with_multipliers_that_prove_it(solved):
    problem, solution = solved
    assert (solution.status, solution.stationarity.kind) == ("solved", "S")
    y = solution.multipliers.stacked
    lagrangian = problem.objective + ca.dot(ca.DM(y), problem.rows)
    outputs = [ca.fmin(problem.G, problem.H), problem.h, ca.gradient(lagrangian, problem.w)]
    sides, h, slopes = ca.Function("check", [problem.w, problem.p], outputs)(solution.w, START)
    assert max(np.abs(sides).max(), np.abs(h).max()) < 1e-9
    assert np.abs(slopes).max() < 1e-5
    assert regularity(problem, solution.w, START).ssosc


def test_large_derivatives_and_paths_agree_with_new_solves(solved):
    problem, solution = solved
    step = np.array([1e-5, 0])
    moved = solve(problem, solution.w, START + step)
    assert moved.iterations <= 3
    slopes = directional_derivative(problem, solution, step)
    assert slopes.w == pytest.approx(moved.w - solution.w, abs=1e-8)
    change = moved.objective - solution.objective
    assert value_gradient(problem, solution) @ step == pytest.approx(change, rel=1e-3)
    path = follow_path(problem, solution, [START + k * 1000 * step for k in range(1, 9)], 2)
    assert stationarity(problem, path[-1].w, path[-1].p).is_b_stationary


def corners(count, objective):
    w = ca.SX.sym("w", 2, count)
    return MPCC(w=w, f=ca.sum2(objective(w[0, :], w[1, :])), G=w[0, :], H=w[1, :])


@pytest.mark.parametrize("method", ["auto", "sqpcc", "homotopy"])
def test_many_corners_that_descend_are_all_left(method):
    problem = corners(100, lambda a, b: (a - 1) ** 2 + (b - 2) ** 2)
    verdict = stationarity(problem, 0)
    assert verdict.is_b_stationary is False
    assert verdict.descent.min() >= -1e-9
    solution = solve(problem, 0, method=method)
    assert solution.ok
    assert set(solution.w.reshape(-1, 2).sum(axis=1).round(8)) <= {1, 2}


def test_a_test_that_is_too_large_says_so_and_the_solve_stands():
    w = ca.SX.sym("w", 3, 60)
    a, b, c = ca.vertsplit(w)
    problem = MPCC(w=w, f=ca.sum2(a + b - c), g=[c - 4 * a, c - 4 * b], G=a, H=b)
    solution = solve(problem, 1)
    assert solution.ok
    assert solution.objective == pytest.approx(0, abs=1e-7)
    assert not solution.stationarity.is_complete


def test_at_the_time_limit_the_best_point_so_far_comes_back(solved, monkeypatch):
    """The clock is the count of its own readings, so that no load changes the outcome."""
    problem, objectives = solved[0], []
    for readings in (1, 150):
        left = iter(range(readings, -(10**6), -1))
        monkeypatch.setattr(progress.Progress, "seconds_left", property(lambda _, n=left: next(n)))
        solution = solve(problem, 0, START, time_limit=1)
        assert (solution.status, solution.ok) == ("time limit", False)
        objectives.append(solution.objective)
    assert objectives[1] < 0.1 * objectives[0]


def test_a_real_time_limit_ends_a_solve_and_a_bad_one_is_refused(solved):
    assert solve(solved[0], 0, START, time_limit=1e-9).status == "time limit"
    with pytest.raises(InputError, match="time_limit"):
        solve(solved[0], 0, START, time_limit=0)


def test_it_prints_its_iterations_only_if_asked(capfd):
    problem = corners(1, lambda a, b: (a - 1) ** 2 + b)
    solve(problem, 0)
    assert not capfd.readouterr().out
    solve(problem, 0, verbose=True)
    assert "SQPCC 1" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("bounds", "expected", "sign"),
    [
        ({"lbg": 3}, 3, -1),
        ({"ubg": 1}, 1, 1),
        ({"lbg": 0, "ubg": 5}, 2, 0),
        ({"lbg": 4, "ubg": 4}, 4, -1),
    ],
)
def test_g_has_the_bounds_of_nlpsol(bounds, expected, sign):
    w = ca.SX.sym("w", 2)
    problem = MPCC(w=w, f=(w[0] - 2) ** 2 + 99 * w[1], g=w[0] + w[1], G=w[0], H=w[1], **bounds)
    solution = solve(problem, [1, 0])
    assert solution.w == pytest.approx([expected, 0])
    assert np.sign(solution.multipliers.g.round(6)) == sign
    assert index_sets(problem, solution.w).active == (0,) * abs(sign)
    assert solve(branch_nlp(problem, []), 0).w == pytest.approx(solution.w)


def test_a_nosbench_file_is_read_and_a_broken_one_is_named(tmp_path):
    w, p = ca.SX.sym("w", 2), ca.SX.sym("p")
    parts = {"augmented_objective": ca.sumsqr(w - p), "g": w[0] - w[1], "G": w[0], "H": w[1]}
    data = {f"{k}_fun": ca.Function(k, [w, p], [e]).serialize() for k, e in parts.items()}
    data |= {"w0": [1, 0], "p0": 2, "lbw": [-np.inf, 0], "ubw": [np.inf, 9], "lbg": 0.5, "ubg": 1.5}
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(data))
    assert solve(*load_nosbench(path)).w == pytest.approx([1.5, 0])
    broken = {"not JSON": "{", "lacks .*G_fun": "{}", "CasADi": json.dumps(data | {"G_fun": "aa"})}
    for fault, text in broken.items():
        path.write_text(text)
        with pytest.raises(InputError, match=f"problem.json.*{fault}"):
            load_nosbench(path)
