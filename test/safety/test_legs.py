"""A legged robot stays up, lies down and goes soft, in PyBullet and with masses 10% off."""

from functools import partial

import numpy as np
import pytest
from supervised import PERIOD, Loop, without_poses

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.mechanics.free_bodies import from_coordinates, to_coordinates
from hybrid_mpc_ros.plants import Mismatch, make_plant
from hybrid_mpc_ros.plants.build import Build
from hybrid_mpc_ros.safety import Mode

HEAVY = Build.of(Mismatch(mass={"*": 1.1}))


@pytest.fixture(scope="module")
def quadruped():
    return load_scenario("quadruped")


@pytest.fixture(scope="module", params=["effort", "impedance"])
def driven(request, quadruped):
    scenario = quadruped.with_settings({"drive": {"interface": request.param}})
    with make_plant(scenario, "pybullet", HEAVY) as plant:
        yield scenario, plant


def start(scenario, thighs=0.8, velocity=(0, 0, 0)):
    """Standing on the floor, with the feet behind the hips if the `thighs` are over 0.8 rad."""
    (q, v), mechanism = scenario.mechanism.split(scenario.initial_state.copy()), scenario.mechanism
    q[[i for i, name in enumerate(scenario.joints) if "upper" in name]] = thighs
    v[mechanism.base.span][:3] = velocity
    return mechanism.layout.join(scenario.robot.legs.on_floor(q), v)


def height_and_tilt(scenario, states):
    poses = np.array([to_coordinates(scenario.mechanism.base.pose(x)) for x in states])
    return poses[:, 2], np.abs(poses[:, 3:5]).max(axis=1)


def assert_stays_up(scenario, states):
    heights, tilts = height_and_tilt(scenario, states)
    assert heights.min() > 0.2
    assert tilts.max() < 0.3
    assert np.abs(states[-1, scenario.robot.motor_speeds]).max() < 0.5


def test_the_static_effort_counts_the_floor(quadruped):
    x, robot = quadruped.initial_state, quadruped.robot
    knees = ["lower" in name for name in robot.actuated]
    weight = 9.81 * quadruped.mechanism.mass_matrix(robot.layout.q(x))[12, 12]
    # Each foot carries a quarter, on a shank of 0.2 m that leans by 0.8 rad.
    floor = robot.static_effort(x) - robot.gravity_effort(x)
    assert floor[knees].mean() == pytest.approx(weight / 4 * 0.2 * np.sin(0.8), rel=0.01)


@pytest.mark.parametrize(("thighs", "velocity"), [(0.8, (0, 0.6, 0)), (1.25, (0.5, 0, 0))])
def test_without_odometry_it_stays_up_in_a_shove_and_far_ahead_of_its_feet(
    driven, thighs, velocity
):
    scenario, plant = driven
    loop = Loop(scenario, plant, start(scenario, thighs, velocity))
    assert_stays_up(scenario, loop.run(1.5, partial(without_poses, scenario)))
    assert {command.mode for command in loop.commands} == {Mode.HOLDING}


def test_a_walk_goes_on_after_a_hold_and_a_trip_leaves_it_standing(quadruped):
    limits = {"velocity_limits": {"FL_hip_joint": 15}}
    with make_plant(quadruped, "pybullet", HEAVY) as plant:
        controller = make_controller(quadruped)
        loop = Loop(quadruped, plant, quadruped.initial_state, controller, **limits)
        loop.run(1.7)
        assert_stays_up(quadruped, loop.run(1.2, partial(without_poses, quadruped)))
        before, *_, after = loop.run(0.6)
        assert loop.commands[-1].mode is Mode.TRACKING
        assert after[12] > before[12] + 0.05
        plant.disturb("FL_hip_joint", velocity=20)
        assert_stays_up(quadruped, loop.run(1.5))
        assert loop.commands[-1].mode is Mode.TRIPPED


def test_only_an_impedance_drive_stands_without_states(driven):
    scenario, plant = driven
    loop = Loop(scenario, plant, start(scenario, 1.1))
    loop.run(PERIOD, partial(without_poses, scenario))
    states = loop.run(1.5, lambda x: None)
    if scenario.robot.interface == "effort":
        assert not loop.commands[-1].command.any()
    else:
        assert_stays_up(scenario, states)


def test_the_stop_command_gravity_carries_the_weight(quadruped):
    with make_plant(quadruped, "pybullet") as plant:
        loop = Loop(quadruped, plant, start(quadruped), stop_command="gravity")
        assert_stays_up(quadruped, loop.run(0.4, lambda x: None))


def test_it_lies_down_gently(driven):
    scenario, plant = driven
    loop, states = Loop(scenario, plant, start(scenario)), []
    loop.run(0.1, partial(without_poses, scenario))
    for command in loop.supervisor.stop_ramp(lambda: without_poses(scenario, plant.state)):
        plant.advance(command, plant.time + PERIOD)
        states.append(plant.state)
    heights = height_and_tilt(scenario, states)[0]
    assert heights[-1] < 0.12
    assert np.diff(heights).min() > -0.45 * PERIOD
    assert not np.atleast_2d(command)[-1].any()


@pytest.mark.parametrize("has_odometry", [True, False])
def test_after_a_fall_it_goes_soft_and_says_so(driven, has_odometry):
    scenario, plant = driven
    loop = Loop(scenario, plant, start(scenario))
    loop.run(0.1, partial(without_poses, scenario))
    on_its_back = plant.state
    scenario.mechanism.base.place(on_its_back, from_coordinates(np.array([0, 0, 0.1, 3.1, 0, 0])))
    plant.reset(on_its_back)
    plant.time = 0.1
    loop.run(*([PERIOD] if has_odometry else [2, partial(without_poses, scenario)]))
    last = loop.commands[-1]
    assert (last.mode, "has fallen" in last.reason) == (Mode.STOPPED, True)
    assert loop.supervisor.latched == last.reason
    assert not np.atleast_2d(last.command)[-1].any()
    if scenario.robot.interface == "impedance":
        assert last.command[0] == pytest.approx(loop.supervisor.last_state[scenario.robot.motors])


def test_a_leg_on_a_rail_lands_and_stands_in_a_hold():
    hopper = load_scenario("hopper")
    x = hopper.initial_state.copy()
    x[0] += 0.3
    with make_plant(hopper, "pybullet", HEAVY) as plant:
        loop = Loop(hopper, plant, x, position_limits={"height": (0, 0.7)})
        states = loop.run(2)
    assert loop.commands[-1].mode is Mode.TRIPPED
    assert states[-1, [0, 3]] == pytest.approx([0.55, 0], abs=0.05)
