"""The overlay of a plan, the camera, and what a long plot keeps."""

import dataclasses
import math

import numpy as np
import pytest
import urdfs
from matplotlib.figure import Figure
from PIL import Image
from urdfs import X, Y, Z, body, inertial, robot

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments import simulate
from hybrid_mpc_ros.ocp import Plan
from hybrid_mpc_ros.plotting import panels
from hybrid_mpc_ros.plotting.panels import thinned
from hybrid_mpc_ros.plotting.robot_drawing import RobotDrawing
from hybrid_mpc_ros.plotting.run_figure import save_figure
from hybrid_mpc_ros.scenario import shipped_scenarios
from hybrid_mpc_ros.scenario.tracked import targets_of
from hybrid_mpc_ros.scene.overlay import OverlayBuilder
from hybrid_mpc_ros.scene.visuals import RED, camera_axes
from hybrid_mpc_ros.utils.arrays import Series


def standing_plan(scenario):
    times, system = scenario.problem.grid.times, scenario.problem.system
    y, u = (np.zeros((len(times) - 1, part.numel())) for part in (system.y, system.u))
    return Plan(times, np.tile(scenario.initial_state, (len(times), 1)), y, u)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_shows_a_tip_and_a_target(name):
    scenario = load_scenario(name)
    overlay = OverlayBuilder(scenario).build(
        standing_plan(scenario), scenario.problem.reference, 1.0
    )
    assert len(overlay.paths) >= 1
    assert len(overlay.targets) >= 1
    assert np.isfinite(overlay.targets).all()
    assert len(overlay.touches) == len(overlay.forces) == 0
    assert not set(targets_of(scenario)) & set(scenario.actuated)


def test_a_links_target_is_a_cross_where_it_should_be(benchmark_scenario):
    changes = {"cost": {"position": {"fingertip.z": 50}}, "reference": {"fingertip.z": 0.4}}
    scenario = benchmark_scenario.with_settings(changes)
    overlay = OverlayBuilder(scenario).build(
        standing_plan(scenario), scenario.problem.reference, 0.0
    )
    centres = overlay.targets[-3:].mean(axis=1)
    assert centres == pytest.approx(np.tile([math.sin(3 * math.pi / 8), 0, 0.4], (3, 1)))


@pytest.mark.parametrize(
    ("joints", "towards"),
    [
        ([("continuous", Y), ("prismatic", Z)], [0, -1, 0]),
        ([("continuous", X)], [1, 0, 0]),
        ([("prismatic", X), ("prismatic", Y), ("continuous", Z)], [0, 0, 1]),
        ([("prismatic", Z)], [0, -1, 0]),
    ],
)
def test_the_camera_faces_a_planar_mechanism(joints, towards, tmp_path):
    parts = [body(f"b{i}", "world", *joint, inertial()) for i, joint in enumerate(joints)]
    axes = camera_axes(urdfs.load(tmp_path, robot(*parts), ["b0_joint"]).mechanism)
    assert axes[2] == pytest.approx(towards, abs=0.01)
    assert np.linalg.det(axes) == pytest.approx(1)


def test_a_long_plot_keeps_its_spikes_and_its_ends():
    values = np.zeros(1_000_003)
    values[[12345, 777_777]] = 5, -3
    times, kept = thinned(Series(np.arange(len(values), dtype=float), values))
    assert len(times) < 5000
    assert (times[0], times[kept.argmax()], times[kept.argmin()]) == (0, 12345, 777_777)
    assert times[-1] == len(values) - 1


def test_an_arm_whose_meshes_are_missing_is_drawn_as_sticks(tmp_path):
    lost = '<visual><geometry><mesh filename="package://lost/link.stl"/></geometry></visual>'
    urdf = robot(
        body("carriage", "world", "prismatic", X, xyz="0 0 1"),
        body("upper", "carriage", "continuous", Y, inertial(), lost, xyz="0 0 0.2"),
        body("lower", "upper", "continuous", Y, inertial(), lost, xyz="0.5 0 0"),
    )
    axes = Figure().add_subplot()
    RobotDrawing(urdfs.load(tmp_path, urdf, ["upper_joint"]).mechanism).draw(axes, np.zeros(3))
    [stick] = axes.collections[-1].get_segments()
    assert stick == pytest.approx(np.array([[0, 1.2], [0.5, 1.2]]), abs=0.01)


def test_no_stick_joins_a_robots_base_to_an_object(tmp_path):
    (tmp_path / "base.stl").touch()
    urdf = robot(
        urdfs.link("world", '<visual><geometry><mesh filename="base.stl"/></geometry></visual>'),
        body("arm", "world", "continuous", Y, inertial(), xyz="0 0 0.3"),
        body("drawer", "world", "prismatic", X, inertial(), xyz="1 0 0"),
    )
    axes = Figure().add_subplot()
    RobotDrawing(urdfs.load(tmp_path, urdf, ["arm_joint"]).mechanism).draw(axes, np.zeros(2))
    [stick] = axes.collections[-1].get_segments()
    assert stick == pytest.approx(np.array([[0, 0], [0, 0.3]]), abs=0.01)


@pytest.mark.parametrize("length", [3, 12, 25, 60])
def test_a_legend_never_covers_its_title(length):
    times = np.arange(3.0)
    signals = {letter * length: Series(times, times) for letter in "abcd"}
    with panels.styled_figure(9, 2) as figure:
        axes = figure.subplots()
        panels.plot_signals(axes, "Normal impulse in each sample (N s)", signals)
        figure.draw_without_rendering()
        title = axes._left_title.get_window_extent()
        assert not axes.get_legend().get_window_extent().overlaps(title)


def test_failed_samples_are_marked(paper_scenario, tmp_path):
    scenario = paper_scenario.with_settings({"simulation": {"duration": 1}})
    log, red = simulate(scenario), []
    for ok in log.ok, np.arange(10) < 5:
        save_figure(scenario, dataclasses.replace(log, ok=ok), tmp_path / "run.png")
        with Image.open(tmp_path / "run.png") as image:
            pixels = np.asarray(image.convert("RGB"))
        red.append((np.abs(pixels - 255 * np.array(RED)) < 1).all(axis=2).sum())
    assert red[0] == 0 < red[1]


@pytest.mark.parametrize("name", ["quadruped", "panda_push"])
def test_a_published_robot_is_drawn_with_its_meshes(name):
    mechanism, axes = load_scenario(name).mechanism, Figure().add_subplot()
    RobotDrawing(mechanism).draw(axes, mechanism.home)
    *floor, triangles, sticks = axes.collections
    assert len(floor) == (mechanism.base is not None)
    assert len(triangles.get_paths()) > 1000
    assert len(sticks.get_segments()) <= 1
