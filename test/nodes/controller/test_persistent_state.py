"""What the real controller node keeps from one activation to the next."""

import math

import pytest
from ros_bench import HOLDS_THE_START, Bench, wheel_trajectory
from trajectory_msgs.msg import JointTrajectory


def hold_the_wheel_at(bench, angle):
    references = bench.graph.speak(JointTrajectory, "reference")
    references.publish(wheel_trajectory(0, [0], [angle]))
    bench.graph.wait(lambda: final_target(bench) == angle, each_time=bench.step)


def final_target(bench):
    return bench.samples[-1].reference.at(1e3)[2]


@pytest.mark.parametrize("wrap", [float, lambda angle: math.remainder(angle, math.tau)])
@pytest.mark.parametrize("effort_scale", [1.0, 0.5])
def test_targets_and_turns_outlast_a_deactivation_and_new_parameters(
    graph, variant, wrap, effort_scale
):
    def driver(message):
        message.position[2] = wrap(angle)
        return [message]

    limits = {"position_limits": {"wheel_joint": [-1, 4]}}  # A lost turn would trip it.
    bench, angle = Bench(graph, variant(safety=limits)), 0.0
    bench.driver = driver
    hold_the_wheel_at(bench.start(), 3.5)
    for _ in range(7):
        angle += 0.5
        bench.step()
    graph.change_state("deactivate")
    assert graph.set_parameter("effort_scale", effort_scale).successful
    graph.change_state("activate")
    assert bench.start().samples[-1].command.mode.value != "tripped"
    assert final_target(bench) == 3.5


def test_the_gravity_stop_outlasts_an_activation_without_states(graph, variant):
    bench = Bench(graph, variant(safety={"stop_command": "gravity"})).start()
    for transition in "deactivate", "activate", "deactivate":
        graph.change_state(transition)
    bench.wait_for_mode("inactive")
    assert bench.commands[-1].data.tolist() == pytest.approx(HOLDS_THE_START)


def test_time_that_jumps_back_while_inactive_restores_the_scenarios_reference(bench):
    own = final_target(bench.start())
    hold_the_wheel_at(bench, own + 1)
    bench.graph.change_state("deactivate")
    bench.now = 1.0
    bench.set_clock()
    bench.graph.change_state("activate")
    assert final_target(bench.start()) == own
