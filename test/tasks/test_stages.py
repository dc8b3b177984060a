"""Stages, the verdict, and the score against the targets that were in force."""

import json

import numpy as np
import pytest
import yaml
from task_worlds import gantry, there_and_back

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments import Conditions, simulate, summarise
from hybrid_mpc_ros.scenario.tuning import tuning_yaml


@pytest.fixture(scope="module")
def errand(tmp_path_factory):
    return there_and_back(tmp_path_factory.mktemp("errand"))


def test_stages_follow_each_other_and_start_is_where_the_robot_was_activated(errand):
    log = simulate(errand, seed=3)
    summary = summarise(errand, log)
    out, back = summary.stages
    assert (out.name, back.name, summary.succeeded, summary.reason) == ("out", "back", True, "")
    assert summary.reached_at == pytest.approx(back.time + back.duration)
    assert log.x[round(50 * back.time), :2] == pytest.approx([0, 0.05], abs=0.002)
    assert np.abs(log.x[0, :2]).max() > 0.002
    assert log.x[-1, :2] == pytest.approx(log.x[0, :2], abs=0.002)


def test_a_stage_that_times_out_fails_with_what_it_waited_for_and_stops_pushing(errand):
    stage = {"name": "out", "terms": {"visit": True, "home": False}, "until": {"visit": 0.002}}
    changes = {"terms": {"visit": {"target": [0.3, 0, 0]}}, "stages": [stage | {"timeout": 1.5}]}
    log = simulate(scenario := errand.with_settings(changes))
    summary = summarise(scenario, log)
    assert log.statuses[-1][:2] == ("failed", "out")
    assert summary.succeeded is False
    assert "out timed out after 1.5 s: visit is off by 0.215 m" in summary.reason
    assert 50 * log.impulses[-10:].max() < 0.5


@pytest.mark.parametrize(("duration", "before"), [(5, "running"), (0.1, "succeeded")])
def test_a_force_that_loses_its_contact_fails_and_does_not_go_after_it(tmp_path, duration, before):
    crate = {"shape": {"box": [0.1, 0.2, 0.04]}, "mass": 5, "pose": {"xyz": [0.08, 0, 0.02]}}
    moves = [(2, "crate.x"), (3, "crate.y")]
    taken_away = [{"time": time, "joint": name, "position": 0.15} for time, name in moves]
    scenario = gantry(
        tmp_path,
        floor={"height": 0},
        objects={"crate": crate | {"motion": "planar"}},
        contacts=[{"between": ["crate", other], "friction": 0.5} for other in ("pusher", "floor")],
        terms={
            "press": {"force": ["pusher", "crate"], "target": 3},
            "follow": {"position": "pusher", "frame": "crate", "axes": "y", "target": 0},
        },
        stages=[{"name": "press", "until": {"press": 0.5}}, {"name": "keep", "duration": duration}],
        simulation={"duration": 4.5, "disturbances": taken_away},
    )
    log = simulate(scenario)
    assert log.statuses[99][:2] == (before, "keep")
    assert log.statuses[-1] == ("failed", "keep", "press has lost its contact")
    assert log.x[-1, :2] == pytest.approx(log.x[99, :2], abs=0.075)
    assert not log.impulses[110:, 0].any()


def test_after_a_timeout_a_force_no_longer_closes_its_contact(tmp_path):
    press = {"force": ["pusher", "wall"], "target": 3}
    stage = {"name": "press", "until": {"press": 0.5}, "timeout": 0.1}
    log = simulate(gantry(tmp_path, terms={"press": press}, stages=[stage]))
    assert log.statuses[-1].state == "failed"
    assert not log.impulses.any()


def test_a_new_target_runs_ended_stages_again_and_is_what_the_run_is_scored_against(errand):
    def on_sample(t, x, controller):
        if controller.status.state == "succeeded" and controller.targets["visit"][1] > 0:
            controller.set_target("visit", [0, -0.04, 0])

    log = simulate(
        scenario := errand.with_settings({"simulation": {"duration": 5}}), on_sample=on_sample
    )
    summary = summarise(scenario, log)
    assert [stage.name for stage in summary.stages] == ["out", "back"] * 2
    assert log.x[:, 1].min() == pytest.approx(-0.04, abs=0.002)
    assert summary.final_error["visit"] < 0.002


def test_a_run_with_a_new_target_for_a_coordinate_is_scored_against_it(tmp_path):
    scenario = gantry(tmp_path, cost={"position": 100, "velocity": 1, "effort": 1e-3})

    def on_sample(t, x, controller):
        if round(t, 6) == 1:
            controller.set_target("pusher_y", 0.1)

    summary = summarise(scenario, simulate(scenario, on_sample=on_sample))
    assert summary.succeeded
    assert summary.final_error["pusher_y"] < 0.002


def test_a_joint_that_sticks_is_broken_loose(tmp_path):
    scenario = gantry(tmp_path, terms={"go": {"joint": "pusher_y", "target": 0.01}})
    world = scenario.with_settings({"robot": {"friction": 0.8}})
    log = simulate(world, conditions=Conditions(), controller=make_controller(scenario))
    assert log.x[-1, 1] == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        ({"terms": {"vist": True}}, r"stages\[0\].terms.*vist.*visit"),
        ({"until": {"vist": 1}}, r"stages\[0\].until.*vist"),
        ({"until": {"pusher_x.velocity": 1}}, "can have no condition"),
        ({"terms": {"pusher_x": {"axes": "x"}}}, "has no axes"),
        ({"duration": 2, "timeout": 1}, "timeout must be longer"),
        ({}, "it would end at once"),
    ],
)
def test_a_bad_stage_is_refused(errand, stage, words):
    with pytest.raises(InputError, match=words):
        errand.with_settings({"stages": [{"name": "bad", **stage}, {"name": "last"}]})


def test_tuned_values_come_back_as_keys_that_give_the_same_task(errand):
    weights = {"visit": [1.0, 2.0, 3.0], "pusher_y.velocity": 0.7}
    text = tuning_yaml(errand, weights, {"visit": [0.0, 0.1, 0.0], "pusher_x": 0.2})
    tuned = errand.with_settings(yaml.safe_load(text))
    for name, weight in {**errand._task.weights, **weights}.items():
        assert tuned._task.weights[name] == pytest.approx(weight)
    assert tuned.settings.terms["visit"].target == [0, 0.1, 0]
    assert tuned.problem.reference.at(0).tolist() == [0.2, 0]


def test_the_command_line_tells_the_stages(errand, hybrid_mpc):
    assert "visit within 0.002 m" in hybrid_mpc("check", errand.path).out
    data = json.loads(
        hybrid_mpc("simulate", errand.path, "--duration", 0.3, "--json", "--animation").out
    )
    assert (data["succeeded"], data["stages"][0]["name"]) == (False, "out")
    assert "had not ended at 0.28 s, in the stage out" in data["reason"]


@pytest.mark.parametrize(("name", "most"), [("pick", 13), ("wipe", 13), ("drawer", 30)])
def test_the_shipped_tasks_succeed_gently(name, most):
    scenario = load_scenario(f"panda_{name}")
    summary = summarise(scenario, simulate(scenario))
    assert (summary.succeeded, summary.reason, summary.collisions) == (True, "", [])
    assert max(summary.peak_force.values()) < most
    assert summary.peak_speed < 1
    assert len(scenario.path.read_text().splitlines()) <= 35
