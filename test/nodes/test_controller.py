"""The real controller node, on its topics, against PyBullet in lock-step."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from ros_bench import DEEP, Bench, joint_state, values
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from hybrid_mpc_ros.control import Controller, Feedback
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments.messages import seconds
from hybrid_mpc_ros.nodes import topics
from hybrid_mpc_ros.nodes.controller import ControllerNode
from hybrid_mpc_ros.nodes.messages import to_stamp, trajectory
from hybrid_mpc_ros.qpcc import QPCC, Status
from hybrid_mpc_ros.riccati import RiccatiSolver
from hybrid_mpc_ros.safety import Mode

TRACKS = 0.15
"""The wheel's RMS error in radians. An idle finger leaves over 1."""


@pytest.fixture
def bench(graph, benchmark_scenario):
    return Bench(graph, benchmark_scenario)


def assert_only_good_commands(bench, limit=15):
    sent = np.array([message.data for message in bench.commands])
    assert sent.shape[1:] == (2,)
    assert (np.abs(sent) <= limit).all()


def edited(**fields):
    """A driver that computes some fields of each message anew."""

    def driver(clean):
        message = copy.deepcopy(clean)
        for name, edit in fields.items():
            setattr(message.header if name == "stamp" else message, name, edit(clean))
        return [message]

    return driver


def one_message_for_each_joint(clean):
    readings = zip(clean.name, clean.position, clean.velocity, strict=True)
    return [joint_state([name], x, seconds(clean.header.stamp)) for name, *x in readings]


HABITS = {
    "clean": {},
    "reordered, with an extra joint of NaN, best-effort": {
        "qos": qos_profile_sensor_data,
        "driver": edited(
            name=lambda m: ["gripper", *m.name[::-1]],
            position=lambda m: [math.nan, *m.position[::-1]],
            velocity=lambda m: [math.nan, *m.velocity[::-1]],
        ),
    },
    "split over messages": {"driver": one_message_for_each_joint},
    "wrapped, without stamps": {
        "driver": edited(
            position=lambda m: [*m.position[:2], m.position[2] % math.tau],
            stamp=lambda m: to_stamp(0),
        )
    },
    "no velocities, stamps of another clock, 1 kHz": {
        "rate": 1000,
        "driver": edited(
            velocity=lambda m: [], stamp=lambda m: to_stamp(seconds(m.header.stamp) + 3600)
        ),
    },
}


@pytest.mark.parametrize("habit", HABITS.values(), ids=HABITS)
def test_the_wheel_tracks_through_a_kick_whatever_the_driver(graph, variant, habit):
    kick = {"time": 0.8, "joint": "wheel_joint", "position": math.pi / 2}
    scenario = variant(simulation={"disturbances": [kick]})
    repeats = max(1, round(habit.get("rate", 0) * scenario.problem.grid.sample_time))
    bench = Bench(graph, scenario, repeats, habit.get("qos", DEEP))
    bench.driver = habit.get("driver", bench.driver)
    samples = bench.start().run(2.9)
    assert bench.wheel_error(last=0.6) < TRACKS
    assert max(sample.state_age for sample in samples) < 1e-3  # No queue has built up.
    assert not any(sample.command.mode is Mode.STOPPED for sample in samples)


def silence(bench, monkeypatch):
    bench.driver = lambda clean: []
    return ["tracking", "stopped"]


def nan_burst(bench, monkeypatch):
    bench.driver = edited(position=lambda m: [math.nan] * 3, velocity=lambda m: [math.nan] * 3)
    return ["tracking", "stopped"]


def failing_solver(bench, monkeypatch):
    def fail(self, x, age, deadline):
        return Feedback(self.plan.u[0], False, 0, Status.DIVERGED)

    monkeypatch.setattr(Controller, "feedback", fail)
    return ["tracking", "following", "holding"]


@pytest.mark.parametrize("fault", [silence, nan_burst, failing_solver])
def test_it_tracks_again_within_two_seconds_of_a_fault(graph, variant, fault, capfd):
    bench = Bench(graph, variant(reference={"wheel_joint": [[0, 0], [1.5, -1.2]]}))
    bench.start().run(0.5)
    clean = bench.driver
    with pytest.MonkeyPatch.context() as patch:
        modes = fault(bench, patch)
        during = bench.run(0.5)
    bench.wait_for_mode(modes[-1])
    assert bench.modes()[-len(modes) :] == modes
    assert f"mode {modes[-1]}" in capfd.readouterr().err
    if modes[-1] == "stopped":
        assert all(not s.command.u.any() for s in during if s.t > during[0].t + 0.1)
    bench.driver = clean
    assert bench.run(2)[-1].command.mode is Mode.TRACKING
    assert bench.wheel_error(last=0.2) < TRACKS
    assert_only_good_commands(bench)


def test_a_pause_changes_nothing_and_time_that_jumps_back_starts_over(bench):
    before = bench.start().run(0.3)[-1]
    heard = len(bench.diagnostics)
    for _ in range(30):  # Longer than the state's timeout, on the wall clock.
        bench.graph.executor.spin_once(timeout_sec=0.01)
    after = bench.run(bench.period)[0]
    assert (after.command.mode, after.t) == (Mode.TRACKING, pytest.approx(before.t + bench.period))
    assert all(m.status[0].message == "tracking" for m in bench.diagnostics[heard:])

    bench.now = 1.0
    bench.plant.reset()
    bench.set_clock()
    assert bench.start().samples[-1].t == 0
    bench.run(2)
    assert bench.wheel_error(last=0.5) < TRACKS


def test_a_robot_that_falls_silent_as_time_jumps_back_is_stopped(bench):
    bench.start().run(0.1)
    bench.now, bench.driver = 1.0, lambda clean: []
    bench.graph.wait(lambda: not any(bench.commands[-1].data), each_time=bench.tick)
    assert bench.now < 1.5


def test_dropped_ticks_are_counted_and_the_scenario_keeps_time(bench):
    last = bench.start().run(0.1)[-1]
    bench.now += 3 * bench.period
    sample = bench.run(bench.period)[0]
    assert (sample.dropped, sample.t) == (3, pytest.approx(last.t + 4 * bench.period))
    bench.graph.change_state("deactivate")
    bench.wait_for_mode("inactive")
    reports = [values(message.status[0]) for message in bench.diagnostics]
    reports = [report for report in reports if "samples" in report]
    assert reports[-1]["missed_deadlines"] == "3"
    assert sum(len(r["feedback_ms"].split()) for r in reports) == len(bench.samples)


def test_stamps_on_our_clock_tell_the_age_of_a_state(bench):
    bench.driver = edited(stamp=lambda m: to_stamp(seconds(m.header.stamp) - 0.03))
    assert bench.start().run(0.05)[-1].state_age == pytest.approx(0.03, abs=1e-3)


def test_a_missing_joint_is_named_and_nothing_is_commanded(bench, capfd):
    bench.driver = edited(name=lambda m: [*m.name[:2], "wheel"])
    for _ in range(round(1.2 / bench.period)):
        bench.tick()
    warning = "no state of wheel_joint; received finger_joint_1, finger_joint_2, wheel"
    assert 1 <= capfd.readouterr().err.count(f"waiting: {warning}") < 10
    assert not bench.commands


def test_it_waits_for_a_subscriber(graph, benchmark_scenario):
    samples, x = [], joint_state(benchmark_scenario.joints, benchmark_scenario.initial_state)
    graph.add(ControllerNode, samples.append)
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


def test_the_stop_command_can_hold_against_gravity(graph, variant):
    bench = Bench(graph, variant(safety={"stop_command": "gravity"})).start()
    graph.change_state("deactivate")
    holds_the_start = [-0.5 * 9.81 * 0.5 * math.sin(3 * math.pi / 8)] * 2
    graph.wait(lambda: bench.commands[-1].data.tolist() == pytest.approx(holds_the_start))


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


def set_parameter(graph, name, value):
    change = Parameter(name, value=value).to_parameter_msg()
    return graph.call(SetParameters, "/hybrid_mpc/set_parameters", parameters=[change]).results[0]


def test_a_dry_run_then_a_first_run_with_less_effort(graph, benchmark_scenario):
    bench = Bench(graph, benchmark_scenario, dry_run=True)
    assert bench.start().run(0.1)[-1].command.u.any()
    assert "deactivate" in set_parameter(graph, "dry_run", False).reason
    graph.change_state("deactivate")
    assert "effort_scale" in set_parameter(graph, "effort_scale", 2).reason
    assert set_parameter(graph, "effort_scale", 1).successful
    assert set_parameter(graph, "effort_scale", 0.1).successful
    assert set_parameter(graph, "dry_run", False).successful
    assert not bench.commands
    graph.change_state("activate")
    bench.dry = False
    bench.start().run(0.5)
    assert_only_good_commands(bench, limit=1.5)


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
    assert set_parameter(graph, "scenario", "finger_wheel").successful
    assert graph.change_state("configure")


def wheel_trajectory(start, times, angles, name="wheel_joint"):
    return trajectory([name], start, np.array(times, float), np.array(angles, float)[:, None])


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


def test_a_failed_qpcc_is_saved_and_solves_offline(graph, paper_scenario, tmp_path, monkeypatch):
    solve = Controller.feedback
    monkeypatch.setattr(Controller, "feedback", lambda *words: replace(solve(*words), ok=False))
    bench = Bench(graph, paper_scenario, failure_folder=str(tmp_path / "failures")).start()
    bench.run(22 * bench.period)
    saved = sorted((tmp_path / "failures").iterdir())
    assert len(saved) == 20
    qpcc = QPCC.load(saved[0])
    assert qpcc.x0[:6] == pytest.approx(paper_scenario.initial_state)
    assert RiccatiSolver().solve(qpcc).ok
