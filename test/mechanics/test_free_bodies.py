"""Free bodies against closed forms and Pinocchio, in the model and in PyBullet."""

import math

import casadi as ca
import numpy as np
import pinocchio as pin
import pytest
from urdfs import X, Y, body, coast, inertial, link, load, robot, tangle, world

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.free_bodies import rotation_of
from hybrid_mpc_ros.plants import make_plant

both_plants = pytest.mark.parametrize("plant", ["stepper", "pybullet"])
BRICK = {"shape": {"box": [0.2, 0.1, 0.06]}, "mass": 0.5, "pose": {"xyz": [0, 0, 0.03]}}
ON_THE_FLOOR = [["thing", "floor"]]


@both_plants
def test_a_thrown_ball_rolls_on_at_five_sevenths_for_ten_turns(tmp_path, plant):
    ball = {"shape": {"sphere": 0.05}, "mass": 1, "pose": {"xyz": [0, 0, 0.05]}}
    ball["velocity"] = {"linear": [2.4, 1.8, 0]}
    pose, twist = coast(world(tmp_path, {"thing": ball}, ON_THE_FLOOR), plant, 1.6)
    assert twist[:3] == pytest.approx(np.array([2.4, 1.8, 0]) * 5 / 7, abs=0.02)
    assert np.linalg.norm(pose[:2]) > 10 * 2 * math.pi * 0.05
    assert np.linalg.norm(pose[3:]) == pytest.approx(1, abs=1e-6)


def test_a_tumbling_box_keeps_its_angular_momentum_to_first_order(tmp_path):
    inertia = np.array([0.1**2 + 0.06**2, 0.2**2 + 0.06**2, 0.2**2 + 0.1**2])
    spin, errors = np.array([0.3, 4, 0.2]), []
    for substeps in (4, 8):
        box = BRICK | {"velocity": {"angular": spin.tolist()}}
        scenario = world(tmp_path, {"thing": box}, simulation={"substeps": substeps})
        pose, twist = coast(scenario, "stepper", 2)
        turn = rotation_of(pose)
        errors.append(np.linalg.norm(turn @ (inertia * (twist[3:] @ turn)) - inertia * spin))
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.1)
    assert errors[1] < 0.03 * np.linalg.norm(inertia * spin)


@both_plants
@pytest.mark.parametrize("motion", ["free", "planar"])
@pytest.mark.parametrize("slope", [0.47, 0.55])
def test_a_box_on_a_slope_slips_beyond_the_friction_angle(tmp_path, plant, motion, slope):
    down = 9.81 * np.array([slope, 0, -1]) / math.hypot(slope, 1)
    scenario = world(
        tmp_path, {"thing": BRICK | {"motion": motion}}, ON_THE_FLOOR, 0.5, down.tolist()
    )
    pose, twist = coast(scenario, plant, 0.5)
    assert twist[0] == pytest.approx(0.5 * max(down[0] + 0.5 * down[2], 0), abs=0.01)
    assert pose[2] == pytest.approx(0.03, abs=1e-3)


@pytest.mark.parametrize("heading", [0, 0.4, math.pi / 4])
def test_a_planar_object_slides_equally_far_in_every_direction(tmp_path, heading):
    along = np.array([math.cos(heading), math.sin(heading), 0])
    puck = BRICK | {"motion": "planar", "velocity": {"linear": along.tolist()}}
    pose, _ = coast(world(tmp_path, {"thing": puck}, ON_THE_FLOOR), "stepper", 0.4)
    assert pose[:2] == pytest.approx(along[:2] / (2 * 0.5 * 9.81), abs=0.002)


@both_plants
@pytest.mark.parametrize(("pitch", "height"), [(0.7, 0.03), (1.4, 0.1)])
def test_a_box_on_its_edge_tips_onto_the_nearer_face(tmp_path, plant, pitch, height):
    above = 0.1 * math.sin(pitch) + 0.03 * math.cos(pitch)
    tilted = BRICK | {"pose": {"xyz": [0, 0, above], "rpy": [0, pitch, 0]}}
    # On its narrow face, PyBullet's box rocks at 0.1 rad/s after 1.5 s, and rests after 2 s.
    duration = 1.5 if plant == "stepper" else 2.5
    pose, twist = coast(world(tmp_path, {"thing": tilted}, ON_THE_FLOOR), plant, duration)
    assert (pose[2], *twist) == pytest.approx((height, *np.zeros(6)), abs=2e-3)


@pytest.fixture
def floating(tmp_path):
    urdf = tangle(0).replace('<link name="world">', f'<link name="world">{inertial(3)}')
    urdf = urdf.replace('"world"', '"trunk"')
    return urdf, load(tmp_path, urdf, ["b0_joint"], robot={"base": "floating"})


def test_a_floating_robot_accelerates_as_pinocchio_says(floating):
    urdf, scenario = floating
    model = pin.buildModelFromXML(urdf.replace("continuous", "revolute"), pin.JointModelFreeFlyer())
    random, names = np.random.default_rng(0), list(model.names)[2:]
    q, v = random.uniform(-1, 1, model.nq), random.uniform(-1, 1, model.nv)
    q[3:7] /= np.linalg.norm(q[3:7])
    x = scenario.state(
        dict(zip(names, q[7:], strict=True)),
        dict(zip(names, v[6:], strict=True)),
        {"trunk": q[:7]},
        {"trunk": (v[:6].reshape(2, 3) @ rotation_of(q[:7]).T).ravel()},
    )
    expected = pin.aba(
        model,
        model.createData(),
        q,
        v,
        np.r_[np.zeros(6), 2, np.zeros(5)] - 0.2 * np.r_[np.zeros(6), v[6:]],
    )
    with make_plant(scenario, "stepper") as plant:
        plant.reset(x)
        plant.advance(np.array([2.0]), 1e-5)
        found = scenario.mechanism.split((plant.state - x) / 1e-5)[1]
    order = [scenario.joints.index(name) for name in names]
    assert np.r_[found[-3:], found[order]] == pytest.approx(expected[3:], abs=5e-3)


@pytest.mark.parametrize("spin", [0, 3])
def test_the_derivatives_of_a_floating_step_agree_with_differences(floating, spin):
    system, x = floating[1].problem.system, floating[1].initial_state
    x[-3:] = spin
    z = ca.vertcat(system.x, system.x_next, system.y, system.u, system.dt)
    both = ca.Function("both", [z], [system.dynamics, ca.jacobian(system.dynamics, z)])
    at = np.r_[x, x, np.ones(system.y.numel() + 1), 0.02]
    step = 1e-7 * np.random.default_rng(1).standard_normal(len(at))
    change = (both(at + step)[0] - both(at - step)[0]).full().ravel() / 2
    assert both(at)[1].full() @ step == pytest.approx(change, abs=1e-11)


def test_a_state_is_built_from_poses_and_twists_in_the_world(tmp_path):
    scenario = world(tmp_path, {"thing": BRICK})
    pose, twist = [1, 2, 3, 0, 0.6, 0, 0.8], [1, 2, 3, 4, 5, 6]
    x = scenario.state(poses={"thing": pose}, twists={"thing": twist})
    (free,), (q, v) = scenario.mechanism.free_bodies, scenario.mechanism.split(x)
    assert (*free.pose(q), *free.twist(q, v)) == pytest.approx((*pose, *twist))
    assert scenario.state() == pytest.approx(scenario.initial_state)
    with pytest.raises(InputError, match="did you mean 'thing'"):
        scenario.state(poses={"thnig": pose})


@both_plants
def test_a_mimic_joint_follows_its_leader_and_loads_it(tmp_path, plant):
    mimic = '<mimic joint="left_joint" multiplier="-2" offset="0.1"/>'
    urdf = robot(
        link("world"),
        body("left", "world", "prismatic", X, inertial(1)),
        body("right", "world", "prismatic", Y, inertial(0.5), joint=mimic),
    )
    scenario = load(tmp_path, urdf, ["left_joint"])
    assert scenario.joints == ("left_joint",)
    assert scenario.mechanism.link_poses(np.array([0.3]))["right"][1, 3] == pytest.approx(-0.5)
    with make_plant(scenario, plant) as running:
        running.reset(np.zeros(2))
        running.advance(np.array([3.0]), 0.5)
        assert running.state[1] == pytest.approx(0.5 * 3 / (1 + 4 * 0.5), rel=0.01)
