"""The real controller node's references, and what it gives to observers."""

import math
from dataclasses import replace

import pytest
import yaml
from rclpy.serialization import serialize_message
from ros_bench import TRACKS, Bench, wheel_trajectory
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import MarkerArray

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.controller.markers import PlanMarkers
from hybrid_mpc_ros.nodes.controller.reference_message import read_trajectory
from hybrid_mpc_ros.qpcc import QPCC
from hybrid_mpc_ros.riccati import RiccatiSolver
from hybrid_mpc_ros.utils.message_fields import seconds


def test_a_reference_replaces_the_old_one_unless_it_is_malformed(bench, capfd):
    def send(message, taken):
        references.publish(message)
        bench.graph.wait(taken, each_time=bench.step)

    def target(after=0.0):
        return bench.samples[-1].reference.at(bench.samples[-1].t + after)[2]

    references = bench.graph.speak(JointTrajectory, "reference")
    in_force = bench.graph.listen(JointTrajectory, "hybrid_mpc/reference", topics.LATCHED)
    bench.start().run(0.1)
    send(wheel_trajectory(0, [0, 1], [0, 0.7]), lambda: target(after=9) == 0.7)
    assert target(after=0.5) == pytest.approx(0.35, abs=0.05)
    for message, reason in [
        (wheel_trajectory(0, [0], [1], name="wheel"), "unknown joint 'wheel'"),
        (wheel_trajectory(0, [1, 0], [1, 1]), "must increase"),
        (wheel_trajectory(0, [0], [math.nan]), "not finite"),
        (JointTrajectory(joint_names=["wheel_joint"]), "points"),
    ]:
        send(message, lambda reason=reason: reason in capfd.readouterr().err)
    bench.run(2)
    assert bench.plant.state[2] == pytest.approx(0.7, abs=TRACKS)
    assert in_force[-1].points[-1].positions[2] == 0.7

    send(wheel_trajectory(bench.now - 1, [0, 2], [0, 2]), lambda: target(after=9) == 2)
    assert target() == pytest.approx(1, abs=0.1)


def test_an_oversized_reference_is_refused_unread_and_the_largest_legal_one_is_not():
    rows = dict.fromkeys(["positions", "velocities", "accelerations", "effort"], (0.0,) * 3)
    points = [JointTrajectoryPoint(**rows)] * 10_000
    data = serialize_message(JointTrajectory(joint_names=["a", "b", "c"], points=points))
    assert len(read_trajectory(data, joints=3, clock=None, now=0).times) == 10_000
    with pytest.raises(InputError, match="more than 10000 points"):
        read_trajectory(bytes(2 * len(data)), joints=3, clock=None, now=0)


def test_a_reference_may_come_before_the_activation(graph, benchmark_scenario):
    bench = Bench(graph, benchmark_scenario, autostart=False, autoconfigure=True)
    assert graph.state() == "inactive"
    bench.tick()
    references = graph.speak(JointTrajectory, "reference")
    references.publish(wheel_trajectory(0, [0], [0.3]))
    references.wait_for_all_acked()
    bench.tick()
    graph.change_state("activate")
    assert bench.start().samples[0].reference.at(0)[2] == 0.3


def test_onlookers_get_the_plan_its_markers_and_the_scenario(bench):
    plans = bench.graph.listen(JointTrajectory, "hybrid_mpc/plan")
    markers = bench.graph.listen(MarkerArray, "hybrid_mpc/markers")
    scenarios = bench.graph.listen(String, "hybrid_mpc/scenario", topics.LATCHED)
    bench.start()
    bench.graph.wait(lambda: plans and markers and scenarios, each_time=bench.tick)
    assert plans[0].joint_names == list(bench.scenario.joints)
    assert plans[0].points[0].positions == pytest.approx(bench.plant.state[:3], abs=0.01)
    assert seconds(plans[0].points[-1].time_from_start) == pytest.approx(
        bench.scenario.problem.grid.horizon
    )
    assert markers[0].markers
    assert yaml.safe_load(scenarios[0].data)["robot"]["actuated"] == list(bench.scenario.actuated)


def test_markers_are_built_only_while_someone_subscribes(bench, monkeypatch):
    built, build = [], PlanMarkers.build
    monkeypatch.setattr(PlanMarkers, "build", lambda *words: built.append(1) or build(*words))
    bench.start().run(0.2)
    assert not built
    markers = bench.graph.listen(MarkerArray, "hybrid_mpc/markers")
    bench.graph.wait(lambda: markers, each_time=bench.step)
    assert built


def test_a_failed_qpcc_is_saved_and_solves_offline(graph, paper_scenario, tmp_path, monkeypatch):
    solve = Controller.feedback
    monkeypatch.setattr(Controller, "feedback", lambda *words: replace(solve(*words), ok=False))
    bench = Bench(graph, paper_scenario, failure_folder=str(tmp_path / "failures")).start()
    bench.run(22 * bench.period)
    saved = sorted((tmp_path / "failures").iterdir())
    assert len(saved) == 20
    qpcc = QPCC.load(saved[0])
    assert qpcc.x0[:6] == pytest.approx(paper_scenario.initial_state, abs=1e-5)
    assert RiccatiSolver().solve(qpcc).ok
