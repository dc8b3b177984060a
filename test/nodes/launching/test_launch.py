"""The launch files, with the real launch_ros."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from ros_bench import PATIENCE, joint_state
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from hybrid_mpc_ros.experiments.report import read_recording
from hybrid_mpc_ros.utils.packages import share_folder

pytest.importorskip("launch_ros", reason="launch_ros is not installed; it comes with ROS 2")
RUN_LAUNCH_FILE = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace

service = LaunchService(noninteractive=True)
arguments = [word.split(":=") for word in sys.argv[2:]]
enclosing = [PushRosNamespace(value) for name, value in arguments if name == "inside"]
include = IncludeLaunchDescription(sys.argv[1], launch_arguments=arguments)
service.include_launch_description(LaunchDescription([*enclosing, include]))
sys.exit(service.run())
"""


@contextmanager
def launched(graph, name, *arguments):
    path = share_folder() / "launch" / f"{name}.launch.py"
    command = [sys.executable, "-c", RUN_LAUNCH_FILE, str(path), *arguments]
    with subprocess.Popen(command, env=graph.environment) as launch:
        try:
            yield launch
        finally:
            launch.send_signal(signal.SIGINT)
            launch.wait(PATIENCE)


def test_two_simulations_run_side_by_side_and_end_on_ctrl_c(graph, tmp_path):
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    robot = graph.listen(Float64MultiArray, "/effort_controller/commands")

    def tracking():
        return {m.status[0].name for m in reports if m.status[0].message == "tracking"}

    common = "use_sim_time:=true", "scenario:=finger_wheel_paper"
    with (
        launched(graph, "sim", *common, f"record:={tmp_path / 'bag'}") as first,
        launched(graph, "sim", *common, "namespace:=other", "algorithm:=hyasrti") as second,
    ):
        graph.wait(lambda: tracking() == {"/sim/hybrid_mpc", "/other/hybrid_mpc"})
        graph.wait(lambda: graph.node.count_publishers("/clock") == 1)
    assert (first.returncode, second.returncode, robot) == (0, 0, [])
    assert (tmp_path / "bag" / "metadata.yaml").exists()


def test_hardware_is_commanded_only_after_the_activation(graph, benchmark_scenario):
    commands = graph.listen(Float64MultiArray, "/effort_controller/commands")
    state = joint_state(benchmark_scenario.joints, benchmark_scenario.initial_state)
    with launched(graph, "hardware", "effort_scale:=0.1") as launch:
        states = graph.speak(JointState, "/joint_states")
        states.publish(state)
        assert (graph.state(), commands) == ("inactive", [])
        assert graph.change_state("activate")
        graph.wait(lambda: any(any(c.data) for c in commands), lambda: states.publish(state))
    assert launch.returncode == 0
    assert max(abs(effort) for command in commands for effort in command.data) <= 1.5


def test_the_launch_ends_when_a_node_does(graph):
    with launched(graph, "sim", "algorithm:=typo") as launch:
        assert launch.wait(PATIENCE) == 1


@pytest.mark.parametrize("typo", ["dryrun:=true", "effort_scal:=0.1"])
def test_a_misspelt_argument_starts_nothing(graph, typo, capfd):
    with launched(graph, "hardware", typo) as launch:
        assert launch.wait(PATIENCE) == 1
    assert "did you mean" in "".join(capfd.readouterr())


@pytest.mark.parametrize(("prefix", "frame"), [("auto", "lab/sim/world"), ("none", "world")])
def test_an_enclosing_namespace_and_other_topics_are_respected(graph, tmp_path, prefix, frame):
    states = graph.listen(JointState, "/lab/sim/arm/measured")
    commands = graph.listen(Float64MultiArray, "/motors")
    markers = graph.listen(MarkerArray, "/lab/sim/hybrid_mpc/markers")
    arguments = "inside:=lab state_topic:=arm/measured command_topic:=/motors frame_prefix:="
    with launched(graph, "sim", *(arguments + prefix).split(), f"record:={tmp_path / 'bag'}"):
        graph.wait(lambda: states and len(commands) > 300 and markers)
    assert markers[-1].markers[-1].header.frame_id == frame
    recording = read_recording(tmp_path / "bag")
    assert (recording.namespace, len(recording.positions)) == ("/lab/sim", 3)
    assert list(recording.commands) == ["finger_joint_1", "finger_joint_2"]
