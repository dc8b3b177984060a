"""`drive.trajectory`, from the controller's message to the simulator's setpoints."""

import numpy as np
import pytest
from ros_bench import Bench
from scipy.interpolate import CubicHermiteSpline
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory
from urdfs import ANY_SIZE, X, body, inertial, link, load, robot

from hybrid_mpc_ros.drives.trajectory import JointPath, path_to
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments import simulate
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.commands import read_command
from hybrid_mpc_ros.nodes.common.messages import trajectory
from hybrid_mpc_ros.nodes.simulator.node import SimulatorNode


def slide(folder, **drive):
    limit = '<limit lower="-1" upper="1" effort="500" velocity="1"/>'
    urdf = robot(link("world"), body("tip", "world", "prismatic", X, inertial(), joint=limit))
    settings = {
        "cost": {"position": 100, "velocity": 1},
        "reference": {"tip_joint": [[0, 0], [1, 0.2]]},
    }
    settings |= {
        "controller": ANY_SIZE["controller"] | {"rate": 25},
        "simulation": {"duration": 1.5},
    }
    return load(
        folder,
        urdf,
        ["tip_joint"],
        drive={"interface": "position", "trajectory": True} | drive,
        **settings,
    )


def test_a_path_is_a_cubic_spline_from_the_setpoint_that_it_interrupts():
    path = JointPath(np.array([1.0, 3]), np.array([[2.0], [1]]), np.array([[1.0], [0]]))
    spline, path = CubicHermiteSpline([0, 1, 3], [0.5, 2, 1], [-1, 1, 0]), path.after([0.5], [-1])
    for t in np.linspace(0, 3, 13):
        assert np.ravel(path.at(t)) == pytest.approx(np.array([spline(t), spline(t, 1)]))
    assert np.ravel(path.at(9)).tolist() == [1, 0]


def test_a_path_brakes_within_the_joints_limits(tmp_path):
    path = path_to(slide(tmp_path).robot, np.array([0.99]), np.array([0.95]), 0.04)
    assert np.ravel([path.positions, path.velocities]) == pytest.approx([0.99, 1, 1, 0])


def test_the_plant_moves_evenly_where_steps_would_jerk_it(tmp_path):
    logs = [simulate(slide(tmp_path, trajectory=each)) for each in (True, False)]
    speeds = [np.median(log.x[10:20, 1]) for log in logs]
    assert speeds[0] == pytest.approx(0.2, rel=0.15)
    assert abs(speeds[1]) < 0.1  # It has jumped, and waits for the next step.
    assert logs[0].x[-1, 0] == pytest.approx(0.2, abs=0.002)


def test_the_controller_publishes_its_setpoints_as_paths_that_end_at_rest(graph, tmp_path):
    bench = Bench(graph, slide(tmp_path)).start()
    for _ in range(8):
        bench.tick(bench.samples[-1].command.command)
    graph.wait(lambda: len(bench.commands) == len(bench.samples) > 5)
    path = read_command(bench.scenario.robot, message := bench.commands[-1])
    before, last = (sample.command.command[0] for sample in bench.samples[-2:])
    assert (message.joint_names, message.header.stamp.sec) == (["tip_joint"], 0)
    assert (*path.times, path.positions[0, 0]) == pytest.approx((0.04, 0.08, last))
    assert path.velocities.ravel() == pytest.approx([(last - before) / 0.04, 0])
    assert last > before


def test_the_simulator_plays_a_long_trajectory_to_its_end(graph, tmp_path):
    graph.add(SimulatorNode, scenario=str(slide(tmp_path).path), state_rate=50.0)
    states = graph.listen(JointState, topics.JOINT_STATES)
    message = trajectory(["tip_joint"], 0.0, np.array([0.3, 0.6]), np.array([[0.1], [-0.1]]))
    graph.speak(JointTrajectory, topics.COMMANDS["trajectory"]).publish(message)
    graph.wait(lambda: states and states[-1].position[0] == pytest.approx(-0.1, abs=1e-4))


@pytest.mark.parametrize(
    ("name", "times", "fault"),
    [
        ("tip", [1], "must name"),
        ("tip_joint", [1, 1], "increase"),
        ("tip_joint", [], "needs points"),
    ],
)
def test_a_malformed_trajectory_is_refused(tmp_path, name, times, fault):
    message = trajectory([name], 0.0, np.array(times, float), np.zeros((len(times), 1)))
    with pytest.raises(InputError, match=fault):
        read_command(slide(tmp_path).robot, message)


def test_only_a_position_drive_takes_trajectories(tmp_path):
    with pytest.raises(InputError, match="trajectory needs"):
        slide(tmp_path, interface="effort")
