"""What `check`, `simulate` and `demo` say of the unlisted pairs."""

import json

import numpy as np
import pytest
import trimesh
from PIL import Image
from solid_robots import FALL, WEIGHT, arm, lift

from hybrid_mpc_ros.benchmarking.estimate import estimate
from hybrid_mpc_ros.experiments.report import read_recording


def red_pixels(path):
    with Image.open(path) as figure:
        return np.sum(np.abs(np.array(figure.convert("RGB"), int) - (217, 51, 56)).max(axis=2) < 3)


def test_a_collision_is_in_the_text_the_summary_and_the_figure(hybrid_mpc, tmp_path):
    result = hybrid_mpc("simulate", lift(tmp_path).path, "--out", "hit")
    data = json.loads((tmp_path / "hit" / "summary.json").read_text())
    [hit] = data["collisions"]
    assert (result.status, data["contacts_made"], hit["between"]) == (0, 0, ["load", "floor"])
    assert hit["time"] == pytest.approx(FALL, abs=0.01)
    told = f"load and floor at {hit['time']:.2f} s, with up to {hit['peak_force']:.0f} N"
    assert f"collision    {told}" in result.out
    advice = "contacts", "turn on collisions.avoid", "collisions.ignore"
    assert all(words in data["warnings"][0] for words in (told, *advice))
    assert all(f"warning      {warning}" in result.out for warning in data["warnings"])

    result = hybrid_mpc("simulate", lift(tmp_path, collisions=False).path, "--out", "free")
    assert "collision" not in result.out
    assert (
        red_pixels(tmp_path / "hit" / "run.png") > red_pixels(tmp_path / "free" / "run.png") + 999
    )


def test_the_stepper_says_that_it_has_no_force(hybrid_mpc, tmp_path):
    result = hybrid_mpc("simulate", lift(tmp_path).path, "--plant", "stepper", "--duration", 0.2)
    assert "load and floor overlapped at 0.10 s (the stepper measures no force)" in result.out


def test_a_collision_of_one_seed_shows(hybrid_mpc, tmp_path):
    # In so short a run, only a seed that starts lower than the scenario reaches the floor.
    scenario = lift(tmp_path, simulation={"duration": 0.08, "start_noise": 0.04})
    result = hybrid_mpc("simulate", scenario.path, "--seeds", 4, "--jobs", 1, "--out", "run")
    data = json.loads((tmp_path / "run" / "summary.json").read_text())
    [run] = [run for run in data["runs"] if run["collisions"]]
    assert data["collisions"] == data["worst"]["collisions"] == run["collisions"]
    assert f"collision: seed {run['seed']}: load and floor at" in result.out
    assert f"seed {run['seed']}: {run['warnings'][0]}" in data["warnings"]
    assert "0 of 4 goals reached" in result.out
    assert red_pixels(tmp_path / "run" / "run.png") > 200


def test_the_demo_has_the_collision_in_its_summary_its_bag_and_its_report(hybrid_mpc, tmp_path):
    result = hybrid_mpc("demo", lift(tmp_path).path, "--duration", 1, "--out", "run", "--json")
    data = json.loads(result.out)
    [hit], [recorded] = data["collisions"], read_recording(tmp_path / "run" / "bag").collisions
    assert hit["between"] == list(recorded.between) == ["load", "floor"]
    assert hit["peak_force"] == pytest.approx(recorded.peak_force)
    assert hit["peak_force"] > 3 * WEIGHT
    assert data["warnings"][0].startswith("unlisted collision: load and floor")
    assert "unlisted collision: load and floor" in (tmp_path / "run" / "report.html").read_text()


def test_check_gives_the_covers_and_names_the_pairs_that_are_special(hybrid_mpc, tmp_path):
    def fixed(shape, *xyz):
        return {"shape": shape, "motion": "fixed", "pose": {"xyz": list(xyz)}}

    objects = {
        "post": fixed({"cylinder": [0.1, 0.4]}, 0.75, 0.13, 0.2),
        "stone": fixed({"sphere": 0.05}, 0.45, 0, 0.2),
    }
    collisions = {"margin": 0.02, "ignore": [["hand", "floor"]]}
    path = arm(tmp_path, objects=objects, collisions=collisions).path
    found = json.loads(hybrid_mpc("check", path, "--json").out)["collisions"]
    assert found["covers"]["upper"] == {"pieces": 1, "sticks_out": 0}
    assert found["covers"]["post"]["sticks_out"] == pytest.approx(0.1 / np.cos(np.pi / 24) - 0.1)
    assert {"/".join(each["between"]): each["reason"] for each in found["left_out"]} == {
        "upper/lower": "neighbours",
        "lower/hand": "neighbours",
        "lower/stone": "overlap at the start",
        "hand/floor": "ignored",
    }
    # Three bars have three pairs of their own, and nine with the floor and the objects.
    assert (found["margin"], found["pairs"], found["kept_apart"]) == (0.02, 8, 8)
    [reduced] = found["reduced_margins"]
    assert reduced == {"between": ["hand", "post"], "margin": pytest.approx(0.005, abs=5e-4)}
    text = hybrid_mpc("check", path).out
    for words in "8 unlisted pairs", "0.02 m", "(2): lower/{upper, hand}", "hand/post 0.004":
        assert words in text


def test_check_counts_a_hollow_that_a_cover_fills(hybrid_mpc, tmp_path):
    dented = trimesh.creation.box((1, 1, 1)).subdivide()
    dented.vertices[np.all(dented.vertices == (0, 0, 0.5), axis=1)] = 0, 0, 0.48
    dented.export(tmp_path / "dented.stl")
    stone = {"shape": {"mesh": "dented.stl"}, "motion": "fixed", "pose": {"xyz": [0, 2, 0]}}
    found = json.loads(
        hybrid_mpc("check", arm(tmp_path, objects={"stone": stone}).path, "--json").out
    )
    cover = found["collisions"]["covers"]["stone"]
    assert cover == {"pieces": 1, "sticks_out": pytest.approx(0.02, abs=0.002)}


@pytest.mark.parametrize(
    ("collisions", "rows", "words"),
    [
        ({"rows": 3}, 3, "rows that keep unlisted pairs apart"),
        ({"avoid": False}, 0, "keeps none apart"),
        (False, 0, "pass through each other"),
    ],
)
def test_check_counts_the_avoidance(hybrid_mpc, tmp_path, collisions, rows, words):
    path = arm(tmp_path, collisions=collisions).path
    data = json.loads(hybrid_mpc("check", path, "--json").out)
    assert data["problem"]["avoidance_rows"] == rows * data["problem"]["steps"]
    assert data["collisions"]["kept_apart"] == (4 if rows else 0)
    assert words in hybrid_mpc("check", path).out


def test_the_estimate_of_a_sample_grows_with_the_rows_and_the_pairs(tmp_path):
    blocks = {"avoid": False}, {"rows": 1, "ignore": [["hand", "*"]]}, {"rows": 1}, {"rows": 8}
    times = [estimate(arm(tmp_path, collisions=each), slowness=1).sample_ms for each in blocks]
    assert np.all(np.diff(times) > 0)
