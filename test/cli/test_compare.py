import json
from pathlib import Path

import matplotlib.image
import pytest

from hybrid_mpc_ros.control import ALGORITHMS
from hybrid_mpc_ros.experiments import Conditions, simulate, summarise

RUN_KEYS = {"cost", "rms_error", "contacts_made", "samples", "failed_samples", "missed_deadlines"}


def test_it_reports_every_algorithm_and_draws_both_figures(hybrid_mpc, paper_scenario):
    outcome = hybrid_mpc("compare", "finger_wheel_paper", "--duration", 0.6, "--json", "--out", "o")
    data = json.loads(outcome.out)
    assert outcome.status == 0
    assert list(data) == list(ALGORITHMS)
    for run in data.values():
        assert run.keys() >= RUN_KEYS | {"feedback_ms", "preparation_ms"}
        assert (run["samples"], run["failed_samples"]) == (6, 0)
    assert json.loads(Path("o/summary.json").read_text()) == data
    for figure in "tracking.png", "timing.png":
        assert matplotlib.image.imread(Path("o", figure)).std() > 0.05

    short = paper_scenario.with_settings({"simulation": {"duration": 0.6}})
    on_the_stepper = simulate(short, "hyrti", conditions=Conditions(plant="stepper"))
    assert data["hyrti"]["cost"] == summarise(short, on_the_stepper).cost
    assert data["smoothed"]["cost"] > data["full"]["cost"]

    peer = data["full"]["ipopt_homotopy"]
    assert (peer["solves"], peer["failed"]) == (5, 0)
    assert peer["full_violation"] < 1e-5
    assert peer["speedup"] == pytest.approx(peer["solve_ms"]["median"] / peer["full_ms"]["median"])


def test_several_seeds_give_the_median_and_the_worst(hybrid_mpc):
    words = "finger_wheel_paper", "--algorithm", "HyRTI", "--duration", 0.3, "--seeds", 3
    outcome = hybrid_mpc("compare", *words, "--seed", 2, "--out", "o")
    (run,) = json.loads(Path("o/summary.json").read_text()).values()
    lowest, median, worst = sorted(each["cost"] for each in run["runs"])
    assert [each["seed"] for each in run["runs"]] == [2, 3, 4]
    assert lowest < median == run["cost"] < worst == run["worst"]["cost"]
    assert f"hyrti {median:.4g} {worst:.4g}" in " ".join(outcome.out.split())


def test_an_unknown_algorithm_is_refused_before_anything_runs(hybrid_mpc):
    outcome = hybrid_mpc("compare", "--algorithm", "hyrtl")
    assert outcome.status == 2
    assert "did you mean 'hyrti'" in outcome.err
    assert not Path("runs").exists()
