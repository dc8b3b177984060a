import json
import os
import re
import select
import signal
import subprocess
import sys
from multiprocessing import Pipe
from pathlib import Path

import numpy as np
import pytest

from hybrid_mpc_ros.experiments.report import read_recording
from hybrid_mpc_ros.nodes.demo.logged_node import _PlantLogger
from hybrid_mpc_ros.nodes.simulator.node import Slice
from hybrid_mpc_ros.plants import make_plant


def test_the_demo_runs_both_nodes_records_and_reports(hybrid_mpc, benchmark_scenario, tmp_path):
    scenario = tmp_path / "my robot: é #1.yaml"
    scenario.write_text(benchmark_scenario.to_yaml())
    outcome = hybrid_mpc("demo", scenario, "--duration", 1.5, "--out", "run", "--json")
    assert outcome.status == 0, outcome.err
    summary = json.loads(outcome.out)
    ticks = 1.5 * benchmark_scenario.settings.controller.rate
    assert 0 < summary["samples"] <= ticks
    assert summary["cost"] > 0
    assert summary["feedback_ms"]["median"] > 0
    written = {path.name for path in (tmp_path / "run").iterdir()}
    assert written == {"bag", "report.html", "run.png", "summary.json"}
    recording = read_recording(tmp_path / "run" / "bag")
    assert recording.positions["wheel_joint"].times[0] < 0  # It began before the first command.
    again = hybrid_mpc("demo", "--out", "run")
    assert (again.status, "earlier run" in again.err) == (2, True)


def test_bad_input_to_a_node_is_the_demos_bad_input(hybrid_mpc, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    outcome = hybrid_mpc("demo", "--gui")
    assert outcome.status == 2
    assert "needs a display" in outcome.err.splitlines()[-1]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_process_outlives_an_interrupted_demo(tmp_path, number, status):
    command = [sys.executable, "-m", "hybrid_mpc_ros", "demo", "--duration", "600"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as demo:
        try:
            assert any("%|" in line for line in demo.stderr)
            nodes = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
            assert len(nodes) == 2
            endings = [os.pidfd_open(int(pid)) for pid in nodes]  # Readable once it has ended.
            demo.send_signal(number)
            assert "Traceback" not in demo.stderr.read()  # It ends when the nodes let go of it.
            assert demo.wait() == status
        finally:
            demo.kill()
    for ending in endings:
        assert select.select([ending], [], [], 60)[0]
        os.close(ending)


def test_ctrl_c_leaves_the_results_of_the_part_that_ran(tmp_path):
    command = [sys.executable, "-m", "hybrid_mpc_ros", "demo", "--duration=600", "--out=run"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as demo:
        try:
            assert any(re.search(r"\| [1-9][\d.]*/600", line) for line in demo.stderr)
            demo.send_signal(signal.SIGINT)
            assert "Traceback" not in demo.stderr.read()
            assert demo.wait() == 130
        finally:
            demo.kill()
    written = {path.name for path in (tmp_path / "run").iterdir()}
    assert written == {"bag", "report.html", "run.png", "summary.json"}
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert (summary["error"], summary["samples"] > 0) == ("interrupted", True)


def test_the_log_of_a_demo_keeps_to_the_scenarios_time_through_a_pause_and_a_reset(
    benchmark_scenario,
):
    def logged(is_simulated, slices):
        ours, theirs = Pipe()
        logger = _PlantLogger(benchmark_scenario, 1.0, theirs, is_simulated)
        with make_plant(benchmark_scenario) as plant:
            for k, (time, resets) in enumerate(slices):
                if resets != slices[k - 1][1]:
                    plant.reset()
                plant.advance(None, plant.time + 0.01)
                if plant.time == pytest.approx(0.02):
                    plant.disturb("wheel_joint", 1.0)
                logger.add(Slice(plant, 0.01, np.zeros(2), [], [], time, resets))
        logger.finish()
        while (message := ours.recv())[0] != "plant":
            pass
        return message[1]

    start = [(0.01, 0), (0.02, 0), (0.03, 0)]
    real = logged(False, [*start, (0.24, 0), (0.25, 1), (0.26, 1)])
    assert real["x"][:, 2] == pytest.approx([0, 0] + [1] * 23 + [0, 1], abs=1e-6)
    assert real["disturbances"] == pytest.approx([0.02, 0.24, 0.26])
    assert [
        "stood still for 0.2 s" in real["warnings"][0],
        "reset at 0.24 s" in real["warnings"][1],
    ] == [True] * 2
    slow = logged(True, [*start, (0.01, 1), (0.02, 1)])
    assert (slow["x"][:, 2].round().tolist(), slow["disturbances"]) == ([0, 0, 1], [0.02])
    assert (slow["has_restarted"], "last reset" in slow["warnings"][0]) == (True, True)
