import itertools

import casadi as ca
import numpy as np
import pytest
from mpcc_problems import AWKWARD, PUBLISHED, mpcc, program
from scipy.optimize import nnls

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc import MPCC, solve, stationarity

METHODS = ["auto", "sqpcc", "homotopy"]


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", [*PUBLISHED, *AWKWARD])
def test_known_optima_are_reached_on_an_exact_branch(name, start):
    parts, optimum = (PUBLISHED | AWKWARD)[name]
    problem = mpcc(parts)
    solution = solve(problem, start)
    assert solution.ok
    assert solution.objective == pytest.approx(optimum, rel=1e-5, abs=1e-9)
    sides = ca.Function("sides", [problem.w], [ca.fmin(problem.G, problem.H)])
    assert np.abs(sides(solution.w).full()).max() < 1e-9


@pytest.mark.parametrize("method", ["sqpcc", "homotopy"])
@pytest.mark.parametrize("name", ["kth3", "scholtes3", "scholtes4", "ralph2", "bard1"])
def test_each_method_ends_at_a_local_minimum_and_names_its_kind(name, method):
    parts, optimum = PUBLISHED[name]
    solution = solve(mpcc(parts), 0, method=method)
    other = {"kth3": 1, "bard1": 25}.get(name, optimum)
    assert solution.objective in (pytest.approx(optimum, abs=1e-9), pytest.approx(other))
    assert solution.stationarity.kind == ("M" if name == "scholtes4" else "S")
    assert solution.stationarity.is_b_stationary


def test_a_warm_start_stays_with_its_own_local_minimum():
    assert solve(mpcc(PUBLISHED["kth3"][0]), [0.7, 0]).w == pytest.approx([1, 0])


def test_the_multipliers_have_the_signs_of_the_mpcc_lagrangian():
    def parts(a, b, c, d, e):
        f = 2 * a + 3 * b + 4 * c - 5 * d - 6 * e
        return program(f, (a, b), h=c - 1, g=d - 1, upper=[9, 9, 9, 9, 1])

    found = solve(mpcc(parts), 0).multipliers
    assert [*found.G, *found.H, *found.h, *found.g] == pytest.approx([2, 3, -4, 5])
    assert found.bounds == pytest.approx([0, 0, 0, 0, 6])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("parts", "status"),
    [
        (lambda a, b: program(a + b, (a, b), h=[a + b - 2, a - b]), "infeasible"),
        (lambda a, b: program(a + b, (a, b), g=(a - 2) ** 2 + (b - 2) ** 2 - 1), "infeasible"),
        (lambda a, b: program(a + b, (a, b), upper=-1), "infeasible"),
        (lambda a, b: program(a + b, (a, b), g=[a - 1, 2 - a]), "infeasible"),
        (lambda a, b: program(-a - b, (a, b)), "unbounded"),
        (lambda a, b, c: program(a**2 + b**2 - c**2, (a, b)), "unbounded"),
    ],
)
def test_an_infeasible_or_unbounded_problem_says_so(parts, status, method):
    solution = solve(mpcc(parts), 0, method=method)
    assert (solution.ok, solution.status) == (False, status)


def test_a_failure_returns_the_first_attempt_and_not_the_lowest_infeasible_one():
    solution = solve(mpcc(lambda a, b: program(a + b, (a, b), g=1)), [2, 0])
    assert (solution.status, list(solution.w)) == ("infeasible", [2, 0])


def test_a_run_that_uses_up_its_iterations_is_followed_by_other_starts():
    # At zero the logarithm is so steep that Newton's method needs many steps to get away.
    problem = mpcc(lambda a, b: program(a - ca.log(a + 1e-30) + b, (a, b)))
    assert solve(problem, 0, method="sqpcc", max_iterations=20).w == pytest.approx([1, 0])


@pytest.mark.filterwarnings("error")
def test_a_point_at_which_a_constraint_is_undefined_gives_no_warning():
    problem = mpcc(lambda a, b: program((a - 1) ** 2 + b, (1 / a, b)))
    assert solve(problem, 0).w == pytest.approx([1, 0])
    assert not stationarity(problem, 0).is_feasible


def test_an_unfinished_run_is_not_called_solved():
    problem = mpcc(lambda a, b, c: program(100 * (b - a**2) ** 2 + (2 - a) ** 2 + c, (a, c)))
    solution = solve(problem, 0, method="sqpcc", max_iterations=2)
    assert (solution.ok, solution.status, solution.iterations) == (False, "iteration limit", 2)


def test_the_line_search_ends_a_cycle_of_full_steps():
    # On √(1 + e²), Newton's method takes e = 1 to -1 and back.
    problem = mpcc(lambda a, b: program(ca.sqrt(1 + (a - 3) ** 2) + b, (a, b)))
    assert solve(problem, [4, 0], method="sqpcc").w == pytest.approx([3, 0])


def errors_of_sqpcc(hessian):
    """The point of the unit circle nearest to (1.2, 0.9): the solution is (0.8, 0.6)."""
    w = ca.SX.sym("w", 3)
    residual = w - ca.DM([1.2, 0.9, -1])
    problem = MPCC(w=w, residual=residual, h=ca.sumsqr(w[:2]) - 1, G=w[0], H=w[2])
    solution = solve(problem, [0.95, 0.4, 0], method="sqpcc", hessian=hessian)
    errors = np.linalg.norm(solution.iterates - [0.8, 0.6, 0], axis=1)
    return errors[errors > 1e-13]


def test_the_exact_hessian_converges_quadratically():
    errors = errors_of_sqpcc("exact")
    assert 3 <= len(errors) <= 6
    assert (errors[2:] < 2 * errors[1:-1] ** 2).all()


def test_gauss_newton_converges_linearly_at_the_rate_of_the_neglected_curvature():
    errors = errors_of_sqpcc("gauss-newton")
    # The Lagrangian curves by 2 + 2λ with λ = 0.5, and Gauss-Newton sees 2 of that.
    assert errors[6:20] / errors[5:19] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_a_cold_start_finds_the_best_branch_of_a_small_qpcc(seed):
    rng, w = np.random.default_rng(seed), ca.SX.sym("w", 8)
    A, b = rng.normal(size=(10, 8)), rng.normal(size=10)
    best = min(
        nnls(A[:, np.arange(4) + 4 * np.array(sides)], b)[1] ** 2
        for sides in itertools.product([0, 1], repeat=4)
    )
    solution = solve(MPCC(w=w, residual=A @ w - b, G=w[:4], H=w[4:]), 1)
    assert solution.objective == pytest.approx(best)


def test_many_unclear_pairs_are_settled_without_trying_every_branch():
    w, target = ca.SX.sym("w", 2, 20), np.random.default_rng(0).uniform(0.5, 1.5, (2, 20))
    problem = MPCC(w=w, residual=w - target, G=w[0, :], H=w[1, :])
    solution = solve(problem, 1, method="sqpcc")
    assert solution.objective == pytest.approx(np.sum(target.min(axis=0) ** 2))


def test_mx_symbols_and_plain_lists_serve_as_well():
    a, b, p = ca.MX.sym("a"), ca.MX.sym("b"), ca.MX.sym("p")
    problem = MPCC(w=[a, b], p=p, f=(a - p) ** 2 + (b + 1) ** 2, G=[a], H=[b])
    solution = solve(problem, ca.DM([1, 1]), p=2)
    assert solution.w == pytest.approx([2, 0])
    assert stationarity(problem, solution.w, p=2).kind == "S"


def test_a_matrix_of_numbers_is_read_like_a_matrix_of_symbols():
    w, upper = ca.SX.sym("w", 2, 2), np.array([[1, 2], [3, 4]])
    problem = MPCC(w=w, f=-ca.sum2(ca.sum1(w)), g=w[0, 1] - 2.5, upper=upper)
    assert solve(problem, 0).w.reshape(2, 2, order="F") == pytest.approx(upper)


m = ca.MX.sym("m", 2)
w, p, stray = ca.SX.sym("w", 2), ca.SX.sym("p"), ca.SX.sym("stray")
GOOD = {"w": w, "p": p, "f": w[0] * p, "G": w[0], "H": w[1]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"f": None}, "either f or residual"),
        ({"residual": w}, "either f or residual"),
        ({"f": w}, "scalar"),
        ({"H": w}, "same length"),
        ({"w": 2 * w}, "plain symbols"),
        ({"w": [1, 2]}, "CasADi symbols"),
        ({"p": w[0]}, "share"),
        ({"w": [w, w[0]]}, "repeat"),
        ({"w": [w, m]}, "all SX or all MX"),
        ({"g": [w[0] - 1, w[1] <= 1]}, "g must not be a comparison"),
        ({"w": m, "p": None, "f": m[0], "G": m[0], "H": ca.vertcat(m[1] >= 0, 1)}, "comparison"),
        ({"h": stray}, "uses stray"),
        ({"g": ca.MX.sym("other")}, "g must be a casadi.SX"),
        ({"lower": [0, 0, 0]}, "one number or 2"),
        ({"lower": 1, "upper": 0}, "must not exceed"),
    ],
)
def test_a_malformed_problem_is_refused_with_the_reason(change, message):
    with pytest.raises(InputError, match=message):
        MPCC(**GOOD | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p": None}, "has a parameter"),
        ({"w0": [0, np.nan]}, "finite"),
        ({"w0": [0, 0, 0]}, "one number or 2"),
        ({"w0": w}, "must be numbers"),
        ({"max_iterations": None}, "whole number"),
        ({"method": "sqp"}, "did you mean 'sqpcc'"),
        ({"hessian": "gauss-newton"}, "as residual"),
        ({"hessian": "bfgs"}, "unknown Hessian"),
    ],
)
def test_a_malformed_call_is_refused_with_the_reason(change, message):
    with pytest.raises(InputError, match=message):
        solve(MPCC(**GOOD), **{"w0": 0, "p": 1} | change)
