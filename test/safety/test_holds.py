"""Holds, stops and speed limits of an arm, in PyBullet."""

import numpy as np
import pytest
from supervised import PERIOD, Loop, without_poses

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.plants import Mismatch, make_plant
from hybrid_mpc_ros.plants.build import Build
from hybrid_mpc_ros.safety import Mode, SafetySettings, Supervisor


@pytest.fixture(scope="module")
def arm():
    return load_scenario("panda_push")


def tip(scenario, x):
    return scenario.mechanism.link_poses(scenario.robot.layout.q(x))["panda_grasptarget"][:3, 3]


def test_an_arm_that_is_too_heavy_stays_put_without_a_pose_and_then_resumes(arm):
    supervisor = Supervisor(make_controller(arm), arm.robot, arm.settings.safety)
    with make_plant(arm, "pybullet", Build.of(Mismatch(mass={"*": 1.15}))) as plant:
        supervisor.reset(plant.state)
        start, commands, offsets = tip(arm, plant.state), [], []
        for t in np.arange(0, 3.1, 0.02):
            supervisor.prepare(t)
            x = without_poses(arm, plant.state) if t < 3 else plant.state
            commands.append(supervisor.feedback(x, reason="the block is hidden"))
            offsets.append(np.linalg.norm(tip(arm, plant.state) - start))
            plant.advance(commands[-1].command, t + 0.02)
    assert {(c.mode, c.reason) for c in commands[:150]} == {(Mode.HOLDING, "the block is hidden")}
    assert max(offsets[:150]) < 0.015
    assert offsets[149] < 0.001
    assert commands[-1].mode is Mode.TRACKING


def test_the_static_effort_of_a_fixed_base_is_gravitys(arm):
    x = arm.initial_state
    assert arm.robot.static_effort(x) == pytest.approx(arm.robot.gravity_effort(x))


RAISED = [0, -0.3, 0, -1.8, 0, 1.8, 0.8]
SWING = np.array([8, -4, 3, 3, 0.3, 0.3, 0.1])


def raised(scenario):
    return np.concatenate([RAISED, scenario.initial_state[7:]])


def speed(scenario, x):
    """The largest share of a speed limit."""
    return np.abs(x[scenario.robot.motor_speeds] / scenario.robot.speed_limit).max()


@pytest.fixture(scope="module")
def floating(arm):
    """The arm on a drive that compensates gravity, and its plant."""
    scenario = arm.with_settings({"drive": {"compensates_gravity": True}})
    with make_plant(scenario, "pybullet") as plant:
        yield scenario, plant


def swinging(floating):
    scenario, plant = floating
    loop = Loop(scenario, plant, raised(scenario))
    loop.controller.effort = lambda t, x: scenario.robot.gravity_effort(x) + SWING
    loop.run(0.3)
    assert speed(scenario, plant.state) > 0.8
    return loop


@pytest.mark.parametrize("seed", range(4))
def test_no_plan_takes_a_joint_past_its_speed_limit(floating, seed):
    scenario, plant = floating
    efforts = np.random.default_rng(seed).choice([-1, 1], (3, 7)) * scenario.robot.effort_limit
    loop = Loop(scenario, plant, raised(scenario), watchdog=False)
    loop.controller.effort = lambda t, x: efforts[int(t / 0.15)]
    states = loop.run(0.4)
    assert 0.9 < max(speed(scenario, x) for x in states) < 1.1
    sent = [command.command for command in loop.commands]
    assert np.abs(np.diff(sent, axis=0)).max() <= 1000 * PERIOD + 1e-9


def test_the_rate_limit_counts_from_what_holds_the_robot(arm):
    slow = arm.with_settings({"drive": {"effort_rate_limit": 10}})
    supervisor = Supervisor(Loop.Controller(), slow.robot, slow.settings.safety)
    first = supervisor.feedback(without_poses(slow, slow.initial_state)).command
    assert first == pytest.approx(slow.robot.gravity_effort(slow.initial_state))


def test_an_arm_that_loses_its_states_does_not_coast(floating):
    (scenario, plant), loop = floating, swinging(floating)
    last = plant.state
    loop.run(0.1, lambda x: last)
    loop.run(0.6, lambda x: None)
    assert speed(scenario, plant.state) < 0.05
    assert (loop.commands[-1].mode, loop.commands[-1].command.any()) == (Mode.STOPPED, False)


def test_an_arm_that_the_watchdog_stops_does_not_coast(floating):
    scenario, plant = floating
    loop = Loop(scenario, plant, raised(scenario))
    loop.controller.effort = lambda t, x: (
        scenario.robot.gravity_effort(x) + SWING * np.eye(7)[0] / 8
    )
    last = loop.run(0.1)[-1]
    fastest = max(speed(scenario, x) for x in loop.run(1.3, lambda x: last))
    assert "repeat" in loop.supervisor.latched
    assert speed(scenario, plant.state) < 0.1 * fastest


@pytest.mark.parametrize(("has_states", "left"), [(True, 0.01), (False, 0.05)])
def test_the_way_to_the_stop_command_brakes(floating, has_states, left):
    (scenario, plant), loop = floating, swinging(floating)
    for command in loop.supervisor.stop_ramp((lambda: plant.state) if has_states else None):
        plant.advance(command, plant.time + PERIOD)
    assert speed(scenario, plant.state) < left
    assert not command.any()


@pytest.mark.parametrize("interface", ["position", "velocity", "impedance"])
def test_setpoints_keep_to_the_limits_of_speed_and_acceleration(arm, interface):
    drive = {"interface": interface, "acceleration_limit": 10, "following_error": 10}
    scenario = arm.with_settings({"drive": drive})
    robot, x, controller = scenario.robot, scenario.initial_state, Loop.Controller()
    far = x.copy()
    far[robot.motors] += 1.5
    far[robot.motor_speeds] = 9
    controller.aim_at(far)
    supervisor = Supervisor(controller, robot, SafetySettings(watchdog=False))
    supervisor.reset(x)
    sent = []
    for k in range(25):
        supervisor.prepare(k * PERIOD)
        sent.append(supervisor.feedback(x).command)
    sent = np.array([*sent, *supervisor.stop_ramp()])
    by_kind = {interface: sent}
    if interface == "impedance":
        by_kind = {"position": sent[:, 0], "velocity": sent[:, 1]}
    for kind, rows in by_kind.items():
        if kind == "position":
            rows = np.diff([x[robot.motors], *rows], axis=0) / PERIOD
        assert rows.max(axis=0) == pytest.approx(robot.speed_limit)
        assert np.abs(np.diff([0 * rows[0], *rows], axis=0)).max() == pytest.approx(10 * PERIOD)
        assert not rows[-1].any()


def test_an_effort_drive_refuses_an_acceleration_limit(arm):
    with pytest.raises(InputError, match="effort_rate_limit"):
        arm.with_settings({"drive": {"acceleration_limit": 10}})
