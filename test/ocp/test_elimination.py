"""Implicit steps stay implicit in the QPCC."""

import casadi as ca
import numpy as np
import pytest

from hybrid_mpc_ros.control import ControllerOptions, create_controller
from hybrid_mpc_ros.ocp import ControlProblem, Grid, HybridSystem
from hybrid_mpc_ros.ocp.elimination import Elimination

STEP = 0.05


def loaded_leg(stiffness, scale=1.0):
    """A unit inertia that a load pushes away from upright, with an end stop at 1."""
    x, x_next, y, u, dt = map(ca.SX.sym, "xnyut", (2, 2, 1, 1, 1))
    q, v = x_next[0], x_next[1]
    balance = v - x[1] - dt * (stiffness * q + u) + y
    dynamics = ca.vertcat(q - x[0] - dt * v, scale * balance)
    return HybridSystem(x=x, y=y, u=u, x_next=x_next, dt=dt, dynamics=dynamics, G=y, H=1 - q)


def test_positions_are_eliminated_and_velocities_stay(paper_scenario):
    elimination = Elimination.of(paper_scenario.problem.system)
    assert sorted(elimination.explicit) == [0, 1, 2]
    assert elimination.implicit == elimination.equalities == [3, 4, 5]


def test_an_explicit_step_adds_no_variables():
    x, x_next, y, u = map(ca.SX.sym, "xnyu", (2, 2, 1, 1))
    step = x_next[::-1] - ca.sin(x) - u - y
    system = HybridSystem(x=x, y=y, u=u, x_next=x_next, dynamics=step, G=y, H=x_next[0])
    assert Elimination.of(system) == ([0, 1], [1, 0], [], [])


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("nearness", [0.0, 1e-9, 1e-6, 0.1])
def test_a_step_whose_stiffness_cancels_its_inertia_is_solved(nearness, scale):
    stiffness = (1 + nearness) / STEP**2
    system = loaded_leg(stiffness, scale)
    residual = ca.vertcat(10 * (system.x[0] - 0.01), system.x[1], 1e-3 * system.u)
    problem = ControlProblem(system=system, grid=Grid.uniform(STEP, 12), residual=residual)
    options = ControllerOptions(solver={"specialise": False})
    controller = create_controller(problem, "hyrti", options)
    controller.reset([0.01, 0.0])
    controller.prepare(0.0)
    result = controller.feedback([0.01, 0.0])
    assert result.ok
    assert result.u == pytest.approx(-0.01 * stiffness, rel=1e-3)  # it balances the load
    assert np.abs(controller.plan.x[:6, 0] - 0.01).max() < 1e-3
