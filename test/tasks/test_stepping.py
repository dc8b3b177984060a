"""The shipped quadruped under velocity commands, on level and on unknown ground."""

import math

import numpy as np
import pytest
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.experiments.footfalls import rhythm_of, stances_in
from hybrid_mpc_ros.experiments.gait import gait_of
from hybrid_mpc_ros.scenario.tuning import tuning_yaml
from hybrid_mpc_ros.tasks.terms.foot_clearance import ROWS


@pytest.fixture(scope="module")
def quadruped():
    scenario = load_scenario("quadruped").with_settings(ANY_SIZE)
    return scenario, make_controller(scenario)


def run(quadruped, velocity, duration, **simulation):
    scenario, controller = quadruped
    scenario = scenario.with_settings({"simulation": {"duration": duration, **simulation}})
    controller.command_velocity(*velocity)
    log = simulate(scenario, controller=controller)
    assert not log.stopped
    return scenario, log


def trunk(scenario, log, axis):
    return scenario.coordinates(log.x)[:, scenario.problem.reference.names.index(f"trunk.{axis}")]


@pytest.mark.parametrize("speed", [0.2, 1.0])
def test_the_swing_has_its_height_at_any_speed(quadruped, speed):
    scenario, log = run(quadruped, (speed,), 3.5)
    summary, gait = summarise(scenario, log), gait_of(scenario, log.times, log.x)
    assert np.polyfit(log.times[60:], trunk(scenario, log, "x")[60:], 1)[0] == pytest.approx(
        speed, abs=0.05
    )
    assert summary.foot_drag < 0.1
    assert summary.landing_speed < 0.6
    assert np.percentile(gait.swing_heights, 75) == pytest.approx(0.07, abs=0.015)
    stances = stances_in(log.events, scenario.settings, log.times[-1])
    assert list(stances) == ["FL_toe", "FR_toe", "RL_toe", "RR_toe"]
    swings = [rhythm_of(own).swing for own in stances.values()]
    assert all(0.1 < swing < 0.7 for swing in swings)
    assert np.mean(swings) < 0.5


def test_a_second_run_repeats_the_first(quadruped):
    fresh = quadruped[0], make_controller(quadruped[0])
    first, second = (run(fresh, (0.5,), 0.6)[1].u for _ in range(2))
    assert np.array_equal(first, second)


def test_the_feet_of_a_robot_that_stands_stay_still(quadruped):
    scenario, log = run(quadruped, (0,), 1)
    gait = gait_of(scenario, log.times[10:], log.x[10:])
    assert gait.is_down.all()
    assert np.ptp(gait.places, axis=0).max() < 0.003
    assert summarise(scenario, log).foot_drag is None


def test_the_trunk_follows_an_unknown_slope_after_a_step_down(quadruped):
    slope = math.radians(10)
    terrain = [{"start": 0.3, "step": -0.04}, {"start": 0.6, "slope": slope}]
    scenario, log = run(quadruped, (0.5,), 3.6, terrain=terrain)
    x, z, pitch = (trunk(scenario, log, axis)[-25:].mean() for axis in ("x", "z", "pitch"))
    assert x > 1.3
    assert z == pytest.approx(0.28 - 0.04 + (x - 0.6) * math.tan(slope), abs=0.025)
    assert pitch == pytest.approx(-slope, abs=0.06)
    assert summarise(scenario, log).rms_error["trunk.z"] < 0.025


def test_a_foot_that_meets_a_riser_is_lifted_onto_the_step(quadruped):
    scenario, log = run(quadruped, (0.5,), 3.4, terrain=[{"start": 0.4, "step": 0.05}])
    x, z = (trunk(scenario, log, axis)[-10:].mean() for axis in ("x", "z"))
    assert x > 1.2
    assert z == pytest.approx(0.28 + 0.05, abs=0.02)


def test_a_target_for_the_base_ends_the_command_and_one_for_a_joint_does_not(quadruped):
    scenario, controller = quadruped
    controller.command_velocity(1)
    controller.set_target("FR_hip_joint", 0.0)
    controller.reset(scenario.initial_state)
    assert controller.targets["trunk.x"] > 0.05
    controller.set_target("trunk.x", 0.01)
    controller.prepare(0.0)
    assert controller.targets["trunk.x"] == 0.01


@pytest.mark.parametrize("bad", [math.nan, math.inf, "fast"])
def test_a_command_that_is_no_number_is_refused(quadruped, bad):
    with pytest.raises(InputError, match="velocity command"):
        quadruped[1].command_velocity(bad)


def test_a_tuned_height_goes_into_the_file_as_a_height(quadruped):
    text = tuning_yaml(quadruped[0], {"step": [6.0] * 4 * ROWS}, {"step": 0.08})
    assert text == "terms:\n  step: {weight: 6.0, height: 0.08}\n"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"terms": {"step": {"foot_clearance": "trunk"}}}, "no contact with the ground"),
        ({"terms": {"step": {"foot_clearance": "*_tow"}}}, "matches no link"),
        ({"terms": {"step": {"target": 0.1}}}, "give it a height"),
        ({"terms": {"step": {"weight": [1, 2]}}}, "one weight"),
        ({"stages": [{"name": "walk", "until": {"step": 0.01}}]}, "no condition"),
        ({"simulation": {"terrain": [{"start": 1}, {"start": 0}]}}, "larger x"),
    ],
)
def test_a_mistake_is_named(quadruped, changes, message):
    with pytest.raises(InputError, match=message):
        quadruped[0].with_settings(changes)


@pytest.fixture(scope="module")
def humanoid():
    scenario = load_scenario("humanoid").with_settings({"simulation": {"duration": 6.5}})
    return scenario, make_controller(scenario)


def test_a_sole_pays_for_an_uneven_load_and_a_point_foot_does_not(quadruped, humanoid):
    scenario, controller = humanoid
    standing = scenario.with_settings({"simulation": {"duration": 0.2}})
    weight, spreads = controller.weights["robot.soles"], []
    for factor in (0, 100):
        controller.set_weight("robot.soles", factor * np.array(weight))
        simulate(standing, controller=controller)
        forces = controller.plan.y[:, scenario.mechanism.normal_rows]
        spreads.append(forces.reshape(len(forces), 2, -1).std(axis=2).mean() / forces.mean())
    controller.set_weight("robot.soles", weight)
    assert spreads[1] < spreads[0] / 3
    assert "robot.soles" not in quadruped[1].weights


def test_the_humanoid_walks_two_metres(humanoid):
    scenario, controller = humanoid
    log = simulate(scenario, controller=controller)
    summary = summarise(scenario, log)
    assert (log.stopped, summary.failed_samples) == ("", 0)
    assert summary.foot_drag < 0.1
    assert log.x[-1, scenario.mechanism.base.first] == pytest.approx(2.0, abs=0.15)
