"""Each drive in lock-step, and the watchdog on a robot that does not do what it is told."""

import numpy as np
import pytest
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.experiments import Conditions, simulate, summarise
from hybrid_mpc_ros.plants import make_plant
from hybrid_mpc_ros.safety import Mode, Supervisor


def run(scenario, duration, seen=lambda t, x: x, sent=lambda t, command: command):
    """The times, commands and true states of a loop with faults in its wires."""
    controller = make_controller(scenario)
    supervisor = Supervisor(controller, scenario.robot, scenario.settings.safety)
    times, commands, states = np.arange(0, duration, controller.sample_time), [], []
    with make_plant(scenario) as plant:
        plant.reset(scenario.initial_state)
        supervisor.reset(plant.state)
        for t in times:
            supervisor.prepare(t)
            states.append(plant.state)
            commands.append(supervisor.feedback(seen(t, plant.state)))
            plant.advance(sent(t, commands[-1].command), t + controller.sample_time)
    return times, commands, np.array(states)


@pytest.mark.parametrize("interface", ["position", "velocity"])
def test_a_stiff_drive_with_a_lag_pushes_the_box_to_its_pose(interface):
    changes = {"drive": {"interface": interface}, "simulation": {"drive_lag": 0.02}}
    scenario = load_scenario("pusher").with_settings(ANY_SIZE | changes)
    errors = summarise(scenario, simulate(scenario)).final_error
    assert max(errors["box_x"], errors["box_y"], errors["box_heading"] / 2.5) < 0.02


def test_a_setpoint_starts_at_the_robot_and_never_runs_away_from_a_blocked_one():
    changes = {"drive": {"interface": "position", "following_error": 0.02}}
    scenario = load_scenario("pusher").with_settings(ANY_SIZE | changes)
    start = scenario.initial_state[scenario.mechanism.motors]
    _, commands, _ = run(scenario, 2, sent=lambda t, command: start)
    leads = np.abs([command.command - start for command in commands]).max(axis=1)
    assert leads[0] < 0.005
    assert leads.max() == pytest.approx(0.02, abs=1e-6)


def test_a_simulated_servo_holds_its_joint_while_another_is_saturated():
    scenario = load_scenario("panda_push").with_settings({"drive": {"interface": "position"}})
    with make_plant(scenario) as plant:
        plant.reset()
        start, turn = plant.state[:7].copy(), np.eye(7)[0] * -0.02
        for sample in range(1, 11):
            plant.advance(start + sample * turn, 0.02 * sample)
            assert plant.state[6] == pytest.approx(start[6], abs=2e-5)
        assert plant.state[0] < start[0] - 0.1


def test_gravity_is_compensated_once(benchmark_scenario):
    own = benchmark_scenario.with_settings({"drive": {"compensates_gravity": True}})
    (_, _, x), (_, commands, same) = run(benchmark_scenario, 2.8), run(own, 2.8)
    assert same[-1, 2] == pytest.approx(x[-1, 2], abs=0.02)
    assert commands[0].command == pytest.approx(commands[0].u - own.robot.gravity_effort(x[0]))
    held = own.with_settings({"safety": {"velocity_limits": {"wheel_joint": 0.1}}})
    _, commands, x = run(held, 2)
    assert commands[99].mode is Mode.TRIPPED
    assert np.abs(x[-1, :2] - x[99, :2]).max() < 1e-3


def test_a_robot_that_compensates_gravity_gets_the_same_efforts_and_motion(benchmark_scenario):
    # With a cost on the efforts' change the two plans rightly differ at the start: one robot
    # is limp, and the other already holds its weight. Estimation would hide a wrong gravity.
    plain = benchmark_scenario.with_settings(
        ANY_SIZE | {"cost": {"effort_rate": 0}, "estimation": False}
    )
    own = plain.with_settings({"drive": {"compensates_gravity": True}})
    (times, expected, x), (_, commands, same) = run(plain, 2.8), run(own, 2.8)
    assert commands[0].u == pytest.approx(expected[0].u, abs=1e-6)
    assert commands[0].command == pytest.approx(expected[0].u - own.robot.gravity_effort(x[0]))
    # The runs make their strokes at other times, so they agree before the first and at rest.
    assert same[times < 0.2, :3] == pytest.approx(x[times < 0.2, :3], abs=1e-3)
    assert same[-1, :3] == pytest.approx(x[-1, :3], abs=0.01)


def test_every_command_keeps_to_the_rate_limit(benchmark_scenario):
    limited = benchmark_scenario.with_settings({"drive": {"effort_rate_limit": 30}})
    _, commands, _ = run(limited, 1, seen=lambda t, x: x if t < 0.6 else None)
    assert np.abs(np.diff([c.command for c in commands], axis=0)).max() == pytest.approx(0.3)
    assert not commands[-1].command.any()


@pytest.mark.parametrize("fault", ["frozen", "ignored", "swapped", "reversed"])
def test_the_watchdog_stops_a_robot_within_a_second(benchmark_scenario, fault):
    kept = {}
    wires = {
        "frozen": {"seen": lambda t, x: x if t < 0.5 else kept.setdefault("x", x)},
        "ignored": {"sent": lambda t, u: u if t < 0.5 else 0 * u},
        "swapped": {"sent": lambda t, u: u if t < 0.5 else u[::-1]},
        "reversed": {"sent": lambda t, u: u if t < 0.5 else u * (1, -1)},
    }
    times, commands, _ = run(benchmark_scenario, 2, **wires[fault])
    stopped = np.array([command.mode is Mode.STOPPED for command in commands])
    assert not stopped[times < 0.5].any()
    assert stopped[times > 1.5].all()
    assert not commands[-1].command.any()


def test_the_watchdog_lets_a_roughly_built_hopper_land():
    scenario = load_scenario("hopper").with_settings(ANY_SIZE | {"simulation": {"duration": 3.5}})
    assert not any(
        simulate(scenario, None, seed, Conditions(rough=True)).stopped for seed in (0, 1)
    )
