"""The real controller node's lifecycle and parameters: when it commands, and how it stops."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import DescribeParameters
from rclpy.node import Node
from rclpy.parameter import Parameter
from ros_bench import HOLDS_THE_START, Bench, joint_state, values
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.controller.node import ControllerNode
from hybrid_mpc_ros.safety import Mode


@pytest.mark.parametrize("recording", [False, True])
def test_it_waits_for_a_subscriber(graph, benchmark_scenario, recording):
    samples, x = [], joint_state(benchmark_scenario.joints, benchmark_scenario.initial_state)
    node = graph.add(ControllerNode, samples.append)
    if recording:
        recorder = graph.add(Node, topics.RECORDER_NODE)
        recorder.create_subscription(Float64MultiArray, topics.COMMANDS["effort"], print, 1)
        graph.wait(lambda: node.count_subscribers(topics.COMMANDS["effort"]))
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    states = graph.speak(JointState, "joint_states")
    graph.wait(
        lambda: reports and "nothing subscribes" in reports[-1].status[0].message,
        each_time=lambda: states.publish(x),
    )
    assert not samples
    commands = graph.listen(Float64MultiArray, "effort_controller/commands")
    graph.wait(lambda: commands, each_time=lambda: states.publish(x))
    assert samples[0].t == 0


def test_only_an_active_node_commands_and_each_activation_starts_the_time(graph, paper_scenario):
    bench = Bench(graph, paper_scenario, autostart=False)
    assert graph.state() == "unconfigured"
    assert graph.change_state("configure")
    for _ in range(5):
        bench.tick()
    assert not bench.commands
    for way_out in "deactivate", "shutdown":
        assert graph.change_state("activate")
        assert bench.start().samples[-1].t == 0
        assert bench.run(0.3)[-1].command.u.any()
        assert graph.change_state(way_out)
        ran = len(bench.samples)
        for _ in range(5):
            bench.tick()
        graph.wait(lambda: not any(bench.commands[-1].data))
        assert len(bench.samples) == ran
    assert graph.state() == "finalized"


def test_a_failed_configure_is_forgotten_after_a_good_one(graph, paper_scenario):
    node = Bench(graph, paper_scenario, autostart=False).node
    for scenario, configures in ("no such scenario", False), (paper_scenario.name, True):
        node.set_parameters([Parameter("scenario", value=scenario)])
        assert graph.change_state("configure") is configures
    node.activate()
    assert graph.state() == "active"


def test_a_node_that_is_destroyed_reports_its_last_samples_and_its_end(bench):
    bench.start().run(0.05)
    bench.graph.remove(bench.node)
    bench.wait_for_mode("finalized")
    assert values(bench.diagnostics[-2].status[0])["samples"] == str(len(bench.samples))


def test_the_stop_command_can_hold_against_gravity(graph, variant):
    bench = Bench(graph, variant(safety={"stop_command": "gravity"})).start()
    graph.change_state("deactivate")
    graph.wait(lambda: bench.commands[-1].data.tolist() == pytest.approx(HOLDS_THE_START))


def test_a_passed_limit_holds_until_the_next_activation(graph, variant):
    bench = Bench(graph, variant(safety={"position_limits": {"wheel_joint": [-1, 1]}})).start()
    bench.plant.disturb("wheel_joint", position=1.5)
    bench.run(0.05)
    bench.plant.reset()
    assert bench.run(0.3)[-1].command.mode is Mode.TRIPPED
    status = bench.wait_for_mode("tripped")
    assert (status.level, "wheel_joint is at 1.5" in status.message) == (status.ERROR, True)
    graph.change_state("deactivate")
    graph.change_state("activate")
    assert bench.start().samples[-1].command.mode is Mode.TRACKING


def test_a_dry_run_then_a_first_run_with_less_effort(graph, benchmark_scenario):
    bench = Bench(graph, benchmark_scenario, dry_run=True)
    assert bench.start().run(0.1)[-1].command.u.any()
    assert "deactivate" in graph.set_parameter("dry_run", False).reason
    graph.change_state("deactivate")
    assert "effort_scale" in graph.set_parameter("effort_scale", 2).reason
    assert graph.set_parameter("effort_scale", 1).successful
    assert graph.set_parameter("effort_scale", 0.1).successful
    assert graph.set_parameter("dry_run", False).successful
    assert not bench.commands
    graph.change_state("activate")
    bench.dry = False
    bench.start().run(0.5)
    bench.assert_only_good_commands(limit=1.5)


def test_parameters_describe_themselves(graph):
    graph.add(ControllerNode, autostart=False)
    reply = graph.call(
        DescribeParameters, "/hybrid_mpc/describe_parameters", names=["effort_scale"]
    )
    assert "effort limits" in reply.descriptors[0].description
    assert reply.descriptors[0].additional_constraints == "0.001 to 1"


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"dryrun": True}, "did you mean 'dry_run'"),
        ({"effort_scale": 0.0}, "effort_scale"),
        ({"algorithm": "hyrtl"}, "hyrti"),
        ({"scenario": "finger_whee"}, "finger_wheel"),
    ],
)
def test_a_bad_parameter_refuses_the_start(graph, parameters, reason):
    with pytest.raises(InputError, match=reason):
        graph.add(ControllerNode, **parameters)


def test_a_failed_configure_says_why_and_can_be_mended(graph, capfd):
    graph.add(ControllerNode, autostart=False, scenario="missing.yaml")
    assert not graph.change_state("configure")
    assert "missing.yaml" in capfd.readouterr().err
    assert graph.set_parameter("scenario", "finger_wheel").successful
    assert graph.change_state("configure")


@pytest.mark.parametrize("number", [0, Transition.TRANSITION_DEACTIVATE, 200])
def test_an_invalid_transition_by_id_never_reaches_rclpy(graph, capfd, number):
    graph.add(ControllerNode, autostart=False)

    def request(number):
        change = Transition(id=number)
        return graph.call(ChangeState, "/hybrid_mpc/change_state", transition=change).success

    assert not request(number)
    assert f"refused the transition {number}" in capfd.readouterr().err
    assert request(Transition.TRANSITION_CONFIGURE)
    assert graph.state() == "inactive"
