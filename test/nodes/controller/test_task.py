"""The task over ROS: its status, goals, and weights and targets as parameters."""

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from ros_bench import TaskBench, values
from std_msgs.msg import String
from task_worlds import gantry, there_and_back

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.poses import pose_message
from hybrid_mpc_ros.nodes.controller.node import ControllerNode
from hybrid_mpc_ros.utils.message_fields import term_readings


def test_a_goal_runs_the_stages_again_and_the_status_says_which_it_answers(graph, tmp_path):
    bench = TaskBench(graph, there_and_back(tmp_path)).start()
    bench.run_until(state="succeeded", stage="back", goal="0")
    goal = pose_message(np.array([0, -0.04, 0, 0, 0, 0, 1]), "", 7.5)
    graph.speak(PoseStamped, "goals/pusher").publish(goal)
    path = bench.run_until(state="succeeded", goal="1", goal_stamp="7.500000000")
    assert path[:, 1].min() == pytest.approx(-0.04, abs=0.002)
    assert bench.node.get_parameter("targets.visit").value == [0, -0.04, 0]

    assert graph.set_parameter("targets.visit", [0.0, 0.3, 0.0]).successful
    bench.run_until(state="running", goal="2", goal_name="targets.visit")
    bench.node.trigger_deactivate()
    graph.wait(lambda: values(bench.statuses[-1])["reason"] == "the node was deactivated")
    assert bench.statuses[-1].message == "failed"


def test_a_tracked_link_takes_a_goal_and_a_joint_a_target(graph, tmp_path):
    cost = {"position": {"pusher.x": 100, "pusher_y": 100}, "velocity": 1, "effort": 1e-3}
    bench = TaskBench(graph, gantry(tmp_path, cost=cost, reference={"pusher.x": 0})).start()
    goal = pose_message(np.array([-0.06, 0, 0.02, 0, 0, 0, 1]), "", 0.0)
    graph.speak(PoseStamped, "goals/pusher").publish(goal)
    assert graph.set_parameter("targets.pusher_y", 0.05).successful
    assert bench.run_until(state="succeeded", goal="2")[-1] == pytest.approx(
        [-0.06, 0.05], abs=0.02
    )


@pytest.mark.parametrize("name", ["push_t", "quadruped"])
def test_the_terms_that_a_controller_adds_get_no_parameter(graph, name):
    scenario = load_scenario(name)
    node = TaskBench(graph, scenario).node
    assert node.get_parameters_by_prefix("weights").keys() == scenario._task.weights.keys()


def test_weights_are_checked_take_effect_and_last_through_a_new_configuration(graph, tmp_path):
    bench = TaskBench(graph, there_and_back(tmp_path), **{"weights.home": 70}).start()
    tunings = graph.listen(String, topics.TUNING, topics.LATCHED)
    for bad in -1.0, [1.0, 2.0], "heavy", True, float("nan"):
        assert "weights.visit" in graph.set_parameter("weights.visit", bad).reason
    assert graph.set_parameter("weights.visit", 123).successful

    def weights():
        bench.step()
        readings = term_readings(values(bench.diagnostics[-1].status[0]))
        return [readings[name].weight for name in ("home", "visit") if name in readings]

    graph.wait(lambda: weights() == [70, 123])
    tuned = {"terms": {"home": {"weight": 70}, "visit": {"weight": 123}}}
    graph.wait(lambda: tunings and yaml.safe_load(tunings[-1].data) == tuned)
    for transition in "deactivate", "cleanup", "configure":
        getattr(bench.node, f"trigger_{transition}")()
    assert bench.node.get_parameter("weights.visit").value == 123


def test_a_weight_for_no_term_keeps_the_node_from_starting(graph, tmp_path):
    with pytest.raises(InputError, match=r"weights.vist.*visit"):
        graph.add(
            ControllerNode, scenario=str(there_and_back(tmp_path).path), **{"weights.vist": 1}
        )
