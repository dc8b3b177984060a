"""The QPCC against finite differences of the model, which is evaluated here on its own."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
import scipy.optimize

from hybrid_mpc_ros.ocp import Grid, Plan
from hybrid_mpc_ros.ocp.linearisation import Linearisation
from hybrid_mpc_ros.ocp.stages import Y_WEIGHT
from hybrid_mpc_ros.ocp.window import Window


@pytest.fixture(params=["paper_scenario", "benchmark_scenario"])
def problem(request):
    """Short, so that the finger does not fall into a wild swing."""
    whole = request.getfixturevalue(request.param).problem
    return replace(whole, grid=Grid(whole.grid.intervals[:4]))


def near(values):
    return pytest.approx(values, abs=1e-5 * np.abs(values).max())


def rollout(problem, window, x0, y, u):
    """The plan with these y and u, and H in each of its steps."""
    s = problem.system
    model = ca.Function("model", [s.x_next, s.x, s.y, s.u, s.dt], [s.dynamics, s.H])
    x, H = [x0], []
    for known in zip(y, u, np.diff(window.times), strict=True):

        def defect(guess, *given):
            return model(guess, *given)[0].full().ravel()

        x.append(scipy.optimize.root(defect, x[-1], (x[-1], *known), tol=1e-13).x)
        H.append(model(x[-1], x[-2], *known)[1].full().ravel())
    return Plan(window.times, np.array(x), y, u), np.array(H)


def cost(problem, window, plan):
    s, p = problem.system, problem.p
    stage = ca.Function("stage", [s.x, s.y, s.u, p], [ca.sumsqr(problem.residual)])
    end = ca.Function("end", [s.x, p], [ca.sumsqr(problem.terminal_residual)])
    steps = zip(plan.x, plan.y, plan.u, window.references, strict=False)
    total = np.diff(plan.times) @ [float(stage(*step)) for step in steps]
    total += float(end(plan.x[-1], window.references[-1]))
    return total / problem.cost_scale + Y_WEIGHT * np.sum(plan.y**2)


def test_rows_and_cost_have_the_models_values_and_slopes(problem):
    linearisation, window = Linearisation(problem), Window.undelayed(problem, 0.5)
    rng, steps, stages = np.random.default_rng(0), len(problem.grid.steps), linearisation.stages
    interval = np.cumsum(~problem.grid.held) - 1

    def random_inputs():
        x0, y, u = rng.normal(size=6), rng.normal(size=(steps, 4)), rng.normal(size=(steps, 2))
        return 0.1 * x0, 0.01 * y, 0.3 * u[interval]

    base, direction, h = random_inputs(), random_inputs(), 1e-5
    below, here, above = (
        rollout(problem, window, *(b + t * d for b, d in zip(base, direction, strict=True)))
        for t in (-h, 0, h)
    )
    z = stages.pack(here[0])
    qpcc = linearisation.at(z, base[0], window).unpacked()
    slope = (stages.pack(above[0]) - stages.pack(below[0])) / (2 * h)

    assert qpcc.dynamics.at(z) == pytest.approx(z[1:, qpcc.free :], abs=1e-9)
    assert qpcc.dynamics.at(z + slope) == near((z + slope)[1:, qpcc.free :])
    assert qpcc.equalities.at(z) == pytest.approx(0, abs=1e-9)
    assert qpcc.equalities.at(z + slope) == pytest.approx(0, abs=1e-5 * np.abs(slope).max())
    assert qpcc.H.at(z)[:-1] == pytest.approx(here[1], abs=1e-9)
    H_slope = (above[1] - below[1]) / (2 * h)
    assert qpcc.H.at(z + slope)[:-1] == near(here[1] + H_slope)

    cost_slope = (cost(problem, window, above[0]) - cost(problem, window, below[0])) / (2 * h)
    assert np.vdot(qpcc.cost_gradient(z), slope) == pytest.approx(cost_slope, rel=1e-5)
    assert np.linalg.eigvalsh(qpcc.hessian).min() >= -1e-12


def test_damping_adds_curvature_to_the_states_and_no_slope(problem):
    linearisation, window = Linearisation(problem), Window.undelayed(problem, 0.5)
    at = linearisation.stages.x
    z = 0.1 * np.random.default_rng(0).normal(size=linearisation.stages.shape)
    plain, damped = (
        linearisation.at(z, z[0, at], window, damping=d).unpacked() for d in (0.0, 0.5)
    )
    states = np.arange(at.start, at.stop)
    expected = plain.hessian.copy()
    expected[:, states, states] *= 1.5
    assert damped.hessian == pytest.approx(expected)
    assert damped.cost_gradient(z) == pytest.approx(plain.cost_gradient(z))
