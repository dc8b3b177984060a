"""Generated systems against closed forms, and against PyBullet."""

import numpy as np
import pytest
from urdfs import (
    SHAPES,
    X,
    Y,
    Z,
    ball,
    body,
    collision,
    inertial,
    link,
    load,
    published,
    robot,
    slider,
    tangle,
)

from hybrid_mpc_ros.ocp.stepper import Stepper
from hybrid_mpc_ros.plants import make_plant

G = 9.81
FLOOR = link("world", collision(SHAPES["plane"], xyz="0 0 -0.05"))


def test_the_benchmark_has_the_mass_matrix_and_the_gap_of_its_constants(paper_scenario):
    q1, q2, mechanism = 0.3, 1.1, paper_scenario.mechanism
    link_alone, coupling = 0.0839 + 0.5 * 0.25, 0.25 * np.cos(q2)
    expected = np.diag([2 * link_alone + 0.5 + 2 * coupling, link_alone, 0.0225])
    expected[0, 1] = expected[1, 0] = link_alone + coupling
    tip = np.array([np.sin(q1) + np.sin(q1 + q2), np.cos(q1) + np.cos(q1 + q2)])
    x = np.array([q1, q2, 9, 0, 0, 0])
    assert mechanism.mass_matrix(x[:3]) == pytest.approx(expected)
    assert mechanism.contact_states(x)[0].gap == pytest.approx(np.hypot(*tip - (1.5, 1)) - 0.3)


def test_an_impact_is_inelastic_and_its_impulse_is_reported_in_newton_seconds(tmp_path):
    urdf = robot(FLOOR, slider("puck", [Z], inertial(2), ball()))
    mechanism = load(tmp_path, urdf, "puck_joint", ["puck", "world"]).mechanism
    x, y = Stepper(mechanism.system).step(np.array([0, -3.0]), np.zeros(1), 0.01)
    assert x == pytest.approx([0, 0], abs=1e-9)
    assert mechanism.contact_states(x, y)[0].impulse == pytest.approx([0, 0, 2 * (3 + G * 0.01)])


@pytest.mark.parametrize("axes", [[X, Z], [X, Y, Z]], ids=["planar", "spatial"])
@pytest.mark.parametrize("share", [0.99, -0.99, 1.5, -1.5])
def test_a_contact_slips_only_past_the_friction_cone(tmp_path, axes, share):
    urdf = robot(FLOOR, slider("puck", axes, inertial(2), ball()))
    mechanism = load(tmp_path, urdf, "puck_0_joint", ["puck", "world"], friction=0.4).mechanism
    push = np.array([share * 0.4 * 2 * G])
    x, y = Stepper(mechanism.system).step(np.zeros(2 * len(axes)), push, 0.01)
    speed = 0.01 * 0.4 * G * (share - np.clip(share, -1, 1))
    assert x[len(axes)] == pytest.approx(speed, abs=1e-9)
    assert mechanism.contact_states(x, y)[0].slip_speed == pytest.approx(abs(speed), abs=1e-9)


@pytest.mark.parametrize(
    ("speed", "push", "after"),
    [(0, 2.9, 0), (0, -2.9, 0), (0, 5, 0.1), (0, -5, -0.1), (1, 0, 0.85), (-0.1, 0, 0)],
)
def test_dry_friction_holds_a_joint_and_brakes_it_without_reversing(tmp_path, speed, push, after):
    cart = body("cart", "world", "prismatic", X, inertial(2), joint='<dynamics friction="3"/>')
    system = load(tmp_path, robot(cart), "cart_joint").problem.system
    x, _ = Stepper(system).step(np.array([0.0, speed]), np.array([push]), 0.1)
    assert x[1] == pytest.approx(after, abs=1e-9)


def both_plants(scenario, u, duration):
    """The states that the model and PyBullet reach in the same short steps."""
    scenario = scenario.with_settings({"simulation": {"step": 5e-4, "substeps": 40}})
    states = []
    for kind in ("stepper", "pybullet"):
        with make_plant(scenario, kind) as plant:
            plant.advance(u, duration)
            states.append(plant.state)
    assert np.abs(states[0] - scenario.initial_state).max() > 0.3, "it hardly moved"
    return states


ARM = inertial(1, xyz="0.3 0 0")
FLYING = {
    "tangled": (tangle(5), {}),
    "locked joints": (tangle(6), {"b1_joint": 0.4, "b4_joint": -1}),
    "massless links, no world, no limits": (
        robot(
            body("b0", "world", "revolute", Y),
            body("b1", "b0", "revolute", X, '<inertial><mass value="0"/></inertial>'),
            body("b2", "b1", "prismatic", "0 3 4", ARM),
            body("marker", "b2", "fixed", X, xyz="1 0 0"),
        ),
        {},
    ),
    "limits of zero": (
        robot(body("b0", "world", "revolute", Y, ARM, joint='<limit effort="0" velocity="0"/>')),
        {},
    ),
    "dry friction": (
        robot(
            body("b0", "world", "continuous", Y, ARM, joint='<dynamics friction="1"/>'),
            body("b1", "b0", "continuous", Y, ARM, joint='<dynamics friction="9"/>'),
        ),
        {},
    ),
    "inertia about one axis only": (
        robot(body("b0", "world", "continuous", Y, inertial(1, (0, 0.2, 0), xyz="0.3 0 0"))),
        {},
    ),
    "shapes that are in no contact": (
        robot(FLOOR, body("b0", "world", "continuous", Y, ARM, ball(0.04, "0.3 0 0"))),
        {},
    ),
}


@pytest.mark.parametrize("name", FLYING)
def test_pybullet_flies_like_the_model(tmp_path, name):
    urdf, locked = FLYING[name]
    scenario = load(tmp_path, urdf, "b0_joint", robot={"locked": locked})
    model, bullet = both_plants(scenario, [0.5], 0.1)
    assert bullet == pytest.approx(model, abs=5e-3, rel=5e-3)


def test_pybullet_moves_a_published_arm_without_its_meshes_like_the_model(tmp_path):
    urdf = published("kuka_iiwa/model.urdf").read_text()
    scenario = load(tmp_path, urdf, "lbr_iiwa_joint_1", initial_position=0.6)
    model, bullet = both_plants(scenario, [3], 0.1)
    assert bullet == pytest.approx(model, abs=1e-2, rel=1e-2)


def test_pybullet_stays_stable_on_a_light_wrist_with_strong_damping(tmp_path):
    urdf = published("xarm/xarm6_robot.urdf").read_text()
    scenario = load(tmp_path, urdf, "joint6", initial_position={"joint3": -1, "joint5": 0.5})
    model, bullet = both_plants(scenario, [2.5], 0.1)
    assert bullet == pytest.approx(model, abs=2e-2, rel=2e-2)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("heading", [0, 0.5])
def test_a_ball_lands_and_slides_on_each_shape_as_in_pybullet(tmp_path, shape, heading):
    top = {"sphere": 0.25, "box": 0.2, "cylinder": 0.25, "capsule": 0.15, "plane": 0}[shape]
    lying = [0 if shape == "plane" else 1.5708, 0, heading]
    ground = link("world", collision(SHAPES[shape], xyz=[0, 0, -top - 0.051], rpy=lying))
    forwards = [np.cos(heading), np.sin(heading), 0]
    urdf = robot(ground, slider("puck", [forwards, Z], inertial(1), ball()))
    scenario = load(tmp_path, urdf, "puck_0_joint", ["puck", "world"], friction=0.3)
    model, bullet = both_plants(scenario, [6], 0.14)
    assert model[2] < 0.8 * 6 * 0.14, "friction did not brake it"
    assert bullet == pytest.approx(model, abs=1e-2)


def lever(limit):
    """A passive lever of 1 kg that gravity turns towards positive angles, beside a motor."""
    motor = body("motor", "world", "revolute", Z, ARM, joint=limit)
    return robot(motor, body("lever", "world", "revolute", Y, ARM, joint=limit))


@pytest.mark.parametrize("side", [-1, 1])
def test_a_passive_joint_comes_to_rest_on_its_end_stop_as_in_pybullet(tmp_path, side):
    urdf = lever('<limit lower="-0.4" upper="0.5"/>')
    scenario = load(tmp_path, urdf, "motor_joint", robot={"gravity": [0, 0, -side * G]})
    model, bullet = both_plants(scenario, [0], 0.3)
    lever_joint = scenario.joints.index("lever_joint")
    assert model[lever_joint::2] == pytest.approx([0.5 if side > 0 else -0.4, 0], abs=1e-9)
    assert bullet == pytest.approx(model, abs=5e-3)


@pytest.mark.parametrize(
    ("lower", "upper", "plan", "pairs", "bounds"),
    [(-1, 1, {}, 2, 2), (0, 999, {}, 1, 1), (-1, 1, {"lever_joint": [-1, 0.5]}, 2, 3)],
)
def test_only_a_passive_joints_real_limits_are_stops_and_the_rest_bound_the_plan(
    tmp_path, lower, upper, plan, pairs, bounds
):
    urdf = lever(f'<limit lower="{lower}" upper="{upper}"/>')
    problem = load(tmp_path, urdf, "motor_joint", robot={"position_limit": plan}).problem
    assert (problem.system.G.numel(), len(problem.constraints)) == (pairs, bounds)
