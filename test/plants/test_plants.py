"""Both plants against closed forms, and against the model."""

import math

import numpy as np
import pytest
import urdfs
from scipy.integrate import solve_ivp
from urdfs import SHAPES, X, Y, Z, ball, body, collision, inertial, link, robot, slider

from hybrid_mpc_ros.errors import InputError, RunError
from hybrid_mpc_ros.plants import PLANTS, Mismatch, make_plant

G = 9.81
FINE = {"controller": {"rate": 125}}  # The stepper then steps by 1 ms, as PyBullet does.
each_plant = pytest.mark.parametrize("kind", PLANTS)


def puck(folder, between=("puck", "world"), **settings):
    """A ball of 2 kg that rests on the ground, and can slide along x."""
    parts = link("world", collision(SHAPES["plane"])), slider("puck", [X, Z], inertial(2), ball())
    settings = {"initial_position": {"puck_joint": 0.05}, **FINE, **settings}
    return urdfs.load(folder, robot(*parts), ["puck_0_joint", "puck_joint"], between, **settings)


def flywheel(folder, **settings):
    """A wheel with an inertia of 0.5 kg m², which breaks the triangle inequality."""
    wheel = body("wheel", "world", "continuous", Y, inertial(1, (0.2, 0.5, 0.2)))
    return urdfs.load(folder, robot(wheel), ["wheel_joint"], **{**FINE, **settings})


def model_flight(scenario, x, u, duration):
    """Pinocchio's dynamics, integrated by SciPy."""
    mechanism = scenario.mechanism
    efforts = np.zeros(len(scenario.joints))
    efforts[[scenario.joints.index(joint) for joint in scenario.actuated]] = u

    def rates(t, x):
        q, v = np.split(x, 2)
        force = efforts - mechanism.inverse_dynamics(q, v, 0 * v) - mechanism.damping * v
        return np.r_[v, np.linalg.solve(mechanism.mass_matrix(q), force)]

    return solve_ivp(rates, (0, duration), x, rtol=1e-10, atol=1e-10).y[:, -1]


@pytest.mark.parametrize("name", ["benchmark", "tangle"])
def test_pybullet_converges_to_the_model_in_free_flight(name, benchmark_scenario, tmp_path):
    if name == "benchmark":
        scenario, x, u = benchmark_scenario, [-0.5, 0.4, 0.3, -1.0, 0.5, 4.0], [1.0, -0.5]
    else:
        scenario, u = urdfs.load(tmp_path, urdfs.tangle(1), ["b0_joint", "b4_joint"]), [1.0, -0.5]
        x = np.random.default_rng(0).uniform(-0.5, 0.5, 12)
    exact, errors = model_flight(scenario, x, u, 0.3), []
    for step in 1e-3, 1e-4:
        with make_plant(scenario.with_settings({"simulation": {"step": step}})) as plant:
            plant.reset(x)
            plant.advance(u, 0.3)
            errors.append(np.abs(plant.state - exact).max())
    assert errors[0] < 0.03
    assert errors[1] < errors[0] / 8  # Only the integrator's error is left, which is first order.


@each_plant
def test_a_torque_lasts_all_steps_and_saturates(kind, tmp_path):
    with make_plant(flywheel(tmp_path), kind) as plant:
        plant.advance([1000.0], 1.0)
        assert plant.state[1] == pytest.approx(100 / 0.5)  # Also past PyBullet's 100 rad/s.


@each_plant
@pytest.mark.parametrize(
    ("mismatch", "inertia"),
    [
        (Mismatch(mass={"*": 1.2}), 0.6),
        (Mismatch(inertia={"wheel": 2}), 1.0),
        (Mismatch(mass={"*": 3, "wheel": 0.8}, inertia={"*": 2}), 0.8),
    ],
)
def test_a_plant_can_have_another_inertia(kind, mismatch, inertia, tmp_path):
    with make_plant(flywheel(tmp_path), kind, mismatch) as plant:
        plant.advance([1.0], 0.1)
        assert plant.state[1] == pytest.approx(0.1 / inertia)


@each_plant
@pytest.mark.parametrize("sign", [1, -1])
def test_a_sliding_ball_reports_its_true_weight_and_friction(kind, sign, tmp_path):
    scenario = puck(tmp_path, ["puck", "world"][::sign])
    with make_plant(scenario, kind, Mismatch(friction=0.3, mass={"puck": 1.5})) as plant:
        plant.reset([0, 0.05, 1.0, 0])
        plant.advance([0, 0], 0.1)
        plant.take_contacts()
        plant.advance([0, 0], 0.2)
        [reading] = plant.take_contacts()
    weight, middle = 3 * G, 0.15 - 0.3 * G * 0.15**2 / 2
    assert reading.impulse == pytest.approx(0.1 * weight, rel=1e-3)
    assert reading.force == pytest.approx(sign * weight * np.array([-0.3, 0, 1]), abs=0.05)
    assert reading.point == pytest.approx([middle, 0, 0], abs=5e-3)
    assert reading.torque == pytest.approx(np.cross(reading.point, reading.force))


@each_plant
def test_a_thrown_ball_lands_slips_sticks_and_is_lifted(kind, tmp_path):
    with make_plant(puck(tmp_path), kind) as plant:
        plant.reset([0, 0.05 + G * 0.1**2 / 2, 2.0, 0])
        plant.advance([0, 0], 0.6)
        plant.advance([0, 40], 0.8)
        events = plant.take_events()
        assert plant.take_events() == []
    assert [event.kind for event in events] == ["make", "slip", "stick", "break"]
    assert {event.name for event in events} == {"puck/world"}
    # Friction has taken the whole momentum once the ground has carried the weight for v / μg.
    times = [event.time for event in events]
    assert times == pytest.approx([0.1, 0.1, 2 / (0.5 * G), 0.6], abs=0.01)
    assert events[1].slip_speed == pytest.approx(2 - 0.5 * G * 0.1, rel=0.03)
    assert events[3].impulse == pytest.approx(2 * G * 0.6, rel=0.02)


@each_plant
def test_contacts_that_share_a_link_each_keep_their_friction(kind, tmp_path):
    ground = link("world", collision(SHAPES["plane"]))
    balls = [slider(name, [X, Z], inertial(), ball()) for name in "abc"]
    frictions = {"a": 0.0, "b": 0.2, "c": 0.7}
    scenario = urdfs.load(
        tmp_path,
        robot(ground, *balls),
        ["a_joint"],
        contacts=[{"between": [n, "world"], "friction": mu} for n, mu in frictions.items()],
        initial_position={f"{name}_joint": 0.05 for name in "abc"},
        **FINE,
    )
    with make_plant(scenario, kind) as plant:
        for name in frictions:  # They start in one place, and pass through each other.
            plant.disturb(f"{name}_0_joint", velocity=2.0)
        plant.advance([0], 0.1)
        speeds = dict(zip(scenario.joints, plant.state[6:], strict=True))
    for name, friction in frictions.items():
        assert speeds[f"{name}_0_joint"] == pytest.approx(2 - friction * G * 0.1, abs=0.02)


@each_plant
def test_a_disturbance_shows_from_its_time_on_and_again_after_a_reset(kind, tmp_path):
    kick = {"time": 0.024, "joint": "wheel_joint", "position": math.pi / 2, "velocity": -1}
    with make_plant(flywheel(tmp_path, simulation={"disturbances": [kick]}), kind) as plant:
        for _ in range(2):
            plant.advance([0], 0.023)
            assert plant.state == pytest.approx([0, 0])
            plant.advance([0], 0.024)
            assert plant.state == pytest.approx([math.pi / 2, -1])
            assert plant.disturbed == pytest.approx([0.024])
            plant.reset()


@each_plant
def test_a_sample_time_of_no_whole_steps_does_not_drift(kind, tmp_path):
    with make_plant(flywheel(tmp_path), kind) as plant:
        for sample in range(1, 61):
            plant.advance([1.0], sample / 60)
        assert (plant.time, plant.state[1]) == pytest.approx((1.0, 2.0))


@each_plant
def test_a_run_with_contact_repeats_exactly_after_a_reset(kind, benchmark_scenario):
    with make_plant(benchmark_scenario, kind) as plant:
        ends = []
        for _ in range(2):
            plant.reset([0.19, 1.35, 0, 0.5, 0, 3])  # The tip is about to hit the spinning wheel.
            plant.advance([1.0, -2.4], 0.3)
            ends.append((plant.state.tolist(), plant.take_events()))
    assert ends[0] == ends[1]
    assert ends[0][1]


def test_bad_input_is_refused_by_name(benchmark_scenario, monkeypatch):
    with pytest.raises(InputError, match="did you mean 'pybullet'"):
        make_plant(benchmark_scenario, "bullet")
    with pytest.raises(InputError, match="did you mean 'wheel'"):
        make_plant(benchmark_scenario, mismatch=Mismatch(mass={"weel": 2}))
    with pytest.raises(InputError, match="positive"):
        Mismatch(inertia={"wheel": 0})
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setattr("sys.platform", "linux")
    with pytest.raises(InputError, match="needs a display"):
        make_plant(benchmark_scenario, gui=True)
    with make_plant(benchmark_scenario) as plant:
        for command in [math.nan, 0], [0]:
            with pytest.raises(InputError, match="2 finite numbers"):
                plant.advance(command, 0.1)
        with pytest.raises(InputError, match="did you mean 'wheel_joint'"):
            plant.disturb("wheel_jiont", 1.0)


def test_closing_a_plant_twice_leaves_the_next_one_alone(benchmark_scenario):
    first = make_plant(benchmark_scenario)
    first.close()
    with make_plant(benchmark_scenario) as second:
        first.close()
        assert second.state == pytest.approx(benchmark_scenario.initial_state)
        with pytest.raises(RunError, match="closed"):
            first.advance([0, 0], 0.1)


def damped_slider(folder, damping):
    dynamics = f'<dynamics damping="{damping}"/>'
    finger = body("finger", "world", "prismatic", X, inertial(0.05), joint=dynamics)
    return urdfs.load(folder, robot(finger), ["finger_joint"])


@each_plant
def test_a_light_slider_with_much_damping_reaches_its_terminal_speed(kind, tmp_path):
    with make_plant(damped_slider(tmp_path, 200), kind) as plant:
        plant.advance([10], 0.1)
        assert plant.state == pytest.approx([0.1 * 10 / 200, 10 / 200], rel=0.01)


def test_pybullet_names_a_slider_that_no_usable_step_makes_steady(tmp_path):
    with pytest.raises(InputError, match="finger_joint has too much damping"):
        make_plant(damped_slider(tmp_path, 1e5), "pybullet")
