"""The controller node with each drive, and with a robot that does not respond."""

import copy

import numpy as np
import pytest
import urdfs
from ros_bench import TRACKS, Bench, values
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.safety import Mode


@pytest.mark.parametrize("drive", ["position", "velocity", "impedance"])
def test_each_drive_takes_its_own_topic_and_stops_in_its_way(graph, variant, capfd, drive):
    bench = Bench(graph, variant(drive={"interface": drive})).start()
    assert ("keeps moving" in capfd.readouterr().err) == (drive == "velocity")
    assert {sample.command.mode for sample in bench.run(1.5)} == {Mode.TRACKING}
    # A position drive cannot turn the wheel. Its setpoints lie on the surface and never press, and
    # the lagging finger stays 6 to 14 mm clear. The next test holds it to a task that it can do.
    if drive != "position":
        assert bench.wheel_error(0.5) < 2 * TRACKS
    assert graph.node.count_publishers("effort_controller/commands") == 0
    last = bench.samples[-1].command.command
    stop = {"position": last, "velocity": [0, 0], "impedance": [last[0], [0, 0], [0, 0]]}[drive]
    assert graph.change_state("deactivate")
    graph.wait(lambda: len(bench.commands) > len(bench.samples))
    assert bench.sent()[-1] == pytest.approx(np.array(stop))


def test_a_position_drive_pushes_a_box_along_its_reference(graph, tmp_path):
    changed = load_scenario("pusher").with_settings(ANY_SIZE | {"drive": {"interface": "position"}})
    (tmp_path / "pusher.yaml").write_text(changed.to_yaml())
    bench = Bench(graph, load_scenario(tmp_path / "pusher.yaml")).start()
    samples = bench.run(2.5)
    assert {sample.command.mode for sample in samples} == {Mode.TRACKING}
    errors = changed.errors(bench.plant.state, samples[-1].reference.at(samples[-1].t))
    errors = dict(zip(changed.problem.reference.names, errors, strict=True))
    # The reference has moved 0.35 m by now.
    assert np.hypot(errors["box_x"], errors["box_y"]) < 0.02


def test_an_endless_joint_gets_its_setpoints_on_the_turn_of_its_driver(graph, tmp_path):
    wrist = urdfs.robot(urdfs.body("tool", "world", "continuous", urdfs.Z, urdfs.inertial()))
    scenario = urdfs.load(
        tmp_path,
        wrist,
        ["tool_joint"],
        robot={"effort_limit": 5},
        drive={"interface": "position"},
        cost={"position": 1, "velocity": 0.1, "effort": 0.01},
        controller=ANY_SIZE["controller"] | {"rate": 20, "horizon": 0.5, "intervals": 5},
    )
    bench = Bench(graph, scenario)
    bench.plant.reset([4.0, 0.0])
    bench.start()
    graph.wait(lambda: bench.commands)
    assert graph.change_state("deactivate")
    graph.wait(lambda: len(bench.commands) > len(bench.samples))
    assert np.abs(bench.sent(100) - 4.0).max() <= scenario.robot.following_error + 1e-9


def test_a_stop_and_the_next_start_keep_to_the_rate_limit(graph, variant):
    scenario = variant(drive={"effort_rate_limit": 20}, safety={"stop_command": "gravity"})
    bench = Bench(graph, scenario).start()
    bench.run(0.6)
    assert graph.change_state("deactivate")
    holding = scenario.robot.gravity_effort(bench.plant.state)
    graph.wait(lambda: np.allclose(bench.sent()[-1], holding))
    assert graph.change_state("activate")
    bench.start().run(0.05)
    assert np.abs(np.diff(bench.sent(1000), axis=0)).max() == pytest.approx(20 * bench.period)


@pytest.mark.parametrize("fresh_stamps", [True, False])
def test_repeated_states_stop_the_robot_unless_their_clock_stands_too(graph, variant, fresh_stamps):
    bench = Bench(graph, variant(safety={"state_timeout": 5})).start()
    bench.run(0.5)
    frozen = []

    def repeat(message):
        frozen.append(message)
        again = copy.deepcopy(frozen[0])
        again.header = message.header if fresh_stamps else again.header
        return [again]

    bench.driver = repeat
    assert (bench.run(1.0)[-1].command.mode is Mode.STOPPED) == fresh_stamps
    if fresh_stamps:
        assert "repeat" in bench.wait_for_mode("stopped").message
        bench.driver = lambda message: [message]
        assert not any(sample.command.command.any() for sample in bench.run(0.2))
        assert graph.change_state("deactivate")
        assert graph.change_state("activate")
        assert bench.start().run(0.05)[-1].command.mode is Mode.TRACKING


def test_states_that_repeat_their_stamp_are_stale_until_it_moves_on(bench):
    bench.start().run(0.3)
    heard = []
    bench.driver = lambda message: heard.append(message) or heard[:1]
    last = bench.run(0.2)[-1]
    assert (last.command.mode, last.stopped) == (Mode.STOPPED, "")
    bench.driver = lambda message: [message]
    assert bench.run(0.1)[-1].command.mode is Mode.TRACKING


def test_a_dry_run_neither_stops_nor_learns(graph, benchmark_scenario):
    bench = Bench(graph, benchmark_scenario, dry_run=True).start()
    assert not any(sample.stopped for sample in bench.run(1.5))
    assert not any("estimated" in key for key in values(bench.wait_for_mode("tracking")))
