"""Objects that lie inside the robot or do not answer a push, through the supervisor."""

import itertools

import numpy as np
import pytest
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.control import Feedback
from hybrid_mpc_ros.experiments import Conditions, simulate
from hybrid_mpc_ros.pipeline.controller import pipeline_of
from hybrid_mpc_ros.plants import Mismatch
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.safety import Mode, SafetySettings, Supervisor
from hybrid_mpc_ros.safety.object_monitor import ObjectMonitor

SETTINGS = """
robot: {urdf: slider.urdf, actuated: [slide], effort_limit: 200}
floor: {height: 0}
objects:
  block: {shape: {box: [0.1, 0.1, 0.1]}, mass: 0.3, motion: planar, pose: {xyz: [0.1, 0, 0.05]}}
contacts:
  - {between: [tip, block], friction: 0.5}
  - {between: [block, floor], friction: 0.35}
cost:
  position: {block.x: 300}
  velocity: {slide: 3, block.x: 3}
  effort: 0.001
reference: {block.x: [[0, start], [4, 0.4]]}
controller: {algorithm: hyrti, horizon: 0.4, intervals: 6, damping: 0.5}
simulation: {duration: 5}
"""
SLIDER = """<robot name="slider"><link name="base"/>
<link name="tip"><inertial><mass value="1"/>
  <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>
  </inertial><collision><geometry><sphere radius="0.04"/></geometry></collision></link>
<link name="cuff"><collision><geometry><sphere radius="0.04"/></geometry></collision></link>
<joint name="slide" type="prismatic"><parent link="base"/><child link="tip"/>
  <origin xyz="0 0 0.05"/>
  <axis xyz="1 0 0"/><limit lower="-1" upper="1" effort="200" velocity="1"/></joint>
<joint name="wrist" type="fixed"><parent link="tip"/><child link="cuff"/><origin xyz="-0.3 0 0"/>
</joint></robot>"""
TOUCHING = 0.09
"""How far ahead of the tip's centre the block's is when they touch."""
TOLERANCE = 0.01


@pytest.fixture(scope="module")
def slider(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slider")
    (folder / "slider.urdf").write_text(SLIDER)
    (folder / "slider.yaml").write_text(SETTINGS)
    return load_scenario(folder / "slider.yaml").with_settings(ANY_SIZE)


class Pushing:
    """A controller of the user's own, which notes the states that it is given."""

    sample_time = 0.02

    def __init__(self):
        self.states = []

    def reset(self, x, t):
        self.states.append(x)

    def prepare(self, t, deadline):
        pass

    def feedback(self, x, age, deadline):
        self.states.append(x)
        return Feedback(np.ones(1), True, 1, Status.SOLVED)


def commands_for(scenario, places, controller=None):
    """For a sequence of the tip's and the block's x, without the watchdog."""
    supervisor = Supervisor(controller or Pushing(), scenario.robot, SafetySettings(watchdog=False))
    supervisor.reset(scenario.initial_state)
    commands = []
    for k, (tip, block) in enumerate(places):
        supervisor.prepare(0.02 * k)
        x = scenario.state({"slide": tip}, poses={"block": [block, 0, 0.05, 0, 0, 0, 1]})
        commands.append(supervisor.feedback(x))
    return commands


def phases(modes):
    return [mode for mode, _ in itertools.groupby(modes)]


@pytest.mark.parametrize(("place", "link"), [(0.06, "tip"), (-0.24, "cuff")])
def test_no_plan_sees_a_pose_that_jumps_into_a_listed_or_an_unlisted_link(slider, place, link):
    controller = Pushing()
    commands = commands_for(
        slider, [(0, 0.1)] * 9 + [(0, place)] * 200 + [(0, 0.1)] * 20, controller
    )
    assert {(c.mode, c.reason) for c in commands[9:209]} == {
        (Mode.HOLDING, f"block lies inside {link}; is its pose right?")
    }
    assert phases(c.mode for c in commands) == [Mode.TRACKING, Mode.HOLDING, Mode.TRACKING]
    assert {x[1] for x in controller.states} == {0.1}


def test_an_overlap_that_a_shape_or_a_late_camera_accounts_for_is_no_fault(slider):
    tips = 0.4 * np.arange(0, 1, 0.02)
    seen = np.maximum(tips - 0.4 * 0.07 + TOUCHING - TOLERANCE / 2, 0.1)
    assert (tips + TOUCHING - seen).max() > 0.03
    assert {c.mode for c in commands_for(slider, zip(tips, seen, strict=True))} == {Mode.TRACKING}


def test_noise_at_the_threshold_makes_one_hold_which_ends_though_some_overlap_stays(slider):
    depths = [*np.random.default_rng(0).normal(TOLERANCE, 0.001, 200), *[0.8 * TOLERANCE] * 150]
    commands = commands_for(slider, [(0, TOUCHING - depth) for depth in [0, *depths]])
    assert phases(c.mode for c in commands) == [Mode.TRACKING, Mode.HOLDING, Mode.TRACKING]


def test_a_robot_that_has_run_into_a_frozen_pose_does_not_try_again_blindly(slider):
    """It settles just short of the tolerance, as a hold may."""
    depths = [*np.linspace(0, 1.5 * TOLERANCE, 50), *[0.9 * TOLERANCE] * 250]
    commands = commands_for(slider, [(0.1 - TOUCHING + depth, 0.1) for depth in depths])
    assert phases(c.mode for c in commands) == [Mode.TRACKING, Mode.HOLDING]
    assert "is its tracker frozen" in commands[-1].reason


@pytest.mark.parametrize("interface", ["effort", "position"])
def test_a_frozen_tracker_makes_the_robot_hold_until_the_pose_moves_again(slider, interface):
    frozen = {"kind": "frozen", "pose": "block", "time": 1, "duration": 2.8}
    changes = {"drive": {"interface": interface}, "simulation": {"faults": [frozen]}}
    scenario = slider.with_settings(changes)
    log = simulate(scenario)
    held = (log.times > 1.4) & (log.times < 3.8)
    assert set(np.array(log.reasons)[held]) == {
        "block does not answer a push, and tip moves on into it; is its tracker frozen?"
    }
    assert np.ptp(log.x[log.times < 3.8, 1][50:]) < 0.03
    assert phases(log.modes) == [Mode.TRACKING, Mode.HOLDING, Mode.TRACKING]
    assert log.x[-1, 1] > log.x[held, 1].max() + 0.04


@pytest.mark.parametrize("interface", ["effort", "position"])
def test_a_jammed_object_is_let_go_and_pushed_again_ever_more_rarely(slider, interface):
    scenario = slider.with_settings({"drive": {"interface": interface}})
    jammed = Conditions(mismatch=Mismatch(mass={"block": 1e4}))
    log = simulate(scenario, conditions=jammed)
    assert phases(log.modes) == [Mode.TRACKING, Mode.HOLDING] * 2
    first = log.modes.index(Mode.HOLDING)
    assert log.times[first] < 1.3
    assert "block does not answer a push by tip; is it jammed" in log.reasons[first]
    assert log.impulses[first + 90, 0].max() / 0.02 < 2
    assert not log.stopped


@pytest.mark.parametrize(("made", "is_jammed"), [(0.1, True), (0.7, False)])
def test_a_robot_that_moves_to_and_fro_as_planned_is_not_jammed(slider, made, is_jammed):
    pipeline = pipeline_of(make_controller(slider))
    monitor, planned = ObjectMonitor(slider.robot, pipeline), slider.initial_state
    pipeline.expected_state = lambda age: planned
    for k in range(50):
        speed = 0.1 * (-1) ** k
        planned[:] = slider.state(velocities={"slide": speed}, twists={"block": [0.1, *[0] * 5]})
        x = slider.state(positions={"slide": 0.1 - TOUCHING + made * speed * 0.01})
        fault = monitor.check(0.02 * k, x, 0.0, pushes=True)
    assert ("does not answer a push" in fault) == is_jammed
