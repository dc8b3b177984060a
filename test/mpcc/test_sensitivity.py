import casadi as ca
import numpy as np
import pytest
from example_scripts import example
from mpcc_problems import mpcc, program

from hybrid_mpc_ros.errors import InputError, RunError
from hybrid_mpc_ros.mpcc import MPCC, directional_derivative, index_sets, solve, value_gradient

SMALL, TUTORIAL = example("kink_branch_jump").PROBLEMS, example("path_following")


@pytest.mark.parametrize(
    ("p", "direction", "expected"),
    [(1, 2, [2, 0]), (1, -1, [0, 0]), (-1, -1, [0, 1]), (-1, 1, [0, 0]), (0, 1, [0, 0])],
)
def test_the_two_sides_of_a_kink_have_their_own_derivatives(p, direction, expected):
    solution = solve(SMALL["kink"], 0, p)
    assert directional_derivative(SMALL["kink"], solution, direction).w == pytest.approx(expected)


def test_where_the_solution_branches_the_derivative_is_that_of_one_branch():
    derivative = directional_derivative(SMALL["branch"], solve(SMALL["branch"], 0, 0), 1)
    assert sorted(derivative.w) == pytest.approx([0, 1])


@pytest.mark.parametrize("x", [-0.3, 0.2])
def test_the_tutorials_derivatives_are_those_of_its_closed_form(x):
    derivative = directional_derivative(TUTORIAL.PROBLEM, solve(TUTORIAL.PROBLEM, 0, x), 1)
    slope = (TUTORIAL.exact(x + 1e-6) - TUTORIAL.exact(x - 1e-6)) / 2e-6
    assert derivative.w == pytest.approx(slope, abs=1e-7)


def curved_problem():
    """p enters everything nonlinearly. At p = 0 a pair and an inequality are weakly active."""
    w, p = ca.SX.sym("w", 5), ca.SX.sym("p", 2)
    a, b, c, d, e = ca.vertsplit(w)
    return MPCC(
        w=w,
        p=p,
        f=ca.cosh(a - p[0]) + b * (1 + p[1]) + b**2 + (c - 2) ** 2 + (d - a) ** 2 + (e - 1) ** 2,
        h=c**2 + d**2 - ca.exp(p[1]),
        g=e - ca.exp(p[0] - p[1]),
        G=a + ca.sin(p[1]),
        H=b - p[0] ** 2,
    )


@pytest.mark.parametrize("direction", [(1, 0), (-1, 0), (0, 1), (0, -1), (-2, 3)])
def test_derivatives_agree_with_one_sided_differences(direction):
    problem, step = curved_problem(), 1e-5
    solution = solve(problem, [0, 0, 1, 0, 1], [0, 0])
    moved = solve(problem, solution.w, step * np.array(direction))
    derivative = directional_derivative(problem, solution, direction)
    change = moved.multipliers.stacked - solution.multipliers.stacked
    assert derivative.w == pytest.approx((moved.w - solution.w) / step, abs=1e-3)
    assert derivative.multipliers.stacked == pytest.approx(change / step, abs=1e-3)
    slope = pytest.approx((moved.objective - solution.objective) / step, abs=1e-3)
    assert derivative.objective == slope
    assert value_gradient(problem, solution) @ direction == slope


def test_without_licq_the_constraint_that_takes_over_gives_the_derivative():
    problem = mpcc(lambda a, b, c, p: program((c - 5) ** 2 + a + b, (a, b), g=[c - p, c - 2 * p]))
    solution = solve(problem, 0, 0)
    assert directional_derivative(problem, solution, 1).w == pytest.approx([0, 0, 1])
    assert directional_derivative(problem, solution, -1).w == pytest.approx([0, 0, -2])
    with pytest.raises(RunError, match="not unique"):
        value_gradient(problem, solution)


def test_no_derivative_is_claimed_where_there_is_none():
    flat = mpcc(lambda a, b, c, p: program(a + b + (c**3 - p) ** 2 + c * p, (a, b)))
    with pytest.raises(RunError, match="SSOSC"):
        directional_derivative(flat, solve(flat, 0, 0), 1)
    ending = mpcc(lambda a, b, p: program(a + b, (a, b), g=a + p))
    with pytest.raises(RunError, match="jumps or ends"):
        directional_derivative(ending, solve(ending, 0, 0), 1)
    with pytest.raises(InputError, match="S-stationary"):
        directional_derivative(ending, solve(ending, 0, 1, method="sqpcc"), 1)


@pytest.mark.parametrize("radius", [0.9, 1.0, 1.1])
def test_a_program_without_pairs_keeps_its_active_set_and_has_derivatives(radius):
    w, p = ca.SX.sym("w", 2), ca.SX.sym("p")
    problem = MPCC(w=w, p=p, residual=w - ca.DM([3, 4]), g=[ca.sumsqr(w) - p**2, w[0] - 1])
    solution = solve(problem, 0, radius)
    assert index_sets(problem, solution.w, radius).active == (0,)
    assert directional_derivative(problem, solution, 1).w == pytest.approx([0.6, 0.8])
    assert value_gradient(problem, solution) == pytest.approx([2 * (radius - 5)])
