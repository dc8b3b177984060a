"""The nodes as users start them: processes, on the wall clock."""

import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from ros_bench import PATIENCE, joint_state
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.nodes.demo.children import child, ros_arguments
from hybrid_mpc_ros.utils.message_fields import seconds

COMMANDS = "/sim/effort_controller/commands"
CRASHES_AT_THE_FIFTH_SAMPLE = """
from hybrid_mpc_ros.nodes.controller.node import ControllerNode
from hybrid_mpc_ros.nodes.common.process import run_node

samples = [None] * 4
run_node(lambda: ControllerNode(lambda sample: samples.pop(), namespace="sim"), [])
"""


@pytest.fixture(autouse=True, scope="module")
def compiled(benchmark_scenario):
    make_controller(benchmark_scenario)


@pytest.fixture
def start(graph):
    with ExitStack() as running:

        def start(command, **parameters):
            words = [command, *ros_arguments("sim", parameters)]
            return running.enter_context(child("hybrid_mpc_ros", words, graph.environment))

        yield start


def test_both_nodes_close_the_loop_also_with_a_restarted_simulator(graph, start, variant):
    # On a busy machine the controller stumbles, so the target waits for it and no time is checked.
    scenario = str(variant(reference={"wheel_joint": -1.0}, simulation={"disturbances": []}).path)
    states = graph.listen(JointState, "/sim/joint_states", 1)
    controller = start("controller", scenario=scenario)

    def rests_on_the_target():
        fresh = states and seconds(states[-1].header.stamp) > started
        return fresh and abs(states[-1].position[2] + 1) + abs(states[-1].velocity[2]) < 0.1

    for _ in range(2):
        started = time.time()
        simulator = start("simulator", scenario=scenario, state_rate=200)
        graph.wait(rests_on_the_target)
        simulator.send_signal(signal.SIGINT)
        assert simulator.wait(PATIENCE) == 0
    assert controller.poll() is None


def ends_with_a_stop(graph, scenario, process, end):
    """Feed the controller states, call `end` once it pushes, and return its exit status."""
    commands = graph.listen(Float64MultiArray, COMMANDS)
    states = graph.speak(JointState, "/sim/joint_states")
    state = joint_state(scenario.joints, scenario.initial_state)
    graph.wait(lambda: any(any(c.data) for c in commands), lambda: states.publish(state))
    end()
    graph.wait(lambda: process.poll() is not None, lambda: states.publish(state))
    graph.wait(lambda: commands[-1].data.tolist() == [0, 0])
    return process.returncode


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_with_a_stop_command_and_status_0(graph, start, variant, number):
    scenario = variant(safety={"state_timeout": 1000})  # No other stop can come.
    controller = start("controller", scenario=str(scenario.path))
    assert (
        ends_with_a_stop(graph, scenario, controller, lambda: controller.send_signal(number)) == 0
    )


def test_the_controller_leaves_no_shared_memory_behind(graph, start, benchmark_scenario):
    controller, locks = start("controller"), []

    def end():
        for descriptor in Path(f"/proc/{controller.pid}/fd").iterdir():
            with suppress(FileNotFoundError):
                if descriptor.readlink().match("/dev/shm/fast*_el"):  # Fast DDS marks its own.
                    locks.append(descriptor.readlink())
        controller.terminate()

    assert ends_with_a_stop(graph, benchmark_scenario, controller, end) == 0
    if not locks:
        pytest.skip("this middleware uses no shared memory")
    assert [lock for lock in locks if lock.exists()] == []


@pytest.mark.skipif(not Path("/proc/self/autogroup").exists(), reason="needs Linux's autogroups")
@pytest.mark.parametrize("own_session", [True, False])
def test_a_process_changes_the_priority_of_no_session_but_its_own(own_session):
    script = "from hybrid_mpc_ros.nodes.common.process import change_priority; change_priority(40)"
    script += "; print(open('/proc/self/autogroup').read())"
    ours = Path("/proc/self/autogroup").read_text().split()
    output = subprocess.check_output([sys.executable, "-c", script], start_new_session=own_session)
    assert output.decode().split()[-1:] == (["19"] if own_session else ours[-1:])


def test_an_exception_ends_with_a_stop_command_and_status_1(graph, benchmark_scenario):
    command = [sys.executable, "-c", CRASHES_AT_THE_FIFTH_SAMPLE]
    with subprocess.Popen(command, env=graph.environment) as controller:
        try:
            assert ends_with_a_stop(graph, benchmark_scenario, controller, lambda: None) == 1
        finally:
            controller.kill()


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["controller", "--ros-args", "-p", "scenario:=finger_whee"], "finger_wheel"),
        (["simulator", "--ros-args", "-p", "state_rate:=0"], "state_rate"),
        (["simulator", "--ros-args", "--rate"], "--rate"),
    ],
)
def test_bad_input_gives_a_reason_and_status_2(graph, words, reason):
    command = [sys.executable, "-m", "hybrid_mpc_ros", *words]
    result = subprocess.run(command, env=graph.environment, capture_output=True, text=True)
    assert result.returncode == 2
    assert reason in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr
