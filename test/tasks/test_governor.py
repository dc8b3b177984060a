"""The targets that the planner is shown, against closed forms and Pinocchio."""

import numpy as np
import pinocchio as pin
import pytest
from urdfs import X, Y, Z, ball, body, inertial, link, load, robot

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.tasks.governor import NEAR, Governor
from hybrid_mpc_ros.tasks.task import CAUTION
from hybrid_mpc_ros.tasks.waypoints import Waypoints

TIMES = np.linspace(3, 3.6, 4)
LIMIT = '<limit lower="-20" upper="20" effort="50" velocity="2"/>'
PACE = 0.5  # A quarter of that limit.
RADIUS = PACE * (NEAR + TIMES - TIMES[0])


def gantry(folder, **settings):
    x = body("x", "world", "prismatic", X, inertial(), joint=LIMIT)
    y = body("y", "x", "prismatic", Y, inertial(), joint=LIMIT)
    z = body("tool", "y", "prismatic", Z, inertial(), ball(), joint=LIMIT)
    return load(folder, robot(link("world"), x, y, z), ["*_joint"], **settings)


def shown(scenario, x=None):
    """By name, the signals at `TIMES`."""
    task = scenario._task
    governor = Governor(task, scenario._frame.pace, len(TIMES), explore=False)
    governor.observe(task, scenario.initial_state if x is None else x)
    signals = task.signals.at(TIMES)
    governor.govern(TIMES, signals)
    return dict(zip(task.signals.names, signals.T, strict=True))


def test_a_near_target_and_the_limits_stay_as_they_are(tmp_path):
    signals = shown(gantry(tmp_path, cost={"position": 1}, reference=0.08))
    assert (signals["x_joint"] == 0.08).all()
    assert not signals[CAUTION].any()


@pytest.mark.parametrize("distance", [-1e6, -10, 1, 1e9])
def test_a_far_target_moves_off_at_the_pace(tmp_path, distance):
    signals = shown(gantry(tmp_path, cost={"position": 1}, reference={"x_joint": distance}))
    assert signals["x_joint"] == pytest.approx(np.sign(distance) * RADIUS, abs=1e-6)
    assert not signals["y_joint"].any()
    assert (signals[CAUTION] == 1).all()


def test_the_pace_is_the_users_to_change(tmp_path):
    settings = {"cost": {"position": 1}, "reference": 9, "controller": {"pace": 0.5}}
    assert shown(gantry(tmp_path, **settings))["x_joint"] == pytest.approx(RADIUS / 2)


def test_a_link_goes_straight_and_keeps_its_height(tmp_path):
    targets = {"tool.x": 30, "tool.y": -40, "tool.z": 0.01}
    signals = shown(
        gantry(tmp_path, cost={"position": dict.fromkeys(targets, 1)}, reference=targets)
    )
    assert signals["tool.x"] == pytest.approx(0.6 * RADIUS)
    assert signals["tool.y"] == pytest.approx(-0.8 * RADIUS)
    assert (signals["tool.z"] == 0.01).all()


def test_a_light_coordinate_pulls_no_harder_than_the_heaviest(tmp_path):
    weights = {"x_joint": 100, "y_joint": 1}
    signals = shown(gantry(tmp_path, cost={"position": weights}, reference=15))
    assert signals["y_joint"] == pytest.approx(10 * RADIUS)
    assert (signals["tool_joint"] == 15).all()  # Without a weight it pulls not at all.


@pytest.mark.parametrize("seed", range(4))
def test_an_orientation_is_shown_no_farther_than_its_radius_and_on_the_way(tmp_path, seed):
    here, there = np.random.default_rng(seed).uniform(-np.pi, np.pi, (2, 3))
    if seed == 0:
        here[1] = np.pi / 2
    names = [f"box.{axis}" for axis in ("roll", "pitch", "yaw")]
    box = {"shape": {"sphere": 0.05}, "mass": 1, "pose": {"xyz": [1, 0, 0], "rpy": here.tolist()}}
    settings = {"cost": {"position": dict.fromkeys(names, 1)}, "objects": {"box": box}}
    scenario = gantry(tmp_path, reference=dict(zip(names, there.tolist(), strict=True)), **settings)
    signals, pace = shown(scenario), scenario._frame.pace

    def angle(first, second):
        return np.linalg.norm(pin.log3(pin.rpy.rpyToMatrix(first).T @ pin.rpy.rpyToMatrix(second)))

    for angles, radius in zip(np.transpose([signals[n] for n in names]), RADIUS, strict=True):
        most = np.sqrt(3) * pace.pushing * pace.angular * radius / PACE
        assert 0 < angle(here, angles) <= most + 1e-9
        assert angle(angles, there) < angle(here, there)


def test_a_far_goal_of_an_object_becomes_waypoints_that_stand_still():
    scenario = load_scenario("push_t")
    task, waypoints = scenario._task.with_targets({"block.x": 3, "block.y": 4}), Waypoints(0.1, 1.0)

    def waypoint(x, y):
        state = scenario.state(poses={"block": [x, y, 0.02, 0, 0, 0, 1]})
        targets = waypoints.nearer(task, 0.0, state).reference.at(0.0)
        named = dict(zip(task.reference.names, targets, strict=True))
        return [named[f"block.{axis}"] for axis in ("x", "y", "yaw")]

    assert waypoint(0, 0) == pytest.approx([0.06, 0.08, 2])
    assert waypoint(0.02, 0.01) == pytest.approx([0.06, 0.08, 2])
    assert waypoint(0.045, 0.06) == pytest.approx([0.105, 0.14, 2])
    assert waypoint(2.9, 4) == pytest.approx([3, 4, 2])
