import json
import math

import pytest
from urdfs import BENCHMARK_URDF, benchmark_settings, write


def test_check_says_what_it_understood(hybrid_mpc):
    text = hybrid_mpc("check", "finger_wheel_paper").out
    assert all(word in text for word in ("wheel_joint", "passive", "planar", "0.3916", "88 compl"))
    found = json.loads(hybrid_mpc("check", "finger_wheel_paper", "--json").out)
    tip = (math.sin(3 * math.pi / 8), 1 + math.cos(3 * math.pi / 8))
    gap = found["contacts"]["fingertip/wheel"]["starting_gap"]
    assert gap == pytest.approx(math.dist(tip, (1.5, 1)) - 0.3)
    assert list(found["joints"]) == ["finger_joint_1", "finger_joint_2", "wheel_joint"]


def test_a_start_in_penetration_or_past_a_limit_is_a_warning(hybrid_mpc, tmp_path):
    settings = benchmark_settings() | {
        "initial_position": {"finger_joint_1": 0.4, "finger_joint_2": 1.1}
    }
    settings["robot"]["position_limit"] = {"wheel_joint": [1, 2]}
    outcome = hybrid_mpc("check", write(tmp_path, BENCHMARK_URDF, settings))
    assert outcome.status == 0
    assert "fingertip/wheel starts in penetration, by 0.187 m" in outcome.out
    assert "wheel_joint starts at 0, outside its limits [1, 2]" in outcome.out


@pytest.mark.parametrize(
    ("cost", "warning"),
    [
        ({}, "no weight is above 0, so the robot has no task; add a cost"),
        ({"position": {"finger_joint_2": 1}}, "the reference of wheel_joint has no effect; add"),
        ({"terminal_position": {"wheel_joint": 1}}, "the reference of finger_joint_2 has no"),
    ],
)
def test_a_task_without_its_weights_is_a_warning(hybrid_mpc, tmp_path, cost, warning):
    path = write(tmp_path, BENCHMARK_URDF, benchmark_settings() | {"cost": cost})
    [found] = json.loads(hybrid_mpc("check", path, "--json").out)["warnings"]
    assert found.startswith(warning)


def test_a_fault_is_one_line_and_status_2(hybrid_mpc, tmp_path):
    path = write(tmp_path, BENCHMARK_URDF, benchmark_settings() | {"cots": {}})
    outcome = hybrid_mpc("check", path)
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.endswith(f"{path}: cots: unknown key 'cots'; did you mean 'cost'?\n")
    assert outcome.err.count("\n") == 1


def test_check_says_what_stands_for_a_mesh_and_lists_free_bodies(hybrid_mpc):
    found = json.loads(hybrid_mpc("check", "panda_push", "--json").out)
    finger = found["shapes"]["panda_leftfinger"]
    assert (finger["shapes"], finger["modelled_as"]) == ("mesh", "hull")
    assert 0 < finger["error"] < 0.002
    assert found["shapes"]["block"] == {"shapes": "box", "modelled_as": "box", "error": 0}
    assert found["free_bodies"] == {"block": {"motion": "planar", "x": 0.5, "y": 0, "z": 0.03}}


@pytest.mark.parametrize(("rate", "fits"), [(1, True), (10_000, False)])
def test_check_says_whether_the_rate_fits(hybrid_mpc, tmp_path, rate, fits):
    settings = benchmark_settings() | {"controller": {"rate": rate}}
    text = hybrid_mpc("check", write(tmp_path, BENCHMARK_URDF, settings)).out
    assert ("it fits" in text, "use the algorithm hyrti" in text) == (fits, not fits)
