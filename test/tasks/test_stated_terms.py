"""What each kind of term measures, and that the robot does what it says."""

import casadi as ca
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from task_worlds import WALL, gantry

from hybrid_mpc_ros import Term, load_scenario, make_controller
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.tasks.meter import TermMeter

TUMBLER = {"shape": {"box": [0.04, 0.06, 0.02]}, "mass": 0.1, "pose": {"xyz": [-0.2, 0.1, 0.3]}}


def test_terms_on_links_are_measured_in_their_frames(tmp_path):
    kinds = "position", "orientation", "velocity", "angular_velocity", "centre_of_mass"
    terms = {kind: {kind: "pusher", "frame": "box"} for kind in kinds}
    terms |= {"spin": {"angular_velocity": "box"}, "gap": {"gap": ["pusher", "wall"]}}
    scenario = gantry(tmp_path, objects={"wall": WALL, "box": TUMBLER}, terms=terms)
    turn, at = Rotation.from_euler("xyz", [0.3, -0.5, 2.0]), np.array([-0.1, 0.2, 0.3])
    x = scenario.state(
        positions={"pusher_x": 0.05, "pusher_y": -0.1},
        velocities={"pusher_x": 0.4},
        poses={"box": [*at, *turn.as_quat()]},
        twists={"box": [0, 0, 0, 1, 2, 3]},
    )
    (meter := TermMeter(scenario._task)).measure(x, None)
    seen = turn.inv().apply([0.05, -0.1, 0.02] - at)
    assert meter.value("position") == pytest.approx(seen)
    assert meter.value("centre_of_mass") == pytest.approx(seen, abs=1e-3)
    assert meter.value("orientation") == pytest.approx(turn.inv().as_euler("xyz"))
    assert meter.value("velocity") == pytest.approx(turn.inv().apply([0.4, 0, 0]))
    assert meter.value("angular_velocity") == pytest.approx([0, 0, 0])
    assert meter.value("spin") == pytest.approx([1, 2, 3])
    assert meter.value("gap") == pytest.approx([0.1 - 0.05 - 0.015])


@pytest.mark.parametrize("shift", [-0.002, 0.002])
def test_a_force_is_met_softly_on_a_wall_that_is_not_where_it_is_believed(tmp_path, shift):
    terms = {"press": {"force": ["pusher", "wall"], "target": 5}}
    believed = gantry(tmp_path, terms=terms, initial_position={"pusher_x": 0.06})
    world = believed.with_settings({"objects": {"wall": {"pose": {"xyz": [0.15 + shift, 0, 0]}}}})
    forces = 50 * simulate(world, controller=make_controller(believed)).impulses[:, 0]
    assert forces[-25:].mean() == pytest.approx(5, rel=0.1)
    assert forces.max() < 10


def test_a_limit_on_a_force_holds_against_a_target(tmp_path):
    terms = {"press": {"force": ["pusher", "wall"], "target": 10}}
    limit = [{"force": ["pusher", "wall"], "max": 4}]
    scenario = gantry(tmp_path, terms=terms, constraints=limit, initial_position={"pusher_x": 0.07})
    assert 3.5 < 50 * simulate(scenario).impulses[-25:].mean() < 5


def test_a_far_target_is_approached_at_the_terms_speed(tmp_path):
    terms = {"go": {"position": "pusher", "axes": "xy", "target": [-0.2, 0, 9], "speed": 0.15}}
    log = simulate(scenario := gantry(tmp_path, terms=terms))
    summary = summarise(scenario, log)
    assert 0.075 < np.abs(log.x[:, 2]).max() < 0.165
    assert summary.succeeded
    assert summary.final_error["go"] < 0.001


def test_a_weight_that_is_set_leaves_the_axes_as_they_are(tmp_path):
    terms = {"go": {"position": "pusher", "axes": "y", "target": [-0.2, 0.05, 0]}}
    controller = make_controller(scenario := gantry(tmp_path, terms=terms))
    controller.set_weight("go", 2000.0)
    assert simulate(scenario, controller=controller).x[-1, :2] == pytest.approx([0, 0.05], abs=1e-3)


def test_a_term_of_ones_own_is_met(tmp_path):
    circle = Term(
        "circle", lambda robot: ca.norm_2(robot.position("pusher")[:2] + 0.1), target=0.05
    )
    scenario = gantry(tmp_path, terms={"row": {"joint": "pusher_y", "target": -0.07}})
    x = simulate(scenario.with_terms(circle)).x[-1]
    assert x[:2] == pytest.approx([-0.06, -0.07], abs=1e-3)


def test_a_python_term_is_found_beside_its_scenario_also_after_saving(tmp_path):
    (tmp_path / "costs.py").write_text(
        "def twice(robot):\n    return 2 * robot.joint('pusher_y')\n"
    )
    scenario = gantry(tmp_path, terms={"own": {"python": "costs.py:twice", "target": 0.1}})
    (tmp_path / "elsewhere").mkdir()
    (saved := tmp_path / "elsewhere" / "saved.yaml").write_text(scenario.to_yaml())
    assert simulate(load_scenario(saved)).x[-1, 1] == pytest.approx(0.05, abs=1e-3)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ({"position": "pushr"}, "terms.bad.*pushr.*pusher"),
        ({"position": "pusher", "frame": "wal"}, "terms.bad.*wal"),
        ({"position": "pusher", "joint": "pusher_x"}, "exactly one of"),
        ({"position": "pusher", "target": [1, 2]}, "terms.bad.target"),
        ({"position": "pusher", "weight": [1, 2]}, "terms.bad"),
        ({"joint": "pusher_x", "axes": "x"}, "has no axes"),
        ({"force": ["carriage", "wall"]}, "add {between: .carriage, wall.} to contacts"),
        ({"python": "no_such_module:f"}, "cannot be imported"),
        ({"python": "math:sin"}, "terms.bad.*raised"),
    ],
)
def test_a_bad_term_is_refused_with_its_key(tmp_path, term, words):
    with pytest.raises(InputError, match=words):
        gantry(tmp_path, terms={"bad": term})


def test_a_term_cannot_take_the_name_of_a_joint(tmp_path):
    with pytest.raises(InputError, match="two cost terms are named 'pusher_x'"):
        gantry(tmp_path, terms={"pusher_x": {"joint": "pusher_x"}})


def test_an_arm_says_that_it_presses_only_once_it_does_on_a_table_that_is_too_low():
    stages = [{"name": "press", "terms": {"height": False, "press": True}, "until": {"press": 1}}]
    changes = {"stages": stages, "terms": {"line": {"target": "start"}, "press": {"target": 4}}}
    scenario = load_scenario("panda_wipe").with_settings(changes | {"simulation": {"duration": 3}})
    world = scenario.with_settings({"floor": {"height": -0.003}})
    log = simulate(world, controller=make_controller(scenario))
    first = [status.state for status in log.statuses].index("succeeded")
    assert 50 * log.impulses[first:].sum(axis=1) == pytest.approx(4, rel=0.15)
