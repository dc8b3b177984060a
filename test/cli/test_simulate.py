"""`hybrid-mpc simulate`, as a user calls it."""

import json
import os
import statistics

import pytest
from PIL import Image
from urdfs import BENCHMARK_URDF, benchmark_settings, write

from hybrid_mpc_ros.experiments import Conditions, simulate, summarise
from hybrid_mpc_ros.plants import Mismatch

SHORT = ("simulate", "finger_wheel_paper", "--duration", 1)


def test_a_run_ends_with_a_few_lines_a_summary_and_a_figure(hybrid_mpc, tmp_path):
    result = hybrid_mpc(*SHORT, "--animation")
    assert result.status == 0
    assert "100%" in result.err
    assert all(word in result.out for word in ("cost", "wheel_joint", "contacts", "ms", "late"))
    [folder] = (tmp_path / "runs").iterdir()
    summary = json.loads((folder / "summary.json").read_text())
    assert f"{summary['cost']:.4g}" in result.out
    assert (summary["samples"], summary["missed_deadlines"]) == (10, 0)
    with Image.open(folder / "run.png") as figure, Image.open(folder / "run.gif") as animation:
        assert len(figure.getcolors(10**6)) > 100
        assert (animation.n_frames, animation.info["duration"]) == (10, 100)


def test_every_option_reaches_the_run(hybrid_mpc, paper_scenario):
    options = "--json --seed 2 --algorithm HyASRTI --plant stepper --delay 0.01 --no-compensation"
    options += " --position-noise 1e-3 --velocity-noise 0.01 --friction 0.5"
    options += " --mass-scale 1.1 --mass-scale wheel=0.9 --inertia-scale wheel=2"
    data = json.loads(hybrid_mpc(*SHORT, *options.split()).out)
    conditions = Conditions(
        plant="stepper",
        delay=0.01,
        compensate=False,
        position_noise=1e-3,
        velocity_noise=0.01,
        mismatch=Mismatch(friction=0.5, mass={"*": 1.1, "wheel": 0.9}, inertia={"wheel": 2}),
    )
    scenario = paper_scenario.with_settings({"simulation": {"duration": 1}})
    assert data["cost"] == summarise(scenario, simulate(scenario, "hyasrti", 2, conditions)).cost
    assert data["algorithm"] == "hyasrti"
    assert set(data["preparation_ms"]) == {"median", "p99", "max", "mean"}


def test_seeds_give_each_run_with_the_median_and_the_worst(hybrid_mpc, tmp_path):
    result = hybrid_mpc(*SHORT, "--seed", 5, "--seeds", 3, "--out", "many")
    data = json.loads((tmp_path / "many" / "summary.json").read_text())
    costs = [run["cost"] for run in data["runs"]]
    assert [run["seed"] for run in data["runs"]] == [5, 6, 7]
    assert (data["cost"], data["worst"]["cost"]) == (statistics.median(costs), max(costs))
    rows = {line.split()[0]: line.split()[1] for line in result.out.splitlines()}
    assert rows["worst"] == f"{max(costs):.4g}"


def test_an_earlier_run_is_never_overwritten(hybrid_mpc, tmp_path):
    (tmp_path / "summary.json").write_text("earlier")
    result = hybrid_mpc(*SHORT, "--out", tmp_path)
    assert (result.status, (tmp_path / "summary.json").read_text()) == (2, "earlier")
    assert "earlier run" in result.err


@pytest.mark.parametrize(
    ("words", "fix"),
    [
        ("finger_weel", "did you mean 'finger_wheel'"),
        ("--algorithm hyrt", "did you mean 'hyrti'"),
        ("--duration 0", "--duration"),
        ("--duration nan", "--duration"),
        ("--seed -1", "--seed"),
        ("--seeds 0", "--seeds"),
        ("--delay -0.1", "--delay"),
        ("--delay 1e9", "delay"),
        ("--plant mujoco", "stepper"),
        ("--mass-scale weel=2", "did you mean 'wheel'"),
        ("--inertia-scale wheel=0", "positive"),
        ("--seeds 2 --animation", "one run"),
        ("--out /dev/null/run", "--out"),
        ("--ros-args", "unrecognized"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(hybrid_mpc, tmp_path, words, fix):
    result = hybrid_mpc("simulate", *words.split())
    [line] = result.err.splitlines()
    assert (result.status, result.out, list(tmp_path.iterdir())) == (2, "", [])
    assert fix in line


def test_a_scenario_named_in_a_legacy_code_page_gets_its_figure(hybrid_mpc, tmp_path):
    path = write(tmp_path, BENCHMARK_URDF, benchmark_settings())
    path = path.rename(tmp_path / os.fsdecode("tâche.yaml".encode("cp1252")))
    assert hybrid_mpc("simulate", path, "--duration", 0.02, "--out", "run", "--json").status == 0
    assert (tmp_path / "run" / "run.png").stat().st_size
