"""The shipped hand turns its ball, and the benchmark that says so can fail."""

import numpy as np
import pytest
from hand_cases import cases
from hand_trials import Judge
from scipy.spatial.transform import Rotation
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments import Conditions, simulate, summarise
from hybrid_mpc_ros.scenario import shipped_scenarios


@pytest.fixture(scope="module")
def hand():
    return load_scenario("allegro_ball").with_settings(ANY_SIZE)


def test_it_turns_the_ball_to_a_random_goal_gently_and_the_run_then_ends(hand):
    # A small turn, which it makes whatever contacts the processor's rounding leads to.
    near = hand.with_settings({"simulation": {"random_goals": {"angle": 0.8}}})
    log = simulate(near, None, 1, Conditions(random_goal=True))
    summary = summarise(near, log)
    assert summary.succeeded
    assert (
        summary.final_error["turn"]
        < 0.2
        < Rotation.from_quat(near.mechanism.floating[0].pose(log.x[-1])[3:]).magnitude()
    )
    assert log.times[-1] < 9.9
    assert summary.peak_speed < 1
    assert max(summary.peak_force.values()) < 20


def test_the_hands_are_short_and_the_urdfs_own_friction_is_doubted(hand):
    for name in "allegro_ball", "allegro_cube":
        assert len(shipped_scenarios()[name].read_text("utf-8").splitlines()) <= 30
    assert [text for text in hand.warnings if not text.startswith("allegro_right_hand")] == []
    published = hand.with_settings({"robot": {"friction": {}, "effort_limit": 15}})
    assert any("dry friction takes most" in text for text in published.warnings)


def test_the_weights_on_posture_and_forces_go_by_name(hand):
    cost = {"posture": {"joint_12.0": 7}, "force": {"ball": 1, "link_3.0_tip": 9}}
    weights = hand.with_settings({"cost": cost})._task.weights
    forces = dict(
        zip((p.contact.tip for p in hand.mechanism.points), weights["robot.forces"], strict=True)
    )
    assert (forces["link_3.0_tip"], forces["link_7.0_tip"], forces["link_7.0"]) == (9, 1, 2)
    assert weights["robot.posture"][hand.actuated.index("joint_12.0")] == 7
    assert np.median(weights["robot.posture"]) == pytest.approx(0.03)
    with pytest.raises(InputError, match=r"cost\.force: .*link_99"):
        hand.with_settings({"cost": {"force": {"link_99": 1}}})
    with pytest.raises(InputError, match=r"cost\.posture: .*`terms`"):
        load_scenario("finger_wheel").with_settings({"cost": {"posture": 1}})


@pytest.mark.parametrize(
    ("yaw", "height", "times"),
    [
        (lambda t: min(t, 1.1), 0, [1.0]),
        (lambda t: min(t, 0.75), 0, []),
        (lambda t: 1 + 0.15 * np.sin(10 * t), 0, []),
        (lambda t: 1.0 * (t > 10.2), 0, []),
        (lambda t: 1.0, -0.04, []),
    ],
    ids=["reached", "short", "swaying", "late", "dropped"],
)
def test_a_goal_counts_only_at_rest_in_time_and_in_the_hand(yaw, height, times):
    judge = Judge([[0, 0, 1]], 0.0)
    for t in np.arange(0, 12, 0.02):
        if judge.goal is not None:
            judge.add(t, np.r_[0, 0, height, Rotation.from_euler("z", yaw(t)).as_quat()])
    assert judge.goal is None
    assert judge.times == pytest.approx(times, abs=0.03)
    assert judge.dropped == (height < 0)


def test_a_row_fails_on_missed_goals_or_on_drops(tmp_path):
    rows = cases(tmp_path)
    assert rows["ball"].shortfalls([1] * 45 + [0] * 5, [False] * 50) == []
    assert "88% of the goals" in rows["ball"].shortfalls([1] * 44 + [0] * 6, [False] * 50)[0]
    assert rows["cube-ten"].shortfalls([9] * 10, [True] + [False] * 9) == []
    assert (
        "20% of the runs drop" in rows["cube-ten"].shortfalls([9] * 10, [True, *[False] * 4] * 2)[0]
    )
