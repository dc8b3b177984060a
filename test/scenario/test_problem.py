"""The cost and the constraints that a scenario's keys stand for."""

import casadi as ca
import numpy as np
import pytest
from urdfs import X, Z, body, inertial, load, robot

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.experiments.lockstep import simulate


def penalty(scenario, q):
    """What one step that ends at rest at `q` pays for its constraints."""
    problem = scenario.problem
    total = sum(c.weight * ca.fmax(c.expression, 0) ** 2 for c in problem.constraints)
    return float(
        ca.Function("penalty", [problem.system.x_next], [total])(np.r_[q, 0 * np.array(q)])
    )


@pytest.mark.parametrize("name", ["finger_wheel", "finger_wheel_paper"])
def test_the_benchmark_has_its_published_cost(name):
    scenario = load_scenario(name)
    x, u, problem = np.array([0.3, -0.2, 0.5, 1, -2, 3]), np.array([4, -5]), scenario.problem
    error = x - [0, 3 * np.pi / 8, (-0.5 + 0.375) / 2 * np.pi, 0, 0, 0]
    running = error**2 @ [0.5, 0.1, 20, 1, 1, 0.001] + 0.01 * u @ u
    terminal = ca.Function(
        "end", [problem.system.x, problem.p], [ca.sumsqr(problem.terminal_residual)]
    )
    assert scenario.stage_cost(3.9, x, u) == pytest.approx(running)
    assert float(terminal(x, problem.reference.at(3.9))) == pytest.approx(
        error**2 @ [1, 1, 10, 0.1, 0.1, 1]
    )
    assert penalty(scenario, [np.pi / 2, 0, 0]) == pytest.approx(0.1 * (2 - 1.4) ** 2)
    assert penalty(scenario, [0, np.pi / 2, 0]) == 0


def test_the_papers_grid_has_88_pairs(paper_scenario):
    problem = paper_scenario.problem
    assert problem.grid.steps == pytest.approx([0.025] * 8 + [0.05] * 2 + [0.1] * 12)
    assert problem.system.G.numel() == 4


def test_a_bound_is_measured_along_its_axis_in_its_frame(paper_scenario):
    bound = {"link": "fingertip", "frame": "wheel", "axis": [0, 0, 2], "min": 2, "weight": 3}
    scenario = paper_scenario.with_settings({"constraints": [bound]})
    # The tip is 1.5 to the left of the wheel, and a quarter turn points the wheel's z there.
    assert penalty(scenario, [0, 0, np.pi / 2]) == pytest.approx(3 * (2 - 1.5) ** 2)


def test_a_placeholder_in_the_urdf_is_no_limit_but_the_same_in_the_scenario_is(paper_scenario):
    limited = paper_scenario.with_settings({"robot": {"velocity_limit": {"finger_joint_1": 100}}})
    assert limited.mechanism.velocity_limit.tolist() == [100, 100, np.inf]
    assert limited.limits.velocity.tolist() == [100, np.inf, np.inf]
    assert len(limited.problem.constraints) == len(paper_scenario.problem.constraints) + 2


@pytest.fixture
def arm(tmp_path):
    """Run a level two-link arm that is told to bring its hand to (0.2, 0.8)."""
    limit = '<limit lower="-1" upper="2.5" effort="9" velocity="1.5"/>'
    mass = inertial(1, xyz="0.25 0 0")
    urdf = robot(
        body("upper", "world", "revolute", Z, mass, joint=limit),
        body("lower", "upper", "revolute", Z, mass, xyz="0.5 0 0", joint=limit),
        body("hand", "lower", "fixed", X, xyz="0.5 0 0"),
    )

    def run(**settings):
        scenario = load(
            tmp_path,
            urdf,
            ["upper_joint", "lower_joint"],
            initial_position={"lower_joint": 0.5},
            cost={"position": {"hand.x": 100, "hand.y": 100}, "velocity": 0.2, "effort": 1e-3},
            reference={"hand.x": 0.2, "hand.y": 0.8},
            controller={
                "rate": 100,
                "horizon": 0.5,
                "intervals": 15,
                "governor": False,
                "solver": {"specialise": False},
            },
            simulation={"duration": 1.5, "plant": "stepper", "substeps": 2},
            **settings,
        )
        states = simulate(scenario).x
        first, both = states[:, 0], states[:, 0] + states[:, 1]
        hand = 0.5 * (np.exp(1j * first) + np.exp(1j * both))
        assert scenario.coordinates(states)[:, 2:] @ [1, 1j] == pytest.approx(hand)
        return states, hand

    return run


def test_a_link_reaches_its_target_within_the_speed_limits_of_the_urdf(arm):
    states, hand = arm()
    assert hand[-1] == pytest.approx(0.2 + 0.8j, abs=0.005)
    assert np.abs(states[:, 2:]).max() == pytest.approx(1.5, rel=0.03)


def test_a_joint_stops_at_its_position_limit(arm):
    states, _ = arm(robot={"position_limit": {"upper_joint": [-1, 0.3]}})
    assert states[:, 0].max() == pytest.approx(0.3, abs=0.01)


def test_a_link_stops_at_its_bound(arm):
    _, hand = arm(constraints=[{"link": "hand", "axis": "y", "max": 0.6}])
    assert hand.imag.max() == pytest.approx(0.6, abs=0.01)
    assert hand[-1].real == pytest.approx(0.2, abs=0.01)


def test_a_named_algorithm_replaces_the_scenarios(paper_scenario):
    own, named = make_controller(paper_scenario), make_controller(paper_scenario, "HyAS-RTI")
    assert type(own._pipeline.planner).__name__ == "HyRTI"
    assert type(named._pipeline.planner).__name__ == "HyASRTI"
