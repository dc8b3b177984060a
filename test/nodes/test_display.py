"""What RViz is given: a description of plain joints, their states, and a goal tool."""

from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest
import yaml
from ros_bench import joint_state
from sensor_msgs.msg import JointState

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.mechanics.free_bodies import from_coordinates
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.poses import odometry_message, pose_message
from hybrid_mpc_ros.nodes.display.node import DisplayNode
from hybrid_mpc_ros.scenario.tracked import steered_body
from hybrid_mpc_ros.scene.plain_joints import plain_urdf
from hybrid_mpc_ros.scene.rviz import rviz_config


def link_poses(urdf, message):
    """As robot_state_publisher finds them, which knows only these kinds of joint."""
    kinds = {joint.get("type") for joint in ElementTree.fromstring(urdf).findall("joint")}
    assert kinds <= {"fixed", "prismatic", "revolute", "continuous"}
    model, positions = (
        pin.buildModelFromXML(urdf),
        dict(zip(message.name, message.position, strict=True)),
    )
    motion = np.array([positions[name] for name in list(model.names)[1:]])
    data = model.createData()
    pin.framesForwardKinematics(model, data, pin.integrate(model, pin.neutral(model), motion))
    frames = zip(model.frames, data.oMf, strict=True)
    return {frame.name: pose.homogeneous for frame, pose in frames if frame.type == pin.BODY}


@pytest.mark.parametrize(
    ("name", "link"), [("quadruped", "trunk"), ("pivot", "box"), ("push_t", "block")]
)
def test_the_description_and_the_states_give_every_links_pose(graph, name, link):
    scenario = load_scenario(name)
    mechanism, pose = (
        scenario.mechanism,
        from_coordinates(np.array([1, 2, 0.3, 0.4, np.pi / 2 * (name == "pivot"), 3])),
    )
    q = mechanism.layout.q(scenario.state({"*": -0.3}, poses={link: pose}))
    pose = mechanism.free_bodies[0].pose(q)
    graph.add(DisplayNode, mechanism)
    shown, states = (
        graph.listen(JointState, topics.DISPLAY_STATES),
        graph.speak(JointState, topics.JOINT_STATES),
    )
    if mechanism.base is None:
        topic, message = f"poses/{link}", pose_message(pose, mechanism.root, 0.0)
    else:
        topic, message = "odom", odometry_message(pose, np.zeros(6), "sim/world", "sim/trunk", 0.0)
    poses = graph.speak(type(message), topic)

    def send():
        poses.publish(message)
        states.publish(joint_state(scenario.joints, q[: len(scenario.joints)]))

    graph.wait(lambda: shown and shown[-1].position[-6] == pytest.approx(pose[0]), each_time=send)
    found = link_poses(plain_urdf(mechanism), shown[-1])
    for each, true in mechanism.link_poses(q).items():
        assert found[each] == pytest.approx(true, abs=1e-7)

    assert steered_body(scenario) == link
    config = yaml.safe_load(rviz_config("", mechanism, f"goals/{link}").read_text())
    (tool,) = (
        each for each in config["Visualization Manager"]["Tools"] if "SetGoal" in each["Class"]
    )
    assert tool["Topic"]["Value"] == f"goals/{link}"
