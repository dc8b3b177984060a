"""A run that went wrong says so."""

import json
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from urdfs import BENCHMARK_URDF, benchmark_settings, write

from hybrid_mpc_ros.control import ALGORITHMS, create_controller
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.experiments.log import Interrupted
from hybrid_mpc_ros.ocp import ControlProblem, Grid, HybridSystem
from hybrid_mpc_ros.scenario.tracked import costliest


@pytest.fixture(scope="module")
def short(paper_scenario):
    return paper_scenario.with_settings({"simulation": {"duration": 1.5}})


def test_a_good_run_has_no_warning_and_many_failed_solves_have(short):
    short = short.with_settings({"reference": {"wheel_joint": 0}})  # A goal that 1.5 s can meet.
    log = simulate(short)
    summary = summarise(short, log)
    assert (summary.warnings, summary.blew_up) == ([], "")
    [warning] = summarise(short, replace(log, ok=np.arange(15) > 2)).warnings
    assert "3 of 15 solves failed" in warning


@pytest.mark.parametrize("target", [1.0, 0.0])
def test_an_object_that_should_move_and_was_never_touched_is_named(hybrid_mpc, tmp_path, target):
    settings = benchmark_settings("finger_wheel_paper")
    settings |= {"initial_position": {"finger_joint_1": -2}, "reference": {"wheel_joint": target}}
    path = write(tmp_path, BENCHMARK_URDF, settings)
    result = hybrid_mpc("simulate", path, "--duration", 0.3, "--out", "run")
    warnings = json.loads((tmp_path / "run" / "summary.json").read_text())["warnings"]
    assert (result.status, len(warnings)) == (0, 2 * target)
    assert ("the goal was not reached" in result.out) == target
    assert ("never touched what moves wheel_joint" in result.out) == target


@pytest.mark.parametrize("more", [[], ["--seeds", 2]])
def test_a_blow_up_is_a_failed_run_that_leaves_its_results(hybrid_mpc, tmp_path, more):
    settings = benchmark_settings("finger_wheel_paper")
    kick = {"time": 0.2, "joint": "wheel_joint", "velocity": 1e5}
    settings["simulation"] = {"plant": "stepper", "disturbances": [kick]}
    path = write(tmp_path, BENCHMARK_URDF, settings)
    result = hybrid_mpc("simulate", path, "--json", "--out", "run", *more)
    assert result.status == 1
    assert "blew up at 0.2 s, where wheel_joint" in json.loads(result.out)["error"]
    assert (tmp_path / "run" / "run.png").exists()


def test_ctrl_c_keeps_the_samples_so_far(short):
    def press(t):
        if t > 0.45:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        simulate(short, progress=press)
    assert len(caught.value.log.times) == 5


def test_a_lightly_weighted_joint_is_drawn_if_it_makes_the_cost(short):
    assert costliest(short, np.array([[0.1, 0.1, 0.1]])) == ["wheel_joint"]
    assert costliest(short, np.array([[0.1, 9.0, 0.1]])) == ["wheel_joint", "finger_joint_2"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_derivative_that_is_not_finite_at_the_start_is_named(algorithm):
    x, y, u, x_next, dt = map(ca.SX.sym, ("level", "y", "u", "level_next", "dt"))
    dynamics = x_next - x - dt * (u + y - ca.sqrt(x))
    system = HybridSystem(x=x, y=y, u=u, x_next=x_next, dt=dt, dynamics=dynamics, G=y, H=x_next)
    problem = ControlProblem(system=system, grid=Grid.uniform(0.1, 3), residual=ca.vertcat(x, u))
    controller = create_controller(problem, algorithm)
    with pytest.warns(RuntimeWarning, match="derivative of dynamics by level is not finite"):
        controller.reset([0.0])
