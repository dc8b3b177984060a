"""Going round the object, on push-T in PyBullet."""

import itertools

import numpy as np
import pytest
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.control.exploration import Phase
from hybrid_mpc_ros.experiments import Conditions, simulate, summarise
from hybrid_mpc_ros.explore.guidance import emphasised, guidance_terms, guided
from hybrid_mpc_ros.explore.reach import Place


@pytest.fixture(scope="module")
def push_t():
    return load_scenario("push_t").with_settings(ANY_SIZE)


def watched(scenario, **arguments):
    shown = []
    log = simulate(scenario, on_sample=lambda t, x, c: shown.append(c.exploration), **arguments)
    return log, shown, np.array([each.phase for each in shown])


def test_it_goes_round_without_touching_and_rests_at_the_goal(push_t):
    log, shown, phases = watched(push_t)
    assert summarise(push_t, log).reached_at < 10
    order = [phase for phase, _ in itertools.groupby(phases)]
    assert (Phase.CHOOSING, Phase.MOVING) in itertools.pairwise(order)
    assert order[-1] is Phase.RESTING
    assert np.abs(push_t.mechanism.split(log.x[-1])[1]).max() < 1e-3
    moving = phases == Phase.MOVING
    assert log.impulses[moving, 0].sum() < 0.02 * log.impulses[:, 0].sum()
    first = shown[moving.argmax()]
    assert len(first.candidates) == len(first.costs) > 10
    assert np.linalg.norm(first.candidates - first.path[-1], axis=1).min() == 0
    assert first.way is first.path  # The released name.


def test_a_run_to_a_random_goal_repeats_exactly(push_t):
    longer = push_t.with_settings({"simulation": {"duration": 30}})
    first, second = (simulate(longer, None, 2, Conditions(random_goal=True)) for _ in range(2))
    assert summarise(longer, first).reached_at is not None
    assert np.array_equal(first.x, second.x)


def test_an_unrelated_ball_that_rolls_does_not_keep_it_from_its_goal(push_t):
    ball = {"shape": {"sphere": 0.02}, "mass": 0.1, "motion": "planar"}
    ball |= {"pose": {"xyz": [1, 0, 0.02]}, "velocity": {"linear": [0.5, 0, 0]}}
    scenario = push_t.with_settings({"objects": {"ball": ball}})
    log, _, phases = watched(scenario)
    assert scenario.mechanism.link_poses(log.x[-1, :8])["ball"][0, 3] > 6
    assert summarise(scenario, log).reached_at < 10
    assert phases[-1] is Phase.RESTING


def test_it_turns_to_another_object_that_is_given_the_weight(push_t):
    box = {"shape": {"box": [0.1, 0.1, 0.04]}, "mass": 0.3, "motion": "planar"}
    contacts = [("pusher", "block"), ("block", "floor"), ("pusher", "box"), ("box", "floor")]
    scenario = push_t.with_settings(
        {
            "objects": {"box": box | {"pose": {"xyz": [0, 0.3, 0.02]}}},
            "contacts": [{"between": pair, "friction": 0.4} for pair in contacts],
            "cost": {"velocity": {"box.x": 30, "box.y": 30}},
            "reference": {"box.x": 0.08, "box.y": 0.3},
            "simulation": {"duration": 4},
        }
    )
    controller = make_controller(scenario)
    for name in controller.weights:
        if name.startswith("block") and "velocity" not in name:
            controller.set_weight(name, 0)
    for name in "box.x", "box.y":
        controller.set_weight(name, 600)
    errors = summarise(scenario, simulate(scenario, controller=controller)).final_error
    assert max(errors["box.x"], errors["box.y"]) < 0.02


def test_a_path_replaces_the_task_and_leaves_the_protective_terms(push_t):
    task = push_t._task.with_terms(guidance_terms(push_t.mechanism))
    following = guided(task, np.array([0.0, 1.0]), np.array([[0, 0.1], [0.2, 0.3]]))
    changed = {
        name for name in task.weights if (task.weights[name] != following.weights[name]).any()
    }
    positions = {f"block.{axis}" for axis in ("x", "y", "yaw")}
    terminal = {f"{name}.terminal_position" for name in positions}
    assert changed == {"explore.path", "explore.rest", *positions, *terminal}
    assert following.scale == task.scale


def test_only_the_goal_is_emphasised(push_t):
    task = push_t._task
    weights = emphasised(task).weights
    assert weights["block.x"] == pytest.approx(9 * task.weights["block.x"])
    assert weights["block.x.velocity"] == task.weights["block.x.velocity"]


def test_a_way_back_through_the_object_is_refused(push_t):
    roadmap = make_controller(push_t)._pipeline.guidance.explorer._evaluator.roadmap
    q, motors = push_t.mechanism.home, push_t.mechanism.motors
    centre = push_t.mechanism.link_poses(q)["block"][:2, 3]
    assert roadmap.can_move(q, centre + 1.5 * (q[motors] - centre))
    assert not roadmap.can_move(q, centre - 1.5 * (q[motors] - centre))


def test_a_path_leads_over_the_object_only_if_no_other_is_clear(push_t):
    roadmap = make_controller(push_t)._pipeline.guidance.explorer._evaluator.roadmap

    def place(x, y, is_above=False):
        q = push_t.mechanism.home.copy()
        q[push_t.mechanism.motors] = x, y
        return Place(q, np.array([x, y, 0]), is_above)

    ends, short, long = [place(0, 0.3), place(0, -0.3)], place(0.2, 0, True), place(-0.4, 0)
    for others, taken in ([short, long], long), ([short], short):
        roadmap.lay_out([*ends, *others], 0.005, 1.0)
        times, corners = roadmap.path_to(1)
        assert corners[1] is taken
        assert times[-1] < 5


def test_it_says_that_it_is_stuck_and_keeps_still(push_t):
    caged = {"pusher_x": [-0.05, 0.05], "pusher_y": [0.14, 0.2]}
    changes = {"robot": {"position_limit": caged}, "simulation": {"duration": 3}}
    scenario = push_t.with_settings(changes)
    log, _, phases = watched(scenario)
    assert (phases[-50:] == Phase.STUCK).all()
    assert np.ptp(log.x[-50:], axis=0).max() < 1e-3
    assert any("stuck" in warning for warning in summarise(scenario, log).warnings)


def test_without_it_an_untouched_object_makes_the_summary_suggest_it(push_t):
    behind = {"reference": {"block.x": 0, "block.yaw": 0}, "controller": {"explore": False}}
    scenario = push_t.with_settings(behind | {"simulation": {"duration": 2}})
    assert any("explore" in text for text in summarise(scenario, simulate(scenario)).warnings)
