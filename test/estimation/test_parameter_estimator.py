"""The estimator without a controller, on motions whose efforts are known in closed form."""

import threading

import numpy as np
import pytest
from urdfs import X, Z, ball, body, inertial, link, load, robot, slider

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.estimation.balance import Surfaces
from hybrid_mpc_ros.estimation.estimator import Estimator
from hybrid_mpc_ros.estimation.settings import EstimationSettings

PERIOD, GRAVITY, RADIUS = 0.01, 9.81, 0.05
TIMES = np.arange(800) * PERIOD


def estimator_of(scenario, period=PERIOD, **switches):
    return Estimator(drive_of(scenario.robot), EstimationSettings(**switches), period)


def replay(estimator, states, efforts, period=PERIOD):
    commands = CommandHistory()
    for k, (x, u) in enumerate(zip(states, efforts, strict=True)):
        estimator.correct(x, k * period, None)
        commands.add(k * period, u)
        estimator.learn(commands, may_wait=True)
        estimator.start()
    return estimator.estimates


def sway(drift=0.0, size=0.3):
    """Positions and velocities at each sample, and velocities and accelerations in its middle."""
    phase, middle = 4 * TIMES, 4 * (TIMES + PERIOD / 2)
    q, v = drift * TIMES + size * np.sin(phase), drift + 4 * size * np.cos(phase)
    return q, v, drift + 4 * size * np.cos(middle), -16 * size * np.sin(middle)


def noisy(states, deviation):
    return states + np.array(deviation) * np.random.default_rng(0).standard_normal(states.shape)


@pytest.fixture(scope="module")
def cart(tmp_path_factory):
    """Its model has 2 kg, a damping of 3 N s/m and a dry friction of 1 N."""
    dynamics = '<dynamics damping="3" friction="1"/>'
    urdf = robot(link("world"), body("cart", "world", "prismatic", X, inertial(2), joint=dynamics))
    return load(tmp_path_factory.mktemp("cart"), urdf, ["cart_joint"], robot={"effort_limit": 20})


@pytest.fixture(scope="module")
def stylus(tmp_path_factory):
    """A ball of 1 kg that moves along and towards a floor, with a friction of 0.5 in its model."""
    urdf = robot(link("world"), slider("tip", [X, Z], inertial(1), ball(RADIUS)))
    settings = {"floor": {"height": 0}, "initial_position": {"tip_joint": RADIUS}}
    motors, folder = ["tip_0_joint", "tip_joint"], tmp_path_factory.mktemp("stylus")
    return load(folder, urdf, motors, ["tip", "floor"], robot={"effort_limit": 30}, **settings)


def heavier_cart():
    """The states and efforts of a cart with 2.5 kg, 4 N s/m and 1.4 N."""
    q, v, speed, acceleration = sway()
    efforts = 2.5 * acceleration + 4 * speed + 1.4 * np.sign(speed)
    return np.column_stack([q, v]), efforts[:, None]


def stroke(friction, height=RADIUS):
    """The states and efforts of the stylus while it slides to and fro under a varying load."""
    q, v, speed, acceleration = sway()
    load = 15 + 10 * np.sin(2.3 * (TIMES + PERIOD / 2))
    efforts = acceleration + friction * load * np.sign(speed), GRAVITY - load
    return np.column_stack([q, 0 * q + height, v, 0 * v]), np.column_stack(efforts)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_it_recovers_inertia_damping_and_dry_friction(cart, noise):
    states, efforts = heavier_cart()
    found = replay(estimator_of(cart), noisy(states, [0, noise]), efforts)
    assert 2 + found["inertia cart_joint"] == pytest.approx(2.5, rel=0.05)
    assert 3 + found["damping cart_joint"] == pytest.approx(4, rel=0.1)
    assert 1 + found["dry_friction cart_joint"] == pytest.approx(1.4, rel=0.15)


@pytest.mark.parametrize("friction", [0.3, 0.6])
def test_it_recovers_the_friction_and_the_offset_of_a_contact(stylus, friction):
    states, efforts = stroke(friction, RADIUS + 0.003)
    found = replay(estimator_of(stylus), noisy(states, [0, 0, 0.005, 0.005]), efforts)
    assert found["friction tip/floor"] == pytest.approx(friction, abs=0.02)
    assert found["offset tip/floor"] == pytest.approx(0.003, abs=1e-4)


def test_it_recovers_the_lag_of_the_drives(stylus):
    estimator, (states, efforts) = estimator_of(stylus), stroke(0.6)
    # At one frequency a lag looks like damping, so a faster ripple is added.
    states[:, 0] += 0.005 * np.sin(30 * TIMES)
    states[:, 2] += 0.15 * np.cos(30 * TIMES)
    efforts[:, 0] -= 4.5 * np.sin(30 * (TIMES + PERIOD / 2))
    found = replay(estimator, states[:-1], efforts[1:])
    assert found["lag drives"] == pytest.approx(PERIOD, rel=0.3)
    assert found["friction tip/floor"] == pytest.approx(0.6, abs=0.02)


def test_it_recovers_a_lag_and_leaves_the_plan_a_margin_of_friction(stylus):
    estimator, (states, efforts) = estimator_of(stylus, friction_margin=True), stroke(0.6)
    # At one frequency a lag looks like damping, so a faster ripple is added.
    states[:, 0] += 0.005 * np.sin(30 * TIMES)
    states[:, 2] += 0.15 * np.cos(30 * TIMES)
    efforts[:, 0] -= 4.5 * np.sin(30 * (TIMES + PERIOD / 2))
    found = replay(estimator, states[:-1], efforts[1:])
    assert found["lag drives"] == pytest.approx(PERIOD, rel=0.3)
    assert found["friction tip/floor"] == pytest.approx(0.6, abs=0.02)
    assert 0.5 + estimator.parameters[1] == pytest.approx(0.4, abs=0.04)


def test_noise_at_rest_moves_no_estimate(cart):
    states = noisy(np.zeros((len(TIMES), 2)), [1e-4, 0.05])
    found = replay(estimator_of(cart), states, np.zeros((len(TIMES), 1)))
    assert found["velocity_noise cart_joint"] == pytest.approx(0.05, rel=0.3)
    for kind in "inertia", "damping", "dry_friction":
        assert abs(found[f"{kind} cart_joint"]) < 0.15


@pytest.mark.parametrize("sample", range(600, 603))
def test_a_differenced_jump_moves_no_estimate(cart, sample):
    states, efforts = (rows[:610] for rows in heavier_cart())
    clean = replay(estimator_of(cart), states, efforts)
    states[sample:, 0] += 1
    states[sample, 1] += 1 / PERIOD
    found = replay(estimator_of(cart), states, efforts)
    assert found["inertia cart_joint"] == pytest.approx(clean["inertia cart_joint"], abs=0.005)


def test_a_standing_quadruped_keeps_its_friction_under_odometry_noise():
    scenario, period = load_scenario("quadruped"), 0.02
    mechanism, surfaces = scenario.mechanism, Surfaces(scenario.mechanism)
    q, base = mechanism.layout.q(scenario.initial_state).copy(), mechanism.base.span
    q[base.start + 2] -= surfaces.gaps(q).min()
    normals, weight = surfaces.directions(q)[:, 0], mechanism.gravity_effort(q)
    loads = np.linalg.lstsq(normals[:, base].T, weight[base], rcond=None)[0]
    errors = np.zeros((1001, mechanism.layout.nv))
    errors[:, base][:, :3] = noisy(np.zeros((1001, 3)), 5e-4)
    states = [
        mechanism.layout.join(mechanism.displaced(q, error), change / period)
        for error, change in zip(errors[1:], np.diff(errors, axis=0), strict=True)
    ]
    efforts = [(weight - loads @ normals)[mechanism.motors]] * len(states)
    found = replay(estimator_of(scenario, period), states, efforts, period)
    frictions = [found[f"friction {contact.name}"] for contact in mechanism.contacts]
    assert frictions == pytest.approx([0.8] * 4, abs=0.02)


def test_an_object_that_is_too_light_to_feel_keeps_its_inertia_and_friction(tmp_path):
    rod = body("rod", "world", "prismatic", X, inertial(20), ball(RADIUS))
    parts, dynamics = (inertial(0.3), ball(RADIUS)), '<dynamics friction="1"/>'
    puck = body("puck", "world", "prismatic", X, *parts, xyz=[2 * RADIUS, 0, 0], joint=dynamics)
    scenario = load(tmp_path, robot(link("world"), rod, puck), ["rod_joint"], ["rod", "puck"])
    q, v, _, acceleration = sway(drift=0.2, size=0.02)
    states, efforts = np.column_stack([q, q, v, v]), 20.3 * acceleration + 1
    rest = noisy(np.zeros_like(states), [0, 0, 0.001, 0.001])
    states = np.vstack([rest, states + rest])
    found = replay(estimator_of(scenario), states, np.append(0 * efforts, efforts)[:, None])
    assert 0.3 + found["inertia puck_joint"] == pytest.approx(0.3, rel=0.2)
    assert 1 + found["dry_friction puck_joint"] == pytest.approx(1, rel=0.2)


def test_set_parameters_are_the_estimate_and_what_a_reset_returns_to(stylus):
    estimator = estimator_of(stylus)
    given = np.zeros(stylus.mechanism.corrected_system.parameters.numel())
    given[:3] = -0.002, -0.1, 0.2
    estimator.parameters = given
    assert np.array_equal(estimator.learn(CommandHistory(), may_wait=True), given)
    assert replay(estimator, *stroke(0.6))["friction tip/floor"] == pytest.approx(0.6, abs=0.02)
    estimator.reset()
    assert np.array_equal(estimator.learn(CommandHistory(), may_wait=True), given)


def test_without_excitation_an_estimate_stays_at_the_set_parameters(stylus):
    estimator = estimator_of(stylus)
    estimator.parameters = np.append([0, -0.1], estimator.parameters[2:])
    found = replay(estimator, np.tile([0, 1.0, 0, 0], (800, 1)), np.tile([0, GRAVITY], (800, 1)))
    assert found["friction tip/floor"] == pytest.approx(0.4, abs=1e-6)


def test_kinds_that_are_switched_off_stay_at_the_set_parameters(stylus):
    estimator = estimator_of(stylus, offsets=False, friction=False, efforts=False)
    estimator.parameters = given = np.full(len(estimator.parameters), 0.001)
    replay(estimator, *stroke(0.3, RADIUS + 0.003))
    assert np.array_equal(estimator.parameters, given)


def test_a_reset_does_not_wait_for_the_worker_and_the_next_run_repeats(cart):
    estimator, release = estimator_of(cart), threading.Event()
    first = replay(estimator, *heavier_cart())
    estimator.learn(CommandHistory(), may_wait=True)
    estimator.worker.start(lambda: release.wait(60))
    estimator.reset()
    assert not estimator.learn(CommandHistory(), may_wait=False).any()
    assert not estimator.worker.is_ready(may_wait=False)
    release.set()
    assert replay(estimator, *heavier_cart()) == first


def test_a_job_that_raises_stops_only_the_parameter_estimator(stylus):
    estimator = estimator_of(stylus)
    estimator.worker.start(lambda: 1 / 0)
    found = replay(estimator, *stroke(0.3, RADIUS - 0.002))
    assert "ZeroDivisionError" in estimator.worker.failure
    assert found["friction tip/floor"] == 0.5
    assert found["offset tip/floor"] == pytest.approx(-0.002)
