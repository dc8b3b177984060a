"""A staged task beside the live view, the recorder and the example that sends a goal."""

import signal
import subprocess
import sys

import pytest
from example_scripts import FOLDER
from ros_bench import TaskBench, onlooker, values
from task_worlds import there_and_back

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments.report import read_recording, write_report
from hybrid_mpc_ros.nodes.common import topics


def test_the_example_waits_for_its_own_goals_result_and_the_report_tells_all(graph, tmp_path):
    (tmp_path / "costs.py").write_text(
        "import pathlib\n"
        "pathlib.Path(__file__).with_name('imported').touch()\n"
        "def still(robot):\n    return robot.velocity('pusher')\n"
    )
    own = {"terms": {"still": {"python": "costs.py:still", "weight": 0.1}}}
    (path := tmp_path / "own.yaml").write_text(
        there_and_back(tmp_path).with_settings(own).to_yaml()
    )
    with onlooker(graph, "recorder", tmp_path / "bag") as (recorder, _):
        bench = TaskBench(graph, load_scenario(path))
        graph.wait(lambda: graph.node.count_subscribers(topics.TUNING))
        bench.start().run_until(state="succeeded")
        command = [sys.executable, FOLDER / "ros" / "send_goal.py", "pusher", "0", "-0.04", "0"]
        with subprocess.Popen(command, env=graph.environment, stdout=subprocess.PIPE) as sender:
            graph.wait(lambda: sender.poll() is not None, each_time=bench.step)
            assert (sender.returncode, sender.stdout.read()[:9]) == (0, b"succeeded")
        assert values(bench.statuses[-1])["goal"] == "1"

        def is_saved():
            return b"-0.04" in (tmp_path / "bag" / "bag.mcap").read_bytes()

        graph.wait(is_saved, each_time=bench.step)
        recorder.send_signal(signal.SIGINT)
        assert recorder.wait() == 0
    (tmp_path / "imported").unlink()
    assert "target: [0.0, -0.04, 0.0]" in read_recording(tmp_path / "bag").tunings[-1][1]
    page = write_report(tmp_path / "bag").read_text()
    assert "<h2>Task</h2>" in page
    assert "<h2>Tuning</h2>" in page
    assert not (tmp_path / "imported").exists()


def test_the_live_view_shows_costs_sets_a_weight_and_gives_it_back(graph, tab, tmp_path):
    page, scenario = tab.page, there_and_back(tmp_path)
    with onlooker(graph, "viewer", scenario.path) as (_, line):
        page.goto(line.split()[-1])
        bench = TaskBench(graph, scenario).start()
        graph.wait(page.get_by_text("task succeeded, back").count, each_time=bench.step)
        assert page.get_by_text("robot.posture", exact=True).count()
        box = page.locator("input.mantine-NumberInput-input").first
        box.fill("3")
        box.press("Enter")
        graph.wait(page.get_by_text("home: {weight: 1000.0}").count, each_time=bench.step)
        assert bench.node.get_parameter("weights.home").value == pytest.approx(1000)
    assert not tab.errors
