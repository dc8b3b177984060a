from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from example_scripts import example

from hybrid_mpc_ros.control import ALGORITHMS, ControllerOptions, create_controller
from hybrid_mpc_ros.mpcc import solve
from hybrid_mpc_ros.ocp import Constraint, Grid, Reference, Stepper
from hybrid_mpc_ros.ocp.linearisation import Linearisation
from hybrid_mpc_ros.ocp.transcription import Transcription
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.qpcc import SolverOptions
from hybrid_mpc_ros.riccati import RiccatiSolver

TANK = example("gas_liquid_tank")
OPTIONS = ControllerOptions(smoothing=1e-4, solver=SolverOptions(specialise=False))
LOWEST_PRESSURE, FINAL_PRESSURE = 33.0, 34.0
PROBLEM = replace(
    TANK.PROBLEM,
    system=replace(TANK.SYSTEM, G=TANK.SYSTEM.H, H=TANK.SYSTEM.G),
    grid=Grid(((1.0, 2), (1.0, 1), (2.0, 2), (4.0, 1))),
    reference=Reference({"pressure": [[0, 30], [50, 28]]}),
    constraints=[
        Constraint(LOWEST_PRESSURE - TANK.pressure(TANK.x_next)),
        Constraint(ca.vertcat(TANK.valve - 0.12, TANK.x[1] - 5.1), weight=30),
    ],
    terminal_residual=TANK.x[1] - 5,
    terminal_constraints=[Constraint(FINAL_PRESSURE - TANK.pressure(TANK.x))],
    cost_scale=3.0,
)
"""The paper's general problem: algebraic equations, general G and H, and every kind of bound."""
START = np.array([6.9, 5.15])


@pytest.fixture(scope="module")
def optimum():
    transcription = Transcription(PROBLEM)
    p = transcription.parameter(START, PROBLEM.reference.at(PROBLEM.grid.times))
    solution = solve(transcription.mpcc, 1, p)
    assert solution.ok
    return transcription, solution


def test_its_solution_obeys_the_system_and_the_constraints(optimum):
    transcription, solution = optimum
    plan, stepper = transcription.plan(solution.w), Stepper(PROBLEM.system)
    for k, dt in enumerate(PROBLEM.grid.steps):
        assert stepper.step(plan.x[k], plan.u[k], dt)[0] == pytest.approx(plan.x[k + 1])
    assert plan.x[0] == pytest.approx(START)
    assert plan.u[[1, 4]] == pytest.approx(plan.u[[0, 3]])
    assert TANK.pressure(plan.x.T).min() == pytest.approx(LOWEST_PRESSURE)
    assert TANK.pressure(plan.x[-1]) == pytest.approx(FINAL_PRESSURE)
    assert transcription.variables(plan, solution.p) == pytest.approx(solution.w)


def test_it_is_the_problem_that_the_controllers_linearise(optimum):
    transcription, solution = optimum
    plan, linearisation = transcription.plan(solution.w), Linearisation(PROBLEM)
    z = linearisation.stages.pack(plan)
    window = Window.undelayed(PROBLEM, 0.0)
    qpcc = linearisation.at(z, START, window).unpacked()
    step = RiccatiSolver(OPTIONS.solver).solve(qpcc, z)
    assert linearisation.stages.plan(step.z, window).u == pytest.approx(plan.u, abs=1e-6)


def test_full_converges_to_its_solution(optimum):
    transcription, solution = optimum
    controller = create_controller(PROBLEM, "full", OPTIONS)
    controller.reset(START)
    controller.prepare(0.0)
    assert controller.feedback(START).ok
    assert controller.plan.x == pytest.approx(transcription.plan(solution.w).x, abs=1e-3)


def test_smoothed_solves_it_with_every_product_at_tau():
    controller = create_controller(PROBLEM, "smoothed", ControllerOptions(smoothing=0.01))
    controller.reset(START)
    controller.prepare(0.0)
    assert controller.feedback(START).ok
    plan = controller.plan
    indicators = np.outer(plan.x[1:, 1] - TANK.MOUTH, [1, -1]) - plan.y[:, 2:]
    assert plan.y[:, :2] * indicators == pytest.approx(0.01, abs=1e-5)


def test_smoothed_gets_away_from_rest_with_a_small_tau():
    options = ControllerOptions(smoothing=0.01, convergence_budget=150)
    controller = create_controller(example("cart_pole").PROBLEM, "smoothed", options)
    controller.reset(np.zeros(4))
    controller.prepare(0.0)
    assert controller.feedback(np.zeros(4)).ok
    assert controller.plan.x[-1, 1] > 2


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_controller_keeps_a_general_system_on_its_path_constraint(algorithm):
    controller, plant = create_controller(PROBLEM, algorithm, OPTIONS), Stepper(PROBLEM.system)
    x, pressures = START, []
    controller.reset(x)
    for t in range(15):
        controller.prepare(t)
        result = controller.feedback(x)
        assert result.ok
        x = plant.step(plant.step(x, result.u, 0.5)[0], result.u, 0.5)[0]
        pressures.append(TANK.pressure(x))
    assert min(pressures) == pytest.approx(LOWEST_PRESSURE, abs=0.05)
