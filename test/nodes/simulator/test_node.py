"""The real simulator node, by its topics alone."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import WrenchStamped
from rclpy.qos import qos_profile_sensor_data
from ros_bench import DEEP, values
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool, Trigger

from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.commands import message_type, write_command
from hybrid_mpc_ros.nodes.simulator import sim_clock
from hybrid_mpc_ros.nodes.simulator.node import SimulatorNode
from hybrid_mpc_ros.utils.message_fields import seconds

START = [0, 3 * math.pi / 8, 0]


class Robot:
    """A simulator, as a controller sees it."""

    def __init__(self, graph, namespace="sim", qos=DEEP, **parameters):
        self.graph = graph
        self.states = graph.listen(JointState, f"/{namespace}/joint_states")
        self.node = graph.add(SimulatorNode, namespace=namespace, state_rate=100, **parameters)
        topic = f"/{namespace}/effort_controller/commands"
        self.commands = graph.speak(Float64MultiArray, topic, qos)

    def send(self, *efforts):
        self.commands.publish(Float64MultiArray(data=efforts))

    def after(self, count):
        """The state that comes `count` states from now."""
        wanted = len(self.states) + count
        self.graph.wait(lambda: len(self.states) >= wanted)
        return self.states[-1]

    def has_moved(self):
        return self.states and abs(self.states[-1].position[1] - START[1]) > 0.05


@pytest.fixture(autouse=True)
def quick_discovery(monkeypatch):
    monkeypatch.setattr(sim_clock, "DISCOVERY_TIME", 0.2)


def test_it_holds_still_until_the_first_good_command(graph, capfd):
    robot = Robot(graph, qos=qos_profile_sensor_data)
    for malformed in [], [1.0], [1.0, 2.0, 3.0], [math.nan, 0.0], [0.0, math.inf]:
        robot.send(*malformed)
    state = robot.after(20)
    assert state.name == ["finger_joint_1", "finger_joint_2", "wheel_joint"]
    assert [*state.position, *state.velocity] == pytest.approx([*START, 0, 0, 0])
    assert "refused a command: it has 0 values for 2" in capfd.readouterr().err
    graph.wait(robot.has_moved, each_time=lambda: robot.send(0.0, 0.0))


def test_efforts_are_limited_and_drop_when_commands_stop(graph):
    robot = Robot(graph, command_timeout=0.1)
    robot.after(1)
    graph.wait(lambda: any(robot.states[-1].effort), each_time=lambda: robot.send(-99.0, 1.0))
    assert robot.states[-1].effort.tolist() == [-15, 1, 0]
    graph.wait(lambda: not any(robot.states[-1].effort))


def test_the_scenario_disturbs_on_a_time_that_the_first_command_starts(graph, variant):
    kick = {"time": 0.05, "joint": "wheel_joint", "position": 1.0}
    robot = Robot(graph, scenario=str(variant(simulation={"disturbances": [kick]}).path))
    assert robot.after(15).position[2] == 0
    robot.send(0.0, 0.0)
    graph.wait(lambda: robot.states[-1].position[2] > 0.5)


def test_a_user_can_disturb_and_reset_it(graph, capfd):
    robot = Robot(graph)
    kicks = graph.speak(JointState, "/sim/simulator/disturb")
    kicks.publish(JointState(name=["wheel_joint", "weel"], position=[5.0, 5.0]))
    kicks.publish(JointState(name=["wheel_joint"], position=[math.nan]))
    kicks.publish(JointState(name=["wheel_joint"], position=[5.0, 5.0]))
    kicks.publish(JointState(name=["wheel_joint"], position=[0.25]))
    graph.wait(lambda: robot.states and robot.states[-1].position[2])
    assert robot.states[-1].position[2] == pytest.approx(0.25)
    assert capfd.readouterr().err.count("refused a disturbance") == 3

    robot.send(0.0, 0.0)
    graph.wait(robot.has_moved)
    assert graph.call(Trigger, "/sim/simulator/reset").success
    assert robot.after(10).position == pytest.approx(START)


def test_a_finger_that_rests_on_the_wheel_shows_as_events_and_a_wrench(graph, variant):
    # The tip starts 1 cm above the wheel's top, (1.5, 1.3), with the elbow up.
    elbow = 2 * math.acos(math.hypot(1.5, 1.31) / 2)
    pose = {"finger_joint_1": math.atan2(1.5, 1.31) - elbow / 2, "finger_joint_2": elbow}
    events = graph.listen(DiagnosticArray, "/sim/contact_events")
    wrenches = graph.listen(WrenchStamped, "/sim/contact_wrench/fingertip_wheel")
    robot = Robot(graph, scenario=str(variant(initial_position=pose).path))
    graph.wait(lambda: graph.node.count_publishers("/sim/contact_wrench/fingertip_wheel"))
    robot.send(0.0, 0.0)
    graph.wait(lambda: events and any(message.wrench.force.z for message in wrenches))
    touch = events[0].status[0]
    assert (touch.name, touch.message) == ("fingertip/wheel", "make")
    assert float(values(touch)["impulse"]) > 0
    assert "slip_speed" in values(touch)
    first = next(message for message in wrenches if message.wrench.force.z)
    assert first.wrench.force.z > 0
    assert first.header.frame_id == f"sim/{robot.node.scenario.mechanism.root}"


def test_its_clock_stands_in_a_pause_and_jumps_back_at_a_reset(graph):
    clock = graph.listen(Clock, "/clock")
    robot = Robot(graph, use_sim_time=True)
    robot.after(1)
    graph.wait(robot.has_moved, each_time=lambda: robot.send(0.0, 0.0))
    graph.call(SetBool, "/sim/simulator/pause", data=True)
    graph.wait(lambda: len(clock) > 10 and len({seconds(m.clock) for m in clock[-10:]}) == 1)
    paused_at = seconds(clock[-1].clock)
    assert seconds(robot.states[-1].header.stamp) == paused_at
    graph.call(Trigger, "/sim/simulator/reset")
    graph.wait(lambda: seconds(clock[-1].clock) < paused_at)
    graph.call(SetBool, "/sim/simulator/pause", data=False)
    assert robot.after(2).position == pytest.approx(START)


def test_two_namespaces_share_one_clock_and_nothing_else(graph):
    clock = graph.listen(Clock, "/clock")
    left, right = (Robot(graph, name, use_sim_time=True) for name in ("left", "right"))
    left.after(1)
    graph.wait(right.has_moved, each_time=lambda: right.send(0.0, 0.0))
    assert not left.has_moved()
    graph.wait(lambda: graph.node.count_publishers("/clock") == 1)
    assert (np.diff([seconds(message.clock) for message in clock]) > 0).all()


@pytest.mark.parametrize(
    ("contact", "topic"),
    [("tip/wheel", "tip_wheel"), ("l-hand.tip/_roue é", "l_hand_tip_roue_"), ("1/2", "_1_2")],
)
def test_any_link_name_gives_a_valid_topic(graph, contact, topic):
    publisher = graph.node.create_publisher(WrenchStamped, topics.contact_wrench(contact), 1)
    assert publisher.topic_name == f"/contact_wrench/{topic}"


@pytest.mark.parametrize("drive", ["position", "velocity", "impedance"])
def test_it_plays_each_drive(graph, variant, drive):
    scenario = variant(drive={"interface": drive, "compensates_gravity": True})
    states = graph.listen(JointState, "joint_states")
    graph.add(SimulatorNode, scenario=str(scenario.path), state_rate=100)
    commands = graph.speak(message_type(drive), topics.COMMANDS[drive])
    wanted = [-0.1, START[1] - 0.1]
    command = np.array([wanted, [0, 0], [0, 0]] if drive == "impedance" else wanted)
    message = write_command(scenario.robot, command, 0.0)
    field = "velocity" if drive == "velocity" else "position"
    graph.wait(
        lambda: states and np.allclose(getattr(states[-1], field)[:2], wanted, atol=1e-3),
        each_time=lambda: commands.publish(message),
    )
    assert np.abs(states[-1].effort).max() <= 15
