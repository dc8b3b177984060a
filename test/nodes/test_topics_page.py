"""docs/topics.md and docs/hardware.md say what the nodes do."""

import re
import runpy
from pathlib import Path

import pytest
import yaml
from ros_bench import values
from urdfs import ANY_SIZE

from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.controller.node import ControllerNode
from hybrid_mpc_ros.nodes.simulator.node import SimulatorNode
from hybrid_mpc_ros.safety import Mode

ROOT = Path(__file__).parents[2]
OF_EVERY_NODE = ("rcl_interfaces/", "lifecycle_msgs/", "type_description_interfaces/")


def table(heading, page="topics.md"):
    """The rows of the first table after a heading."""
    section = (ROOT / "docs" / page).read_text().partition(f"# {heading}\n")[2]
    lines = re.search(r"(^\|.*\n)+", section, re.MULTILINE)[0].splitlines()[2:]
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]


def test_the_topics_and_services_are_those_of_the_nodes(graph, variant):
    def interface(node):
        entries = [("publishes", p.topic_name, p.msg_type) for p in node.publishers]
        entries += [("subscribes", s.topic_name, s.msg_type) for s in node.subscriptions]
        entries += [("serves", s.service_name, s.srv_type) for s in node.services]
        for role, name, kind in entries:
            kind_name = f"{kind.__module__.partition('.')[0]}/{kind.__name__}"
            if not kind_name.startswith(OF_EVERY_NODE) and (role, name) != ("subscribes", "/clock"):
                name = re.sub(r"(poses|goals)/.*", r"\1/NAME", name.removeprefix("/robot/"))
                yield [name, role, kind_name]

    found = {"Controller topics": set(), "Simulator topics": set()}
    for drive in topics.COMMANDS:
        base = {"base": "planar", "frame": "odom"} if drive == "effort" else {}
        ball = {"ball": {"shape": {"sphere": 0.1}, "mass": 1}} if base else {}
        keys = (
            {"interface": "position", drive: True}
            if drive == "trajectory"
            else {"interface": drive}
        )
        path = variant(drive=keys, robot=base, objects=ball, **ANY_SIZE).path
        common = {"namespace": "robot", "scenario": str(path)}
        controller = graph.add(ControllerNode, **common)
        simulator = graph.add(SimulatorNode, use_sim_time=True, **common)
        for entries, node in zip(found.values(), (controller, simulator), strict=True):
            entries.update(map(tuple, interface(node)))
            graph.remove(node)
    for heading, entries in found.items():
        assert {tuple(row[:3]) for row in table(heading)} == entries


@pytest.mark.parametrize(
    ("heading", "kind"),
    [("Controller parameters", ControllerNode), ("Simulator parameters", SimulatorNode)],
)
def test_the_parameters_are_those_of_the_nodes(graph, heading, kind):
    node, declared = graph.add(kind), []
    for name, parameter in node.get_parameters_by_prefix("").items():
        of_a_term = name.startswith(("weights.", "targets."))
        if not of_a_term and name not in ("use_sim_time", "start_type_description_service"):
            about = node.describe_parameter(name)
            default = str(parameter.value).lower()
            declared.append([name, default, about.additional_constraints, about.description])
    assert table(heading) == declared


def test_the_keys_of_the_diagnostics_are_those_that_come(bench):
    keys = list(values(bench.start().wait_for_mode("tracking")))
    *plain, estimates = [row[0] for row in table("Diagnostics")]
    assert (keys[: len(plain)], estimates) == (plain, "estimated KIND NAME")
    kinds = {key.split()[1] for key in keys[len(plain) :]}
    assert kinds == {row[0] for row in table("What is estimated", "estimation.md")}


def test_every_mode_is_explained():
    assert [row[0] for row in table("Modes", "hardware.md")] == [mode.value for mode in Mode]


@pytest.mark.parametrize("name", ["sim", "hardware"])
def test_the_launch_arguments_are_those_of_the_files(name):
    pytest.importorskip("launch_ros", reason="launch_ros is not installed; it comes with ROS 2")
    file = runpy.run_path(str(ROOT / "launch" / f"{name}.launch.py"))
    arguments = file["generate_launch_description"]().get_launch_arguments()
    documented = [row[0] for row in table("Launch arguments") if name in row[1]]
    assert documented == [argument.name for argument in arguments]


@pytest.mark.parametrize("drive", ["effort", "position", "velocity"])
def test_the_ros2_control_example_fits_the_default_scenario(benchmark_scenario, drive):
    example = yaml.safe_load((ROOT / "config" / "ros2_control" / "controllers.yaml").read_text())
    commanded = example[topics.COMMANDS[drive].removesuffix("/commands")]["ros__parameters"]
    measured = example["joint_state_broadcaster"]["ros__parameters"]
    assert commanded["interface_name"] == drive
    assert tuple(commanded["joints"]) == benchmark_scenario.actuated
    assert set(measured["joints"]) == set(benchmark_scenario.joints)
