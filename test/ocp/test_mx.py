from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc import solve
from hybrid_mpc_ros.ocp import Constraint, ControlProblem, Grid, HybridSystem, Reference, Stepper
from hybrid_mpc_ros.ocp.linearisation import Linearisation
from hybrid_mpc_ros.ocp.transcription import Transcription
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.qpcc import SolverOptions
from hybrid_mpc_ros.riccati import RiccatiSolver


def block(kind, force=lambda push: push):
    """A block of 1 kg with 2 N of dry friction, whose state is made of two symbols."""
    position, speed, push, dt, target = (kind.sym(name) for name in "qvutp")
    x, x_next, y = ca.vertcat(position, speed), kind.sym("x_next", 2), kind.sym("y", 3)
    system = HybridSystem(
        x=x,
        y=y,
        u=push,
        x_next=x_next,
        dt=dt,
        dynamics=x_next - x - dt * ca.vertcat(x_next[1], force(push) + y[2]),
        algebraic=x_next[1] - y[0] + y[1],
        G=y[:2],
        H=ca.vertcat(2 + y[2], 2 - y[2]),
    )
    return ControlProblem(
        system=system,
        grid=Grid.uniform(0.1, intervals=4),
        p=target,
        reference=Reference({"target": [[0, 1]]}),
        residual=ca.vertcat(10 * (position - target), 0.1 * push),
        terminal_residual=speed,
        constraints=[Constraint(x_next[1] - 0.8)],
    )


def by_table(push):
    return ca.interpolant("table", "linear", [[-99, 0, 99]], [-99, 0, 99])(push)


def by_solving(push):
    return ca.solve(ca.diag(ca.vertcat(1 + push**2, 2)), ca.vertcat(push, 2 * push), "symbolicqr")[
        1
    ]


def results(problem):
    transcription, linearisation = Transcription(problem), Linearisation(problem)
    p = transcription.parameter([0, 0], problem.reference.at(problem.grid.times))
    solution = solve(transcription.mpcc, 0, p)
    assert solution.ok
    z = linearisation.stages.pack(transcription.plan(solution.w))
    qpcc = linearisation.at(z, np.zeros(2), Window.undelayed(problem, 0.0)).unpacked()
    step = RiccatiSolver(SolverOptions(specialise=False)).solve(qpcc, z).z
    return np.concatenate([solution.w, step[:, qpcc.free :]], axis=None)


@pytest.mark.parametrize("force", [lambda push: push, by_table, by_solving])
def test_a_problem_in_mx_is_the_same_as_in_sx(force):
    problem = block(ca.MX, force)
    assert isinstance(problem.system.dynamics, ca.SX)
    assert Stepper(problem.system).step([0, 0], [3.0], 0.1)[0] == pytest.approx([0.01, 0.1])
    assert results(problem) == pytest.approx(results(block(ca.SX)), abs=1e-6)


def test_a_part_can_be_replaced_by_another_in_the_same_mx_symbols():
    pushes = []
    problem = block(ca.MX, lambda push: pushes.append(push) or push)
    changed = replace(problem, residual=3 * pushes[0])
    assert ca.Function("residual", [changed.system.u], [changed.residual])(2) == 6


class WithoutDerivatives(ca.Callback):
    def __init__(self):
        super().__init__()
        self.construct("opaque", {})

    def eval(self, arguments):
        return arguments


@pytest.mark.parametrize(
    ("force", "message"),
    [
        (lambda push: ca.solve(ca.diag(ca.vertcat(push, 1)) + 1, ca.DM([1, 1]))[0], "symbolicqr"),
        (lambda push: ca.vertcat(push, 1)[push], "index"),
        (WithoutDerivatives(), "expand dynamics.*opaque"),
        (lambda push: ca.MX.sym("stray"), "uses stray"),
    ],
)
def test_what_stands_in_the_way_is_named(force, message):
    with pytest.raises(InputError, match=message):
        block(ca.MX, force)
