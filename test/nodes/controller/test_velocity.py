"""cmd_vel, from a joystick, from Nav2 and from the live view."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry
from ros_bench import TaskBench, onlooker, values
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.nodes.common.poses import odometry_message, pose_message

FORWARD = Twist(linear=Vector3(x=0.3))


class Yard(TaskBench):
    """A quadruped that stands until it is told otherwise."""

    def __init__(self, graph, folder, **parameters):
        still = {"reference": {"trunk.x": 0, "trunk.yaw": 0}}
        scenario = load_scenario("quadruped").with_settings(ANY_SIZE | still)
        (folder / "yard.yaml").write_text(scenario.to_yaml())
        super().__init__(graph, load_scenario(folder / "yard.yaml"), **parameters)
        self.odometry, self.driver = graph.speak(Odometry, "odom"), self.with_odometry

    def with_odometry(self, message):
        (q, v), base = self.scenario.mechanism.split(self.plant.state), self.scenario.mechanism.base
        pose, twist = base.pose(q), base.twist(q, v)
        self.odometry.publish(odometry_message(pose, twist, "world", "trunk", self.now))
        message.velocity = v[: len(message.name)].tolist()
        return [message]

    def target(self, ahead=0.0):
        t, reference = self.samples[-1].t, self.samples[-1].reference
        return reference.at(t + ahead)[reference.names.index("trunk.x")]

    def speed(self):
        return (self.target(0.2) - self.target(0.1)) / 0.1

    def steer(self, publisher, message):
        def send():
            publisher.publish(message)
            self.step()

        self.graph.wait(lambda: self.speed() == pytest.approx(0.3), each_time=send)


def test_commands_move_the_base_time_out_and_give_way_to_a_goal(graph, tmp_path, capfd):
    yard = Yard(graph, tmp_path).start()
    joystick = graph.speak(Twist, "cmd_vel")
    yard.steer(joystick, FORWARD)
    assert graph.set_parameter("targets.FR_hip_joint", 0.01).successful
    for _ in range(10):
        joystick.publish(Twist(linear=Vector3(x=math.nan)))
        yard.step()
    assert yard.speed() == pytest.approx(0.3)
    yard.run(0.7)
    assert (yard.speed(), yard.target() > 0.15) == (0, True)
    assert "refused a command on cmd_vel" in capfd.readouterr().err

    yard.steer(joystick, FORWARD)
    yard.run(0.1)
    assert values(yard.statuses[-1])["goal_name"] == "cmd_vel"
    here, goal = yard.target(), pose_message(np.array([-1, 0, 0, 0, 0, 0, 1.0]), "", 0.0)
    graph.speak(PoseStamped, "goals/trunk").publish(goal)
    graph.wait(lambda: yard.target(99) == -1, each_time=yard.step)
    assert yard.target() == pytest.approx(here, abs=0.08)
    yard.run(0.6)
    assert yard.target(99) == -1


def test_stamped_commands_come_from_the_view_and_none_outlasts_an_activation(graph, tab, tmp_path):
    yard = Yard(graph, tmp_path, stamped_cmd_vel=True).start()
    with onlooker(graph, "viewer", yard.scenario.path) as (_, line):
        tab.page.goto(line.split()[-1])
        box = tab.page.locator("input.mantine-NumberInput-input").first
        box.fill("0.3")
        box.press("Enter")
        graph.wait(lambda: yard.speed() == pytest.approx(0.3), each_time=yard.step)
        assert not tab.errors
    yard.steer(graph.speak(TwistStamped, "cmd_vel"), TwistStamped(twist=FORWARD))
    loop = yard.node._loop
    loop.note_steered_targets()
    loop._start_over()
    yard.start()
    assert yard.target(99) == pytest.approx(yard.plant.state[12], abs=0.01)
