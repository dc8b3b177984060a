import casadi as ca
import numpy as np
import pytest
from example_scripts import example
from mpcc_problems import mpcc, program

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc import follow_path, qp_predictor, qpcc_predictor, solve, stationarity

SMALL, TUTORIAL = example("kink_branch_jump").PROBLEMS, example("path_following")
GRIDS = [np.linspace(-2, 2, 9), np.linspace(-2, 2, 12)]  # with the events on and between points


def events_of(path):
    return [(event.kind, pytest.approx(event.p[0], abs=1e-3)) for event in path.events]


def errors_of(step, iterations):
    """The tutorial's tracking error, for each x."""
    x = np.arange(-0.6 + step / 2, 0.6, step)
    path = follow_path(TUTORIAL.PROBLEM, 0, x, iterations)
    assert all(solution.ok for solution in path)
    return x, np.linalg.norm(path.w - [TUTORIAL.exact(value) for value in x], axis=1)


@pytest.mark.parametrize("p", GRIDS)
def test_the_solution_branches_where_pulsc_fails(p):
    path = follow_path(SMALL["branch"], 0, p)
    assert np.sort(path.w) == pytest.approx(np.outer(np.maximum(p, 0), [0, 1]))
    assert events_of(path) == [("branch", 0)]
    for either in [1, 0], [0, 1]:
        assert stationarity(SMALL["branch"], either, p=1).kind == "S"


@pytest.mark.parametrize("p", [*GRIDS, np.array([-2.0, 2.0])])
def test_the_solution_kinks_where_pulsc_holds(p):
    path = follow_path(SMALL["kink"], 0, p)
    assert path.w == pytest.approx(np.maximum(np.transpose([p - 1, -p - 1]), 0))
    assert events_of(path) == [("kink", -1), ("kink", 1)]


@pytest.mark.parametrize("p", GRIDS)
def test_the_solution_keeps_its_branch_as_long_as_it_can_and_then_jumps(p):
    rising, falling = (follow_path(SMALL["jump"], 0, values) for values in (p, -p))
    expected = np.where(p[:, None] < 1, np.outer(1 - p, [0, 1]), np.outer(1 + p, [1, 0]))
    assert rising.w == pytest.approx(expected)
    assert falling.w == pytest.approx(expected[:, ::-1])
    assert (events_of(rising), events_of(falling)) == ([("jump", 1)], [("jump", -1)])
    assert rising.events[0].index == np.searchsorted(p, 1)


@pytest.mark.parametrize("x", [-1, -0.3, -0.002, 0, 0.002, 0.3, 1])
def test_the_tutorial_has_the_solution_of_its_closed_form(x):
    solution = solve(TUTORIAL.PROBLEM, 0, x)
    assert solution.ok
    assert solution.w == pytest.approx(TUTORIAL.exact(x), abs=1e-9)


def test_the_tutorials_jump_is_located_although_single_steps_take_it_early():
    path = follow_path(TUTORIAL.PROBLEM, 0, np.linspace(-0.35, 0.35, 8))
    assert events_of(path) == [("jump", 0)]


def test_the_qp_predictor_is_infeasible_past_the_switch_and_the_qpcc_jumps():
    problem = TUTORIAL.PROBLEM
    start = solve(problem, 0, -0.1)
    # The tangent to x³ at -0.1 changes its sign at -1/15.
    for x in -0.3, -0.07:
        tangent = 0.005 - 0.1 * (x + 0.1)
        for predict in qp_predictor, qpcc_predictor:
            assert predict(problem, start, x).w[:3] == pytest.approx([tangent, 0, 1])
    for x in -0.06, 0.1:
        assert qp_predictor(problem, start, x).status == "infeasible"
        jumped = 1.0025 + 0.15 * np.cos(1) - 0.1 * (x + 0.1)
        assert qpcc_predictor(problem, start, x).w[:3] == pytest.approx([jumped, 1, 0])


def test_the_error_of_single_steps_is_of_second_order_on_both_sides_of_the_jump():
    (x, coarse), (finer_x, fine) = errors_of(0.04, 1), errors_of(0.02, 1)
    for side in -1, 1:
        ratio = coarse[side * x > 0.2].max() / fine[side * finer_x > 0.2].max()
        assert ratio == pytest.approx(4, rel=0.2)


def test_more_iterations_remove_the_error_of_the_jump():
    assert errors_of(0.1, 1)[1].max() > 1
    assert errors_of(0.1, 4)[1].max() < 1e-12


def test_the_path_goes_on_after_a_parameter_without_a_solution():
    problem = mpcc(lambda a, b, p: program((a - 5) ** 2 + b, (a, b), g=a - p))
    path = follow_path(problem, solve(problem, 0, 1), [2, -1, 3])
    assert [solution.status for solution in path] == ["predicted", "infeasible", "predicted"]
    assert path[-1].w == pytest.approx([3, 0])


def test_parameters_may_be_a_casadi_vector_but_not_one_number():
    assert follow_path(SMALL["kink"], 0, ca.DM([2, 3])).w[:, 0] == pytest.approx([1, 2])
    with pytest.raises(InputError, match="sequence"):
        follow_path(SMALL["kink"], 0, 2.0)


@pytest.mark.parametrize("predict", [qp_predictor, qpcc_predictor])
def test_a_predictor_needs_a_solution_of_its_own_problem(predict):
    solution = solve(SMALL["kink"], 0, 2)
    with pytest.raises(InputError, match="what solve returned"):
        predict(SMALL["kink"], solution.w, 3)
    with pytest.raises(InputError, match="another size"):
        predict(TUTORIAL.PROBLEM, solution, 3)
