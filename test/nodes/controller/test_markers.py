"""The markers of a real plan against the benchmark's geometry, and RViz's configuration."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from visualization_msgs.msg import Marker

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.controller.markers import PlanMarkers
from hybrid_mpc_ros.scenario import shipped_scenarios
from hybrid_mpc_ros.scene.rviz import rviz_config
from hybrid_mpc_ros.utils.packages import share_folder

HUB = np.array([1.5, 0, 1.0])
SHIPPED = yaml.safe_load((share_folder() / "config" / "hybrid_mpc.rviz").read_text())


@pytest.fixture(scope="module")
def pushing(paper_scenario):
    """A plan, and its markers, with the fingertip at the wheel and the wheel behind its target."""
    elbow = 2 * math.acos(math.hypot(1.2, 1.0) / 2)
    x = np.array([math.atan2(1.2, 1.0) - elbow / 2, elbow, -0.5, 0, 0, 0])
    controller = make_controller(paper_scenario)
    controller.reset(x, 0.95)
    controller.prepare(0.95)
    controller.feedback(x)
    array = PlanMarkers(paper_scenario, "sim/").build(controller.plan, controller.reference, 0.95)
    return controller.plan, array.markers


def points(markers, name):
    return np.array([(p.x, p.y, p.z) for m in markers if m.ns == name for p in m.points])


def displays(config):
    listed = config["Visualization Manager"]["Displays"]
    return {display["Class"].removeprefix("rviz_default_plugins/"): display for display in listed}


def test_the_path_is_that_of_the_fingertip(pushing):
    plan, markers = pushing
    first, both = plan.x[:, 0], plan.x[:, 0] + plan.x[:, 1]
    tip = [np.sin(first) + np.sin(both), 0 * first, np.cos(first) + np.cos(both)]
    assert points(markers, "planned_path") == pytest.approx(np.transpose(tip))


def test_contacts_lie_on_the_rim_and_their_force_in_the_friction_cone(pushing):
    touches = points(pushing[1], "planned_contacts")
    assert np.linalg.norm(touches - HUB, axis=1) == pytest.approx(0.28, abs=0.02)
    tail, head = points(pushing[1], "contact_force")
    outward, force = (v / np.linalg.norm(v) for v in (tail - HUB, head - tail))
    assert outward @ force > math.cos(math.atan(0.8)) - 0.02


def test_the_reference_points_where_the_spoke_should(pushing):
    hub, tip = points(pushing[1], "reference")
    assert hub == pytest.approx(HUB)
    assert (tip - hub) / np.linalg.norm(tip - hub) == pytest.approx(np.sqrt([0.5, 0, 0.5]))
    assert np.linalg.norm(tip - hub) > 0.28


def test_each_array_replaces_the_last_in_the_namespaces_frame(pushing):
    markers = pushing[1]
    assert markers[0].action == Marker.DELETEALL
    assert {marker.header.frame_id for marker in markers} == {"sim/world"}
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)


def test_rviz_listens_to_our_markers_and_to_robot_state_publisher(pushing):
    plan, model = displays(SHIPPED)["MarkerArray"], displays(SHIPPED)["RobotModel"]
    assert plan["Topic"]["Value"] == topics.MARKERS
    assert set(plan["Namespaces"]) == {marker.ns for marker in pushing[1][1:]}
    # robot_state_publisher sends its description once, and keeps it for late subscribers.
    assert model["Description Topic"]["Value"] == "robot_description"
    assert model["Description Topic"]["Durability Policy"] == "Transient Local"


@pytest.mark.parametrize("name", shipped_scenarios())
def test_rvizs_frames_are_those_of_the_urdf(name):
    scenario = load_scenario(name)
    urdf = ElementTree.fromstring(scenario.mechanism.urdf)
    children = {child.get("link") for child in urdf.findall("joint/child")}
    [root] = {link.get("name") for link in urdf.findall("link")} - children
    fitted = yaml.safe_load(rviz_config("a/b/", scenario.mechanism).read_text())
    for config, prefix in [(fitted, "a/b")] + [(SHIPPED, "")] * (root == "world"):
        fixed = config["Visualization Manager"]["Global Options"]["Fixed Frame"]
        assert fixed == f"{prefix}/{root}".lstrip("/")
        assert displays(config)["RobotModel"]["TF Prefix"] == prefix
