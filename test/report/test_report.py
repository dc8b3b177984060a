"""Reports of our own bags, of other people's, and of damaged ones."""

import base64
import json
import math
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments.report import read_recording, write_report
from hybrid_mpc_ros.recording.bag_parts import zstd
from hybrid_mpc_ros.recording.bag_reader import typestore
from hybrid_mpc_ros.recording.bag_writer import BagWriter

FIXTURE = Path(__file__).parents[1] / "fixtures" / "bag"
EPOCH = 1_700_000_000.0
HOSTILE = "<script>alert(1)</script><img src=x>$x^$ & \x01 指"
SCENARIO = "robot: {urdf: a.urdf, actuated: [arm]}\ncost: {position: {dial: 1}}\n"


def make(kind, **fields):
    return typestore().types[kind.replace("/", "/msg/")](**fields)


def stamp(t, kind="Time"):
    return make(f"builtin_interfaces/{kind}", sec=int(t), nanosec=round(t % 1 * 1e9))


def header(t=0.0):
    return make("std_msgs/Header", stamp=stamp(t), frame_id="")


def states(**positions):
    values, none = np.array(list(positions.values()), dtype=float), np.zeros(0)
    fields = {"name": list(positions), "position": values, "velocity": none, "effort": none}
    return make("sensor_msgs/JointState", header=header(), **fields)


def command(*efforts):
    layout = make("std_msgs/MultiArrayLayout", dim=[], data_offset=0)
    return make("std_msgs/Float64MultiArray", layout=layout, data=np.array(efforts, dtype=float))


def trajectory(joint, points, start=0.0):
    none = dict.fromkeys(("velocities", "accelerations", "effort"), np.zeros(0))
    points = [
        make(
            "trajectory_msgs/JointTrajectoryPoint",
            positions=np.array([q], dtype=float),
            time_from_start=stamp(t, "Duration"),
            **none,
        )
        for t, q in points
    ]
    fields = {"header": header(start), "joint_names": [joint], "points": points}
    return make("trajectory_msgs/JointTrajectory", **fields)


def status(name, message, t=0.0, **values):
    pairs = [make("diagnostic_msgs/KeyValue", key=k, value=str(v)) for k, v in values.items()]
    fields = {"level": 0, "name": name, "message": message, "hardware_id": "", "values": pairs}
    entries = [make("diagnostic_msgs/DiagnosticStatus", **fields)]
    return make("diagnostic_msgs/DiagnosticArray", header=header(t), status=entries)


def serialised(message):
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def record(path, entries, storage=StoragePlugin.MCAP, padding=b""):
    """A bag of (seconds, topic, message) entries, written without our own writer."""
    with Writer(path, version=9, storage_plugin=storage) as writer:
        kinds = {topic: message.__msgtype__ for _, topic, message in entries}
        topics = {t: writer.add_connection(t, k, typestore=typestore()) for t, k in kinds.items()}
        for t, topic, message in sorted(entries, key=lambda entry: entry[0]):
            writer.write(topics[topic], round((EPOCH + t) * 1e9), serialised(message) + padding)
    return path


def ramp(topic="/joint_states", speed=1.0):
    """Two seconds in which the joint `dial` turns at `speed`."""
    return [(t, topic, states(arm=0, dial=speed * t)) for t in np.linspace(0, 2, 21)]


def plots(page):
    """All the text in each plot of a page, by the plot's description."""
    found = re.findall(
        r'alt="([^"]*)" src="data:image/svg\+xml;base64,([^"]*)"', page.read_text("utf-8")
    )
    svgs = {name: ElementTree.fromstring(base64.b64decode(data)) for name, data in found}
    return {name: " ".join(svg.itertext()) for name, svg in svgs.items()}


def test_a_bag_of_the_first_release_still_reads():
    recording = read_recording(FIXTURE)
    times, wanted = recording.references["wheel_joint"]
    assert recording.namespace == "/sim"
    assert list(recording.commands) == ["finger_joint_1", "finger_joint_2"]
    assert recording.settings.contacts[0].friction == 0.8
    assert np.interp(0.57, times, wanted) == pytest.approx(-0.15 * math.pi, abs=0.02)
    assert (recording.events[0].name, recording.events[0].kind) == ("fingertip/wheel", "make")
    diagnostics = recording.diagnostics
    assert len(diagnostics.series["feedback_ms"].values) == diagnostics.totals["samples"] > 30
    assert (recording.notes, recording.collisions) == ([], [])


def test_the_page_stands_alone_in_a_browser(tab, tmp_path):
    page = write_report(shutil.copytree(FIXTURE, tmp_path / "bag"))
    assert page == tmp_path / "report.html"
    tab.page.goto(page.as_uri())
    headings = tab.page.locator("h2").all_inner_texts()
    assert headings == ["Tracking", "Torques", "Contacts", "Phase times", "Scenario", "Topics"]
    assert tab.page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 4
    assert "friction: 0.8" in tab.page.locator("pre").inner_text()
    assert (tab.errors, tab.outside) == ([], [])


def test_names_stay_text(tab, tmp_path):
    entries = [
        (0, "/joint_states", states(**{HOSTILE: 0})),
        (1, "/contact_events", status(HOSTILE, "make")),
        (1, "/diagnostics", status("/hybrid_mpc", HOSTILE, feedback_ms=HOSTILE)),
        (1, "/hybrid_mpc/scenario", make("std_msgs/String", data=f"</pre>{HOSTILE}")),
        (1, HOSTILE.replace("\x01", ""), command(1)),
    ]
    page = write_report(record(tmp_path / "<b>bag", entries))
    tab.page.goto(page.as_uri())
    assert tab.page.locator("script, h1 b, img[src=x]").count() == 0
    assert "</pre><script>" in tab.page.locator("pre").inner_text()
    named = {title for title, text in plots(page).items() if HOSTILE.replace("\x01", "") in text}
    assert named == {"Joint positions and references", "Contact timeline"}
    assert (tab.errors, tab.outside) == ([], [])


def test_a_collision_is_at_the_top_of_the_page_and_is_no_contact(hybrid_mpc, tab, tmp_path):
    pair = {"first_link": HOSTILE, "second_link": "a/post"}
    entries = [
        (0.5, "/contact_events", status("tip/dial", "make")),
        (1.0, "/contact_events", status("any", "make", peak_force=3, **pair)),
        (1.2, "/contact_events", status("any", "break", peak_force=56.7, **pair)),
        (1.5, "/contact_events", status("any", "make", peak_force=8, **pair)),
    ]
    bag = record(tmp_path / "bag", ramp() + entries)
    recording, told = read_recording(bag), "and a/post at 1.00 s, with up to 56.7 N"
    assert [event.name for event in recording.events] == ["tip/dial"]
    [hit] = recording.collisions
    assert (hit.between, hit.time, hit.peak_force) == ((HOSTILE, "a/post"), pytest.approx(1), 56.7)
    [warning] = json.loads(hybrid_mpc("report", bag, "--json").out)["warnings"]
    assert told in warning
    assert told in plots(tmp_path / "report.html")["Collision timeline"]
    tab.page.goto((tmp_path / "report.html").as_uri())
    note = tab.page.locator(".note").inner_text()
    assert all(words in note for words in ("<script>", told, "collisions.margin"))
    assert tab.page.locator("li", has_text="contacts made").locator("b").inner_text() == "1"
    cells = tab.page.locator("section", has_text="Unlisted collisions").locator("td")
    assert cells.all_inner_texts()[1:] == ["a/post", "1.000", "56.7 N"]
    assert (tab.page.locator("script, img[src=x]").count(), tab.errors) == (0, [])


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_robots_bag_with_few_and_remapped_topics(hybrid_mpc, tmp_path, storage):
    entries = [*ramp("/lab/arm/joint_states"), (1, "/diagnostics", status("/battery", "low"))]
    entries += [(t, "/forward_controller/commands", command(t, -t)) for t in (0.5, 1.0)]
    bag = record(tmp_path / "rosbag2 é", entries, storage)
    result = hybrid_mpc("report", bag, "--json")
    page = Path(json.loads(result.out)["report"])
    assert page == tmp_path / "report.html"
    assert list(plots(page)) == ["Joint positions and references", "Commands"]
    assert "no messages on contact_events" in page.read_text("utf-8")
    [file] = set(bag.iterdir()) - {bag / "metadata.yaml"}
    recording = read_recording(file)
    assert recording.commands["command 2"].values.tolist() == [-0.5, -1.0]
    assert np.interp(1.0, *recording.positions["dial"]) == pytest.approx(1.5)


def test_joint_states_as_drivers_send_them(tmp_path):
    times = np.linspace(0, 2, 21)
    entries = [(t, "/joint_states", states(dial=math.remainder(4 * t, math.tau))) for t in times]
    entries += [(t + 0.01, "/joint_states", states(gripper=math.nan, arm=t)) for t in times]
    positions = read_recording(record(tmp_path / "bag", entries, padding=bytes(4))).positions
    assert list(positions) == ["dial", "arm"]
    assert positions["dial"].values == pytest.approx(4 * times)


def test_a_users_reference_replaces_the_scenarios_from_its_receipt(tmp_path):
    entries = [
        (0.95, "/reference", trajectory("dial", [(0, 5), (1, 7)])),
        (1.45, "/reference", trajectory("dial", [(1, 0), (0, 1)])),  # The controller refuses it.
    ]
    bag = record(tmp_path / "bag", ramp() + entries)
    recording = read_recording(bag, scenario=SCENARIO + "reference: {dial: [[0, 0], [1, -1]]}")
    wanted = np.interp([0.5, 1.0, 1.9], *recording.references["dial"])
    assert wanted == pytest.approx([-0.5, 5.1, 6.9], abs=1e-4)


def test_a_bag_that_begins_midway_finds_its_place_in_the_scenario(tmp_path):
    entries = [(1, "/diagnostics", status("/hybrid_mpc", "tracking", time=6))]
    bag = record(tmp_path / "bag", ramp() + entries)
    recording = read_recording(bag, scenario=SCENARIO + "reference: {dial: [[0, 0], [10, 10]]}")
    assert recording.references["dial"].values == pytest.approx(np.linspace(5, 7, 21), abs=1e-4)


def test_the_reference_follows_a_simulated_clock_that_runs_at_half_speed(tmp_path):
    entries = [
        (t, "/diagnostics", status("/hybrid_mpc", "tracking", 50 + t / 2)) for t in (0, 1, 2)
    ]
    entries.append((0, "/hybrid_mpc/reference", trajectory("dial", [(0, 0), (1, 2)], start=50)))
    recording = read_recording(record(tmp_path / "bag", ramp() + entries))
    assert recording.references["dial"].values == pytest.approx(np.linspace(0, 2, 21), abs=1e-4)


def slow_run(folder, told):
    """At a quarter of real time, with a pause, a reset, and a kick 0.25 s after each start."""
    walls = np.r_[np.arange(0, 2.01, 0.1), np.arange(4.1, 10.01, 0.1)]
    times = np.where(walls < 3, walls, np.where(walls < 6.05, walls - 2, walls - 6.1)) / 4
    last = {"goal": "not reached: 0.5 m in tool.x", "coordinates": '{"tool.x": [1, 1.5, "m"]}'}
    entries = [(0, "/contact_events", status("tip/dial", "make"))]
    for wall, t in zip(walls, times, strict=True):
        entries.append(
            (wall, "/diagnostics", status("/hybrid_mpc", "tracking", 50 + t, time=t, **last))
        )
        entries.append((wall, "/joint_states", states(arm=0, dial=t)))
    events = {1: "disturbed", 2: "paused", 6.1: "reset", 7.1: "disturbed"} if told else {}
    entries += [(wall, "/simulator/events", status("/simulator", e)) for wall, e in events.items()]
    return record(folder / "bag", entries)


@pytest.mark.parametrize("told", [True, False])
def test_a_slow_run_with_a_pause_and_a_reset_is_in_the_scenarios_time(tmp_path, told):
    kick = "simulation: {disturbances: [{time: 0.25, joint: dial}]}"
    recording = read_recording(slow_run(tmp_path, told), scenario=SCENARIO + kick)
    assert recording.end == pytest.approx(2, abs=1e-3)
    assert recording.disturbances == pytest.approx([0.25, 1.275], abs=1e-3)
    assert (*recording.pauses, *recording.resets) == pytest.approx([0.5] * told + [1.025], abs=1e-3)
    assert np.interp([0.8, 1.525], *recording.positions["dial"]) == pytest.approx(
        [0.8, 0.5], abs=1e-3
    )


def test_the_page_leads_with_the_verdict_and_zooms_in(tab, tmp_path):
    page = write_report(slow_run(tmp_path, told=True))
    tab.page.goto(page.as_uri())
    assert tab.page.locator("header + p").inner_text() == "The goal was not met: 0.5 m in tool.x."
    assert "tool.x (m)" in plots(page)["Joint positions and references"]
    assert "marks a pause: at 0.50 s" in tab.page.locator("section").first.inner_text()
    tab.page.get_by_text("Zoom in: 1 s at a time").click()
    pages = tab.page.locator(".zoom > div").evaluate("e => e.scrollWidth / e.clientWidth")
    assert (pages, tab.errors) == (pytest.approx(2, abs=0.01), [])


def test_a_released_bag_gets_a_verdict_and_no_plot_of_what_cannot_move(tmp_path):
    page = write_report(FIXTURE.parent / "releases" / "0.2" / "bag", tmp_path / "page.html")
    text = plots(page)["Joint positions and references"]
    assert ("block.y (m)" in text, "block.roll" in text) == (True, False)
    assert "not met at the end" in page.read_text("utf-8")


def test_a_kick_that_shows_just_before_its_time_is_not_scored(tmp_path):
    kicked = [
        (t, "/joint_states", states(arm=0, dial=9.0 if 0.995 < t < 1.5 else 0.25))
        for t in np.linspace(0, 2, 201)
    ]
    bag = record(tmp_path / "bag", [*kicked, (1.005, "/simulator/disturb", states(dial=8.75))])
    assert "<b>0.25</b>RMS error of dial" in write_report(bag, scenario=SCENARIO).read_text("utf-8")


def test_two_robots_are_told_apart_and_their_reports_both_stay(tmp_path):
    entries = ramp("/a/joint_states") + ramp("/b/joint_states", speed=-1)
    for name, counts in ("a", (5, 9)), ("b", (7, 8, 2)):  # b was activated twice.
        entries.append((0, f"/{name}/effort_controller/commands", command(0)))
        node = f"/{name}/hybrid_mpc"
        entries += [
            (t, "/diagnostics", status(node, "ok", samples=n)) for t, n in enumerate(counts)
        ]
    bag = record(tmp_path / "bag", entries)
    with pytest.raises(InputError, match="--namespace /a or /b"):
        read_recording(bag)
    second = read_recording(bag, "b")
    assert (second.positions["dial"].values[-1], second.diagnostics.totals) == (-2, {"samples": 10})
    pages = [write_report(bag, namespace=name).name for name in "aba"]
    assert pages == ["report.html", "bag.b.report.html", "report.html"]


def test_a_bag_whose_recorder_was_killed_reads_up_to_its_last_save(tmp_path):
    writer = BagWriter(tmp_path / "live")
    writer.add_topic("/joint_states", "sensor_msgs/msg/JointState")
    for t, topic, message in ramp():
        writer.write(topic, EPOCH + t, serialised(message))
        if t in (1, 2):
            writer.save()
    whole = (tmp_path / "live" / "live.mcap").read_bytes()
    writer.close()
    (tmp_path / "bag").mkdir()
    for data, last in (whole, 2), (whole[:-700], 1):
        (tmp_path / "bag" / "bag.mcap").write_bytes(data)
        recording = read_recording(tmp_path)
        assert recording.positions["dial"].values[-1] == last
        assert "cut short" in recording.notes[-1]


def test_a_recording_never_overwrites(tmp_path):
    with pytest.raises(InputError, match="earlier run"):
        BagWriter(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "fix"),
    [
        ("missing", None, "no such bag"),
        ("notes.txt", b"text", "not a rosbag2"),
        ("old.bag", b"#ROSBAG V2.0", "rosbags-convert"),
        ("empty.mcap", b"", "cannot read"),
        ("noise.mcap", b"\x89MCAP0\r\n" + bytes(range(256)), "cannot read"),
        ("noise.db3", bytes(range(256)), "cannot read"),
        ("metadata.yaml", b"{]", "cannot read"),
    ],
)
def test_what_is_no_bag_gets_one_line(hybrid_mpc, tmp_path, name, content, fix):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    result = hybrid_mpc("report", name)
    [line] = result.err.splitlines()
    assert result.status == 2
    assert fix in line


def test_a_bag_of_other_topics_says_what_it_has(tmp_path):
    bag = record(tmp_path / "bag", [(0, "/chatter", make("std_msgs/String", data="hello"))])
    with pytest.raises(InputError, match="it has /chatter"):
        read_recording(bag)


def split_bag(folder, storage, packed):
    """Three parts of two seconds each, of which those in `packed` are compressed."""
    folder.mkdir()
    for i in range(3):
        entries = [(2 * i + t, topic, message) for t, topic, message in ramp()]
        [part] = record(folder.parent / f"bag_{i}", entries, storage).glob("bag_*")
        data, suffix = part.read_bytes(), ".zstd" * (i in packed)
        (folder / f"{part.name}{suffix}").write_bytes(zstd.compress(data) if suffix else data)
    return sorted(folder.iterdir())


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("packed", [(0, 1), (0, 1, 2)])
def test_compressed_parts_are_read_without_metadata(tmp_path, storage, packed):
    split_bag(tmp_path / "bag", storage, packed)
    assert len(read_recording(tmp_path / "bag").positions["dial"].times) == 63


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_part_that_cannot_be_read_is_named_and_the_others_are_read(hybrid_mpc, tmp_path, storage):
    first, second, _ = split_bag(tmp_path / "bag", storage, packed=(0, 1))
    first.write_bytes(b"noise")
    second.rename(second.with_suffix(".lz4"))
    result = hybrid_mpc("report", "bag")
    assert result.status == 0
    assert f"{first.name} is left out" in result.err
    assert f"{second.stem}.lz4 is left out" in (tmp_path / "report.html").read_text("utf-8")
    assert len(read_recording(tmp_path / "bag").positions["dial"].times) == 21


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("mode", [CompressionMode.FILE, CompressionMode.MESSAGE])
@pytest.mark.parametrize("metadata", ["no storage", "damaged", "missing"])
def test_an_intact_bag_reads_whatever_its_metadata_says(tmp_path, storage, mode, metadata):
    writer = Writer(tmp_path / "bag", version=9, storage_plugin=storage)
    writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        topic = writer.add_connection("/joint_states", states().__msgtype__, typestore=typestore())
        for t, _, message in ramp():
            writer.write(topic, round((EPOCH + t) * 1e9), serialised(message))
    file = tmp_path / "bag" / "metadata.yaml"
    emptied = re.sub(r"storage_identifier: \w+", "storage_identifier: ''", file.read_text())
    file.write_text(emptied if metadata == "no storage" else "{]")
    if metadata == "missing":
        file.unlink()
    recording = read_recording(tmp_path / "bag")
    assert len(recording.positions["dial"].times) == 21
    assert len(recording.notes) == (metadata != "no storage")


def test_setpoints_and_estimates_have_their_plots(tmp_path):
    entries = [(t, "/position_controller/commands", command(t)) for t in (0, 2)]
    for t in 0, 1:
        learnt = {"estimated offset tip/wheel": 0.002 * t, "estimated gain arm": -0.0625}
        entries.append((t, "/diagnostics", status("/hybrid_mpc", "tracking", **learnt)))
    page = write_report(record(tmp_path / "bag", ramp() + entries))
    assert "Position setpoint" in plots(page)["Commands"]
    assert "tip/wheel" in plots(page)["Estimates"]
    assert "<td>gain arm</td><td>-0.0625</td>" in page.read_text("utf-8")
