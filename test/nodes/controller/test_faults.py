"""The real controller node against PyBullet in lock-step: drivers' habits, faults and time."""

import copy
import math

import pytest
from rclpy.qos import qos_profile_sensor_data
from ros_bench import DEEP, TRACKS, Bench, joint_state, own_graph, values

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.control import Controller, Feedback
from hybrid_mpc_ros.nodes.common.messages import to_stamp
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.safety import Mode
from hybrid_mpc_ros.utils.message_fields import seconds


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


@pytest.fixture(scope="module")
def through_a_kick(benchmark_scenario, tmp_path_factory):
    """Run the node with a driver's habit, and return the wheel's RMS error."""
    kick = {"time": 0.8, "joint": "wheel_joint", "position": math.pi / 2}
    changed = benchmark_scenario.with_settings({"simulation": {"disturbances": [kick]}})
    path = tmp_path_factory.mktemp("kick") / "kick.yaml"
    path.write_text(changed.to_yaml())
    scenario = load_scenario(path)

    def run(driver=None, rate=0, qos=DEEP):
        with own_graph() as graph:
            repeats = max(1, round(rate * scenario.problem.grid.sample_time))
            bench = Bench(graph, scenario, repeats, qos)
            bench.driver = driver or bench.driver
            samples = bench.start().run(2.9)
        assert bench.wheel_error(last=0.6) < TRACKS
        assert max(sample.state_age for sample in samples) < 1e-3  # No queue has built up.
        assert not any(sample.command.mode is Mode.STOPPED for sample in samples)
        return bench.wheel_error(last=2.9)

    return run


@pytest.fixture(scope="module")
def clean_error(through_a_kick):
    return through_a_kick()


@pytest.mark.parametrize("habit", HABITS.values(), ids=HABITS)
def test_the_wheel_tracks_as_well_as_with_clean_input(through_a_kick, clean_error, habit):
    assert through_a_kick(**habit) < 1.15 * clean_error


def silence(bench, monkeypatch):
    bench.driver = lambda clean: []
    return ["tracking", "stopped"]


def nan_burst(bench, monkeypatch):
    bench.driver = edited(position=lambda m: [math.nan] * 3, velocity=lambda m: [math.nan] * 3)
    return ["tracking", "stopped"]


def restarted_simulator(bench, monkeypatch):
    bench.driver = lambda clean: bench.plant.reset() or []
    return ["tracking", "stopped"]


def failing_solver(bench, monkeypatch):
    def fail(self, x, age, deadline, applied=None):
        return Feedback(self.plan.u[0], False, 0, Status.DIVERGED)

    monkeypatch.setattr(Controller, "feedback", fail)
    return ["tracking", "following", "holding"]


@pytest.mark.parametrize("fault", [silence, nan_burst, restarted_simulator, failing_solver])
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
    bench.assert_only_good_commands()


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


def test_with_a_shared_clock_old_states_are_stale(graph, benchmark_scenario, capfd):
    bench = Bench(graph, benchmark_scenario, shared_clock=True).start()
    bench.driver = edited(stamp=lambda m: to_stamp(seconds(m.header.stamp) - 5))
    assert bench.run(0.15)[-1].command.mode is Mode.STOPPED
    assert "s old by its stamp" in capfd.readouterr().err


def test_a_missing_joint_is_named_and_nothing_is_commanded(bench, capfd):
    bench.driver = edited(name=lambda m: [*m.name[:2], "wheel"])
    for _ in range(round(1.2 / bench.period)):
        bench.tick()
    warning = "no state of wheel_joint; received finger_joint_1, finger_joint_2, wheel"
    assert 1 <= capfd.readouterr().err.count(f"waiting: {warning}") < 10
    assert not bench.commands
