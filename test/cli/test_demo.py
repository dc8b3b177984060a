import json
import os
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from hybrid_mpc_ros.experiments.report import read_recording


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
