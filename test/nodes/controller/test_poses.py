"""Objects' poses and goals, as cameras and RViz send them."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from ros_bench import Bench
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.mechanics.free_bodies import to_pose
from hybrid_mpc_ros.nodes.common.poses import odometry_message, pose_message, twist_of
from hybrid_mpc_ros.safety import Mode


class Table(Bench):
    """With a camera that sees the block in `frame`, or nothing if that is None."""

    frame = "world"

    def __init__(self, graph, scenario):
        super().__init__(graph, scenario)
        self.camera, self.driver = graph.speak(PoseStamped, "poses/block"), self.with_pose

    def with_pose(self, message):
        q, v = self.scenario.mechanism.split(self.plant.state)
        if self.frame is not None:
            pose = self.scenario.mechanism.free_bodies[0].pose(q)
            if self.frame == "eye":
                links = self.scenario.mechanism.link_poses(q)
                pose = to_pose(np.linalg.solve(links["eye"], links["block"]))
            pose[3:] *= (-1) ** len(self.samples)
            self.camera.publish(pose_message(pose, self.frame, self.now))
        message.velocity = v[: len(message.name)].tolist()
        return [message]


@pytest.fixture
def table(graph, tmp_path):
    ahead = {"reference": {"block.x": 0, "block.y": -0.1, "block.yaw": 0}}
    scenario = load_scenario("push_t").with_settings(ANY_SIZE | ahead)
    frames = {"eye": {"parent": "pusher", "xyz": [0.1, 0, 0], "rpy": [0, 0, np.pi]}}
    scenario = scenario.with_settings({"controller": {"explore": False}, "frames": frames})
    (tmp_path / "table.yaml").write_text(scenario.to_yaml())
    return Table(graph, load_scenario(tmp_path / "table.yaml")).start()


def test_the_block_is_pushed_by_its_poses_and_a_goal_sets_its_target(graph, table):
    table.run(2.5)
    assert table.scenario.coordinates(table.plant.state)[2:4] == pytest.approx([0, -0.1], abs=0.02)
    goal = np.array([0.1, -0.2, 0, 0, 0, np.sin(0.5), np.cos(0.5)])
    graph.speak(PoseStamped, "goals/block").publish(pose_message(goal, "world", 0.0))
    column = table.samples[-1].reference.names.index("block.yaw")
    graph.wait(lambda: table.samples[-1].reference.at(99.0)[column], each_time=table.step)
    assert table.samples[-1].reference.at(99.0)[[2, 3, column]] == pytest.approx([0.1, -0.2, 1])


def test_poses_and_a_goal_may_come_from_a_camera_on_the_robot(graph, table):
    table.frame = "eye"
    table.run(2.5)
    mechanism = table.scenario.mechanism
    assert table.scenario.coordinates(table.plant.state)[2:4] == pytest.approx([0, -0.1], abs=0.02)
    ahead = mechanism.link_poses(mechanism.layout.q(table.plant.state))["eye"] @ [0.3, 0, 0, 1]
    goal = pose_message(np.array([0.3, 0, 0, 0, 0, 0, 1.0]), "eye", 0.0)
    graph.speak(PoseStamped, "goals/block").publish(goal)
    graph.wait(lambda: table.samples[-1].reference.at(99.0)[2], each_time=table.step)
    assert table.samples[-1].reference.at(99.0)[2:4] == pytest.approx(ahead[:2], abs=0.005)


@pytest.mark.parametrize("frame", [None, "camera_link"])
def test_a_stale_pose_or_one_in_another_frame_stops_the_robot(table, capfd, frame):
    table.run(0.2)
    table.frame = frame
    last = table.run(table.scenario.settings.safety.pose_timeout + 0.1)[-1].command
    assert (last.mode, "block" in last.reason) == (Mode.STOPPED, True)
    table.run(0.5)
    assert table.plant.state[table.scenario.robot.motor_speeds] == pytest.approx(0, abs=0.01)
    assert (frame or "block") in capfd.readouterr().err
    table.frame = "world"
    assert table.run(0.3)[-1].command.mode is Mode.TRACKING


def test_odometry_has_its_twist_in_the_frame_of_the_base():
    facing_y, twist = np.array([0, 0, 0, 0, 0, 0.5**0.5, 0.5**0.5]), np.array([0, 2, 0, 1.0, 0, 0])
    message = odometry_message(facing_y, twist, "world", "trunk", 0.0)
    assert (message.twist.twist.linear.x, message.twist.twist.angular.y) == pytest.approx((2, -1))
    assert twist_of(message, facing_y) == pytest.approx(twist)
