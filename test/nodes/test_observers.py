"""The recorder and the live view, as processes beside real nodes."""

import io
import math
import signal
from pathlib import Path

import numpy as np
import pytest
import viser
from PIL import Image
from ros_bench import Bench, joint_state, onlooker, wheel_trajectory
from rosbags.highlevel import AnyReader
from sensor_msgs.msg import JointState
from solid_robots import lift
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory
from urdfs import Z, body, inertial, link, load, robot

from hybrid_mpc_ros.experiments.report import read_recording
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.recorder.node import RECORDED
from hybrid_mpc_ros.nodes.simulator.node import SimulatorNode
from hybrid_mpc_ros.nodes.viewer.heard_controller import HeardController
from hybrid_mpc_ros.nodes.viewer.node import PANEL_PERIOD
from hybrid_mpc_ros.nodes.viewer.scene_view import SceneView
from hybrid_mpc_ros.recording.topic_roles import ROLES


def test_the_report_knows_every_topic_that_is_recorded():
    names = {topic: kind.__name__ for topic, (kind, _) in RECORDED.items()}
    assert names == {topic: kind.rpartition("/")[2] for topic, kind in ROLES.items()}


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_recording_is_readable(graph, tmp_path, ending):
    bag = tmp_path / "new" / "bag"
    scenario = graph.node.create_publisher(String, topics.SCENARIO, topics.LATCHED)
    scenario.publish(String(data="published before the recorder began"))
    with onlooker(graph, "recorder", bag) as (process, _):
        states = graph.speak(JointState, topics.JOINT_STATES)

        def is_saved():
            data = (bag / "bag.mcap").read_bytes()
            return b"the recorder began" in data and b"dial" in data

        graph.wait(is_saved, each_time=lambda: states.publish(joint_state(["dial"], [0.25])))
        assert "are heard" in process.stdout.readline()
        process.send_signal(ending)
        assert process.wait() == (0 if ending == signal.SIGINT else -ending)
    recording = read_recording(bag)
    assert recording.scenario == "published before the recorder began"
    assert set(recording.positions["dial"].values) == {0.25}
    if ending == signal.SIGINT:  # Then it is a standard bag, which any reader takes as it is.
        with AnyReader([bag]) as reader:
            messages = [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()]
        assert len(messages) == 1 + len(recording.positions["dial"].values)


def test_the_recorder_refuses_a_bag_that_is_there(graph, tmp_path, capfd):
    with onlooker(graph, "recorder", tmp_path) as (process, line):
        assert (line, process.wait()) == ("", 2)
    assert capfd.readouterr().err.endswith("is from an earlier run; record to another folder\n")


def listening_addresses(port):
    """The addresses, in the kernel's hexadecimal, at which a TCP port of this computer is open."""
    tables = (Path("/proc/net", name) for name in ("tcp", "tcp6"))
    rows = [row.split() for t in tables if t.exists() for row in t.read_text().splitlines()[1:]]
    return {
        row[1].split(":")[0] for row in rows if row[1].endswith(f":{port:04X}") and row[3] == "0A"
    }


def test_the_live_view_kicks_the_wheel_and_sets_its_target(graph, tab, paper_scenario):
    page = tab.page
    with onlooker(graph, "viewer", paper_scenario.path) as (process, line):
        url = line.split()[-1]
        assert listening_addresses(int(url.rpartition(":")[2])) == {"0100007F"}
        page.goto(url)
        kick = page.get_by_role("button", name="Kick wheel_joint")
        assert kick.is_disabled()  # As beside a real robot.

        states = graph.listen(JointState, topics.JOINT_STATES)
        simulator = graph.add(SimulatorNode, scenario=str(paper_scenario.path), state_rate=20.0)
        graph.wait(lambda: states and kick.is_enabled())
        assert states[-1].position[2] == 0
        kick.click()
        assert graph.wait(lambda: states[-1].position[2]) == pytest.approx(math.pi / 2)
        graph.remove(simulator)

        bench = Bench(graph, paper_scenario).start()
        in_force = graph.listen(JointTrajectory, topics.REFERENCE_IN_FORCE, topics.LATCHED)
        graph.wait(page.get_by_text("controller tracking").count, each_time=bench.step)
        graph.wait(lambda: graph.node.count_subscribers(topics.MARKERS), each_time=bench.step)
        box = page.locator("input.mantine-NumberInput-input").first
        box.fill("-1.25")
        box.press("Enter")
        graph.wait(lambda: in_force and in_force[-1].points[-1].positions[2] == -1.25, bench.step)
        graph.wait(lambda: np.isclose(bench.plant.state[2], -1.25, atol=0.2), bench.step)

        published = dict(graph.node.get_publisher_names_and_types_by_node("viewer", "/"))
        assert set(published) - {"/rosout", "/parameter_events"} == {
            "/reference",
            "/simulator/disturb",
        }
        assert page.locator(".uplot canvas").is_visible()
        assert (tab.errors, tab.outside) == ([], [])
        process.terminate()
        assert process.wait() == 0


def test_the_live_view_says_what_is_true_and_sends_only_whole_numbers(graph, tab, paper_scenario):
    page, sent = tab.page, graph.listen(JointTrajectory, topics.REFERENCE)
    in_force = graph.node.create_publisher(
        JointTrajectory, topics.REFERENCE_IN_FORCE, topics.LATCHED
    )
    with onlooker(graph, "viewer", paper_scenario.path) as (process, line):
        page.set_viewport_size({"width": 800, "height": 500})
        page.goto(line.split()[-1])
        reset = page.get_by_role("button", name="Reset the simulation")
        assert reset.bounding_box()["y"] < 200

        box = page.locator("input.mantine-NumberInput-input").first
        # Only a value that has come all the way shows that both ends have found each other.
        in_force.publish(wheel_trajectory(0.0, [0, 1], [0, 0.75]))
        graph.wait(lambda: box.input_value() == "0.75")
        edits = ("10", "Enter", -0.5), ("-1.5", "Tab", 0.25)
        for count, (text, key, in_its_place) in enumerate(edits):
            box.focus()
            page.evaluate("new Promise(done => setTimeout(done))")  # The box then sets its caret.
            box.press("Control+a")
            box.press_sequentially(text, delay=2 * 1e3 * PANEL_PERIOD)
            box.press(key)
            graph.wait(lambda count=count: sent[count:])
            in_force.publish(wheel_trajectory(0.0, [0, 1], [0, in_its_place]))  # As after a reset.
            graph.wait(lambda goal=in_its_place: box.input_value() == str(goal))
        assert [message.points[-1].positions[0] for message in sent] == [10, -1.5]

        graph.add(SimulatorNode, scenario=str(paper_scenario.path), state_rate=20.0)
        graph.call(SetBool, topics.PAUSE, data=True)
        graph.wait(page.get_by_text("the simulation is paused").count)
        assert page.get_by_label("Pause").is_checked()
        process.terminate()
        page.get_by_text("the live view has ended").wait_for()
        assert (process.wait(), len(sent)) == (0, 2)


def test_a_controller_that_falls_silent_is_not_said_to_be_tracking():
    heard = HeardController()
    for k in range(10):
        heard.add("tracking", {"time": str(0.03 * k)}, 0.1 * k)
    assert (heard.status(1.0)["controller"], heard.time(1.0)) == ("tracking", pytest.approx(0.3))
    assert (heard.status(4.0)["controller"], heard.time(4.0)) == ("no longer heard", None)


def test_the_picture_follows_a_base_and_its_handle_follows_the_goal(tmp_path):
    urdf = robot(link("cart", inertial()), body("arm", "cart", "continuous", Z, inertial()))
    mechanism = load(tmp_path, urdf, ["arm_joint"], robot={"base": "planar"}).mechanism
    server, goal = (
        viser.ViserServer(host="127.0.0.1", verbose=False),
        np.array([3, 0, 0, 0, 0, 0, 1.0]),
    )
    try:
        view = SceneView(server, mechanism, {}, [goal])
        view.add_goal_handle(mechanism.base, goal, print)
        view.show_goals({"cart": goal * [-1, 1, 1, 1, 1, 1, 1]})
        for _ in range(100):
            view.show_robot(np.array([0, 5.0, 2, 0]))
        # What a page is sent, since viser leaves out a position that was changed in place.
        sent = server._websock_server._broadcast_buffer.message_from_id.values()
        places = {m.name: m.position for m in sent if type(m).__name__ == "SetPositionMessage"}
        assert places["/world"] == pytest.approx((-5, -2, 0), abs=1e-3)
        assert places["/world/goal1"] == pytest.approx((-3, 0, 0))
        assert np.linalg.norm(server.initial_camera.position) * np.tan(0.4) > 3
    finally:
        server.stop()


def tints(page):
    """How many pixels of the 3D scene are reddish, and how many are turquoise."""
    scene = {"x": 40, "y": 0, "width": 360, "height": 500}  # Beside the stripe of a notification.
    picture = Image.open(io.BytesIO(page.screenshot(clip=scene))).convert("RGB")
    red, green, blue = np.array(picture, dtype=int).T
    return np.sum(red > np.maximum(green, blue) + 50), np.sum(np.minimum(green, blue) > red + 30)


def test_the_live_view_shows_the_cover_and_marks_a_collision(graph, tab, tmp_path):
    page, scenario = tab.page, lift(tmp_path, name="b&amp;lt;all")
    with onlooker(graph, "viewer", scenario.path) as (_, line):
        page.set_viewport_size({"width": 800, "height": 500})
        page.goto(line.split()[-1])
        page.get_by_text("collision none heard").wait_for()
        graph.add(SimulatorNode, scenario=str(scenario.path), state_rate=20.0)
        graph.wait(page.get_by_role("button", name="Reset the simulation").is_enabled)
        graph.speak(Float64MultiArray, topics.COMMANDS["effort"]).publish(
            Float64MultiArray(data=[0.0])
        )
        alert = page.get_by_role("alert").filter(has_text="Unlisted collision")
        graph.wait(alert.count)
        text = alert.inner_text()
        assert all(words in text for words in ("b&lt;all and floor at 0.10 s", " N", "contacts"))
        graph.wait(lambda: tints(page)[0] > 100)

        page.get_by_label("Collision cover").dispatch_event("click")
        page.get_by_role("button", name="Reset the simulation").dispatch_event("click")
        graph.wait(lambda: not alert.count())
        graph.wait(lambda: (counts := tints(page))[0] == 0 and counts[1] > 100)
        assert (tab.errors, tab.outside) == ([], [])
