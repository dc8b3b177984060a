"""One suite for both back ends."""

import time
from dataclasses import replace

import numpy as np
import pytest
from random_qpccs import branch_minimum, local_minima, random_qpcc

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.qpcc import QPCC, Affine, IpoptSolver, SolverOptions, Status
from hybrid_mpc_ros.riccati import RiccatiSolver

SHAPES = {
    "general": {},
    "plain pairs": {"plain": True, "equalities": 0},
    "one stage": {"stages": 1, "free": 7, "states": 0, "pairs": 4},
    "no pairs": {"stages": 4, "pairs": 0},
    "wider than the lanes": {"stages": 3, "free": 6, "states": 9, "pairs": 1},
}


@pytest.fixture(params=[RiccatiSolver, IpoptSolver], ids=["riccati", "ipopt"])
def solver(request):
    return request.param(SolverOptions(specialise=False))


def corner(target):
    """The point of 0 ≤ a ⊥ b ≥ 0 that is nearest to `target`."""
    return QPCC.dense(np.eye(2), -np.array(target), G=([1, 0], [0]), H=([0, 1], [0]))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(5))
def test_the_answer_is_a_local_minimum_that_enumeration_finds(solver, shape, seed):
    problem = random_qpcc(seed, **SHAPES[shape])
    solution = solver.solve(problem)
    assert solution.ok
    assert min(np.abs(solution.z - z).max() for z in local_minima(problem)) < 1e-5
    assert solution.residuals.complementarity <= 1e-8
    assert solution.residuals.primal <= 1e-8
    assert solution.residuals.dual <= 1e-6


@pytest.mark.parametrize(
    ("target", "nearest"), [((2, -1), (2, 0)), ((-1, 3), (0, 3)), ((-1, -1), (0, 0))]
)
def test_a_projection_on_the_corner_with_its_multipliers(solver, target, nearest):
    solution = solver.solve(corner(target))
    assert solution.z[0] == pytest.approx(nearest, abs=1e-8)
    pull = solution.multipliers.G.item(), solution.multipliers.H.item()
    assert pull == pytest.approx(np.subtract(nearest, target), abs=1e-6)


def test_the_crossover_leaves_a_corner_that_is_no_minimum(solver):
    assert solver.solve(corner((1, 1))).objective == pytest.approx(-0.5)


def test_a_relaxed_answer_meets_the_tolerance(solver):
    problem = random_qpcc(3)
    solution = solver.solve(problem, exact=False)
    G, H = (side.at(solution.z) for side in problem.sides)
    assert solution.ok
    assert solution.iterations > 0
    assert (G * H).max() <= 1.2e-6
    assert solution.residuals.primal <= 1e-6


def test_a_given_branch_is_solved_as_a_qp(solver):
    problem = random_qpcc(1)
    branch = problem.nearest_branch(local_minima(problem)[-1])
    solver.load(problem, np.zeros_like(problem.gradient))
    assert solver.run(problem.x0, branch=branch) is Status.SOLVED
    assert solver.z == pytest.approx(branch_minimum(problem, branch), abs=1e-6)


def test_a_run_after_a_search_answers_for_its_own_state(solver):
    problem = random_qpcc(2, equalities=0)
    moved = replace(problem, x0=problem.x0 + 0.02)
    solver.load(problem, np.zeros_like(problem.gradient))
    assert solver.search() is Status.SOLVED
    assert solver.run(moved.x0) is Status.SOLVED
    assert min(np.abs(solver.z - z).max() for z in local_minima(moved)) < 5e-3


def test_the_costate_is_the_slope_of_the_optimal_cost(solver):
    problem, step = random_qpcc(4), np.array([1e-4, 0.0])
    solution = solver.solve(problem)
    above, below = (
        solver.solve(replace(problem, x0=problem.x0 + d), solution.z) for d in (step, -step)
    )
    slope = (above.objective - below.objective) / 2e-4
    assert solution.multipliers.costates[0, 0] == pytest.approx(slope, rel=1e-3)


def test_dependent_equalities_do_no_harm(solver):
    twice = ([[1, 1, 0], [2, 2, 0]], [-1, -2])
    solution = solver.solve(QPCC.dense(np.eye(3), [0, 0, -1], equalities=twice))
    assert solution.z[0] == pytest.approx([0.5, 0.5, 1], abs=1e-7)


def test_the_same_input_gives_the_same_bits_whatever_came_before(solver):
    problem = random_qpcc(5)
    first = solver.solve(problem)
    solver.solve(random_qpcc(6))
    again = solver.solve(problem)
    assert again.z.tobytes() == first.z.tobytes()
    assert again.iterations == first.iterations


def spoiled(problem, name, value):
    part = getattr(problem, name)
    array = (part.matrix if isinstance(part, Affine) else part).copy()
    array.flat[-1] = value
    return replace(
        problem, **{name: Affine(array, part.offset) if isinstance(part, Affine) else array}
    )


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize(
    "name", ["hessian", "gradient", "x0", "dynamics", "G", "H", "equalities", "inequalities"]
)
def test_data_that_are_not_finite_fail_and_do_not_poison_the_next_solve(solver, name, value):
    problem = random_qpcc(5)
    before = solver.solve(problem)
    assert not solver.solve(spoiled(problem, name, value)).status.usable
    assert solver.solve(problem).z.tobytes() == before.z.tobytes()


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(replace(corner((1, 1)), lower=np.ones(2)), id="infeasible"),
        pytest.param(replace(corner((1, 1)), hessian=np.zeros((1, 2, 2))), id="unbounded"),
    ],
)
def test_a_problem_without_a_minimum_is_not_solved(solver, problem):
    assert not solver.solve(problem).status.usable


def test_a_deadline_in_the_past_ends_the_solve_and_says_so(solver):
    problem = random_qpcc(0)
    solver.load(problem, np.zeros_like(problem.gradient))
    assert solver.run(problem.x0, time.perf_counter()) in (Status.TOO_LATE, Status.DEADLINE)
    assert solver.iterations <= 4


def test_a_guess_of_the_wrong_size_is_refused(solver):
    with pytest.raises(InputError, match=r"shape \(1, 2\)"):
        solver.solve(corner((1, 1)), [0, 0, 0])
