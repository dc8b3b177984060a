"""Holds and stops, in PyBullet."""

import numpy as np
import pytest

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.plants import Mismatch, make_plant
from hybrid_mpc_ros.plants.build import Build
from hybrid_mpc_ros.safety import Mode, Supervisor


@pytest.fixture(scope="module")
def arm():
    return load_scenario("panda_push")


@pytest.fixture(scope="module")
def quadruped():
    return load_scenario("quadruped")


def without_poses(scenario, x):
    x, joints = x.copy(), len(scenario.joints)
    for part in scenario.mechanism.split(x):
        part[joints:] = np.nan
    return x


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


def test_the_static_effort_of_legs_counts_the_floor(quadruped):
    x, knees = quadruped.initial_state, slice(2, None, 3)
    weight = quadruped.mechanism.gravity_effort(quadruped.robot.layout.q(x))[14]
    # Each foot carries a quarter, on a shank of 0.2 m that leans by 0.8 rad.
    floor = quadruped.robot.static_effort(x) - quadruped.robot.gravity_effort(x)
    assert floor[knees].mean() == pytest.approx(weight / 4 * 0.2 * np.sin(0.8), rel=0.01)


def test_the_static_effort_of_a_fixed_base_is_gravitys(arm):
    x = arm.initial_state
    assert arm.robot.static_effort(x) == pytest.approx(arm.robot.gravity_effort(x))
