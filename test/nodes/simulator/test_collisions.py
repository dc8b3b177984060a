"""Unlisted collisions on the simulator's topics and in its log."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from ros_bench import values
from solid_robots import FALL, WEIGHT, arm, lift
from std_msgs.msg import Float64MultiArray

from hybrid_mpc_ros.nodes.simulator.collision_log import CollisionLog
from hybrid_mpc_ros.nodes.simulator.node import SimulatorNode
from hybrid_mpc_ros.plants import ContactEvent


def let_go(graph, scenario):
    """Start the simulator with its motors off. The function returns the statuses of its events."""
    messages = graph.listen(DiagnosticArray, "/contact_events")
    graph.add(SimulatorNode, scenario=str(scenario.path), state_rate=100)
    commands = graph.speak(Float64MultiArray, "/effort_controller/commands")
    commands.publish(Float64MultiArray(data=[0.0] * len(scenario.actuated)))
    return lambda: [message.status[0] for message in messages]


def test_a_collision_is_a_warning_on_the_topic_and_in_the_log(graph, tmp_path, capfd):
    statuses = let_go(graph, lift(tmp_path))
    log = []
    graph.wait(lambda: "collision" in "".join(log), lambda: log.append(capfd.readouterr().err))
    graph.wait(lambda: any(float(values(s)["peak_force"]) > 3 * WEIGHT for s in statuses()))
    first = statuses()[0]
    told = values(first)
    assert (first.name, first.message, first.level) == ("load/floor", "make", DiagnosticStatus.WARN)
    assert list(told)[:3] == ["impulse", "slip_speed", "time"]
    assert (told["first_link"], told["second_link"]) == ("load", "floor")
    assert float(told["time"]) == pytest.approx(FALL, abs=0.005)
    [line] = [line for line in "".join(log).splitlines() if "collision" in line]
    assert all(words in line for words in ("WARN", "load and floor at 0.10 s", told["advice"]))
    assert not any("wrench" in topic for topic, _ in graph.node.get_topic_names_and_types())


def test_links_and_objects_collide_and_listed_contacts_keep_their_values(graph, tmp_path):
    def ball(x, y, z):
        return {"shape": {"sphere": 0.05}, "mass": 0.2, "pose": {"xyz": [x, y, z]}}

    objects = {"under": ball(0, 1, 0.05), "over": ball(0, 1, 0.2), "hit": ball(0.45, 0, 0.05)}
    contacts = [{"between": ["under", "floor"]}]
    folded = {"lower_joint": -2.5, "hand_joint": -1.5}
    for start, pairs in (
        (0, [{"lower", "hit"}, {"hand", "floor"}, {"under", "over"}]),
        (folded, [{"upper", "hand"}]),
    ):
        scenario = arm(tmp_path, objects=objects, contacts=contacts, initial_position=start)
        statuses = let_go(graph, scenario)
        for pair in [*pairs, {"under", "floor"}]:
            graph.wait(lambda: pair in [set(s.name.split("/")) for s in statuses()])  # noqa: B023
        listed = next(status for status in statuses() if status.name == "under/floor")
        assert listed.level == DiagnosticStatus.OK
        assert list(values(listed)) == ["impulse", "slip_speed", "time"]
        graph.remove(next(n for n in graph.executor.get_nodes() if isinstance(n, SimulatorNode)))


def test_the_log_gives_an_impacts_peak_and_skips_its_bounces():
    lines = []
    log = CollisionLog(lines.append, avoided=True)
    history = [(1, "make", 2), (1.02, "slip", 40), (1.2, "break", 40), (1.3, "make", 30)]
    history += [(1.6, "stick", 90), (2, "make", 5), (9, "make", 7)]
    for time, kind, force in history:
        log.update([], time)
        log.update([ContactEvent(time, "a/b", kind, 0, 0, ("a", "b"), force)], time)
    log.finish()
    assert [line.partition(";")[0].partition(" at ")[2] for line in lines] == [
        "1.00 s, with up to 40 N",
        "1.60 s, with up to 90 N",
        "9.00 s, with up to 7 N",
    ]
