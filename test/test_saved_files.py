"""The scenario and the bag of version 0.2 open whole, and mean what they did.

The bag is that version's `demo push_t --duration 1.2 --speed 0.3`. Nine in ten joint states are
left out, and its scenario names the URDF by its package.
"""

import json
import math

import numpy as np
import pytest
import yaml
from saved_files import RELEASES, holds, keys_in

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments import Conditions, simulate
from hybrid_mpc_ros.experiments.report import read_recording, write_report

SCENARIO, BAG = RELEASES / "0.2" / "scenario" / "every_key.yaml", RELEASES / "0.2" / "bag"


@pytest.fixture(scope="module")
def scenario():
    return load_scenario(SCENARIO)


def test_the_scenario_uses_every_key_that_its_release_added():
    old, new = (
        set(json.loads((RELEASES / version / "interfaces.json").read_text())["keys"])
        for version in ("0.1", "0.2")
    )
    assert new - old - keys_in(yaml.safe_load(SCENARIO.read_text())) == set()


def test_every_value_is_read_as_written(scenario):
    read = scenario.settings.model_dump(mode="json")
    for key, written in yaml.safe_load(SCENARIO.read_text()).items():
        assert holds(read[key], written), key


def test_the_bodies_start_where_and_as_fast_as_the_file_says(scenario):
    assert (scenario.joints, scenario.actuated) == (("reach", "gate_hinge"), ("reach",))
    q, v = scenario.mechanism.split(scenario.initial_state)
    assert (*q[:2], *v[:2]) == (0.1, 0, 0.3, -0.5)
    half = math.sqrt(0.5)
    expected = {
        "body": ([1, 2, 0.15, 0, 0, half, half], [0, 0.1, 0, 0, 0, 0.2]),
        "crate": ([1, 2.5, 0.15, 0, 0, 0, 1], [0] * 6),
        "ball": ([0, 0, 1, math.sin(0.15), 0, 0, math.cos(0.15)], [1, 0, 0, 0, 3, 0]),
    }
    assert [body.link for body in scenario.mechanism.free_bodies] == list(expected)
    for body in scenario.mechanism.free_bodies:
        assert body.pose(q) == pytest.approx(expected[body.link][0])
        assert body.twist(q, v) == pytest.approx(expected[body.link][1])


def test_the_shapes_and_masses_are_those_of_the_file(scenario):
    mechanism, x = scenario.mechanism, scenario.initial_state
    gaps = [state.gap for state in mechanism.contact_states(x)]
    tip_to_crate = (2.5 - 0.05) - (2 + 0.2 + 0.1 + 0.02)
    ball_to_capsule, ball_to_cube = 1 - 0.05 - (0.1 + 0.5 + 0.05), 0.5 - 0.1 - 0.05
    assert gaps[:4] == pytest.approx([0, tip_to_crate, 0, ball_to_capsule], abs=1e-9)
    assert gaps[4] == pytest.approx(ball_to_cube, abs=0.005)  # A mesh is fitted to 2.5%.
    assert mechanism.contacts[0].points == 3
    diagonal = np.diag(mechanism.mass_matrix(mechanism.split(x)[0]))
    masses = dict(zip(mechanism.velocities, diagonal, strict=True))
    assert (masses["body.x"], masses["crate.x"], masses["ball.x"]) == pytest.approx((4.5, 2, 0.4))
    assert masses["crate.yaw"] == pytest.approx(2 * (0.2**2 + 0.1**2) / 12)


def test_the_cost_and_the_drive_are_those_of_the_file(scenario):
    x = scenario.state(poses={"body": [1, 2, 0.35, 0, 0, 0, 1]})
    cost = 100 * 0.1**2 + 2 * 0.5**2 + 10 * 0.2**2 + 0.5 * 1**2 + 0.01 * 10**2
    assert scenario.stage_cost(1, x, np.array([10.0])) == pytest.approx(cost)
    robot = scenario.robot
    assert (robot.interface, robot.compensates_gravity) == ("impedance", True)
    values = robot.effort_rate_limit, robot.following_error, robot.stiffness, robot.damping
    assert np.ravel(values).tolist() == [500, 0.05, 200, 15]


def test_the_scenario_runs_with_its_estimates_disturbance_and_random_goal(scenario):
    log = simulate(scenario, conditions=Conditions(random_goal=True))
    assert (len(log.times), log.stopped) == (5, "")
    assert log.ok.all()
    assert {name.split()[0] for name in log.estimates} == {"offset", "friction"}
    ball = scenario.mechanism.free_bodies[2].pose(scenario.mechanism.split(log.x[-1])[0])
    assert ball[:3] == pytest.approx([0.08, 0.2, 1 - 9.81 * 0.08**2 / 2], abs=1e-3)
    goal = dict(zip(log.reference.names, log.reference.at(0.0), strict=True))
    assert 0 < abs(goal["crate.y"] - 2.5) <= 0.05
    assert 0 < abs(goal["crate.yaw"]) <= 0.3


def test_the_bag_gives_the_poses_of_its_run():
    recording = read_recording(BAG)
    assert (recording.namespace, recording.interface, recording.notes) == ("/sim", "effort", [])
    assert recording.topics["/sim/poses/block"] == ("geometry_msgs/msg/PoseStamped", 572)
    assert recording.settings.objects["block"].motion == "planar"
    assert list(recording.commands) == ["pusher_x", "pusher_y"]
    # The run's own summary had these errors at its last sample, from the plant's true state.
    ends = {"x": (0.1, 0.0694, 0.003), "y": (0.1, 0.1401, 0.003), "yaw": (2, 1.3494, 0.02)}
    for axis, (goal, error, tolerance) in ends.items():
        times, values = recording.positions[f"block.{axis}"]
        assert (len(times), values[0]) == (572, 0)
        assert values[-1] == pytest.approx(goal - error, abs=tolerance)
        assert recording.references[f"block.{axis}"].values[-1] == goal
    assert recording.positions["block.z"].values == pytest.approx(0.02)
    assert recording.positions["pusher_y"].values[0] == 0.15


def test_the_bag_gives_the_events_phases_and_estimates_of_its_run(tmp_path):
    recording = read_recording(BAG)
    diagnostics = recording.diagnostics
    assert sum(event.kind == "make" for event in recording.events) == 7
    assert len(diagnostics.series["feedback_ms"].values) == diagnostics.totals["samples"] == 60
    phases = [mode for time, mode in diagnostics.modes if time >= 0]
    assert phases[1:3] == ["tracking: choosing a side", "tracking: going round"]
    assert diagnostics.estimates["friction pusher/block"].values[-1] == 0.408
    write_report(BAG, tmp_path / "report.html")
    assert "block.yaw" in (tmp_path / "report.html").read_text("utf-8")
