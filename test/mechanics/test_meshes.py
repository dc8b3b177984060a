"""Meshes and pairs of shapes that are not spheres."""

import itertools

import numpy as np
import pytest
import trimesh
from urdfs import coast, world

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import meshes

SHAPES = {
    "box": {"box": [0.1, 0.12, 0.1]},
    "sphere": {"sphere": 0.05},
    "cylinder": {"cylinder": [0.04, 0.1]},
    "capsule": {"capsule": [0.02, 0.06]},
    "mesh": {"mesh": "gem.stl"},
}
"""Each reaches 0.05 m up and down."""


def gem(folder):
    corners = np.vstack([np.eye(3), -np.eye(3)]) * 0.05
    trimesh.convex.convex_hull(corners).export(folder / "gem.stl")


def thing(shape, height, **more):
    return {"shape": shape, "mass": 1, "pose": {"xyz": [0, 0, height]}, **more}


@pytest.mark.parametrize(
    ("upper", "lower"), list(itertools.combinations_with_replacement(SHAPES, 2))
)
def test_any_two_shapes_have_their_gap(tmp_path, upper, lower):
    gem(tmp_path)
    objects = {"a": thing(SHAPES[upper], 0.11), "b": thing(SHAPES[lower], 0, motion="fixed")}
    scenario = world(tmp_path, objects, [["a", "b"]])
    (state,) = scenario.mechanism.contact_states(scenario.initial_state)
    # Beside a hull's vertex, a distance comes out short.
    assert (
        0.005 < state.gap < 0.0101
        if upper == "mesh"
        else state.gap == pytest.approx(0.01, abs=3e-4)
    )
    assert len(scenario.mechanism.points) <= 4


def test_two_crossed_edges_touch_between_their_corners(tmp_path):
    bar, edge = {"box": [1, 0.1, 0.1]}, 0.05 * 2**0.5
    objects = {"a": thing(bar, 0), "b": thing(bar, 0, motion="fixed")}
    objects["a"]["pose"] = {"xyz": [0.1, 0.13, 2 * edge + 0.002], "rpy": [np.pi / 4, 0, np.pi / 2]}
    objects["b"]["pose"]["rpy"] = [np.pi / 4, 0, 0]
    scenario = world(tmp_path, objects, [["a", "b"]])
    (state,) = scenario.mechanism.contact_states(scenario.initial_state)
    assert state.gap == pytest.approx(0.002, abs=5e-4)
    assert (*state.normal, *state.point[:2]) == pytest.approx((0, 0, 1, 0.1, 0), abs=0.02)


@pytest.mark.parametrize("suffix", ["stl", "obj", "dae"])
@pytest.mark.parametrize("plant", ["stepper", "pybullet"])
def test_a_scaled_mesh_comes_to_rest_on_the_floor(tmp_path, suffix, plant):
    trimesh.creation.box([100, 80, 60]).export(tmp_path / f"brick.{suffix}")
    brick = thing({"mesh": f"brick.{suffix}", "scale": 0.001}, 0.04)
    pose, _ = coast(world(tmp_path, {"a": brick}, [["a", "floor"]]), plant, 0.3)
    assert pose[2] == pytest.approx(0.03, abs=5e-4)


@pytest.mark.parametrize("plant", ["stepper", "pybullet"])
def test_a_ball_falls_into_the_notch_of_a_mesh(tmp_path, plant):
    outline = np.array([(0, 0), (0.2, 0.2), (0.2, -0.1), (-0.2, -0.1), (-0.2, 0.2)])
    faces = np.array([(0, 2, 1), (0, 3, 2), (0, 4, 3)])
    trimesh.creation.extrude_triangulation(outline, faces, 0.2).export(tmp_path / "trough.stl")
    trough = {"shape": {"mesh": "trough.stl"}, "motion": "fixed"}
    trough["pose"] = {"xyz": [0, 0.1, 0], "rpy": [np.pi / 2, 0, 0]}
    scenario = world(tmp_path, {"a": thing({"sphere": 0.05}, 0.1), "b": trough}, [["a", "b"]])
    assert coast(scenario, plant, 0.4)[0][2] == pytest.approx(0.05 * 2**0.5, abs=0.008)


def test_a_mesh_that_is_too_large_or_broken_is_refused_by_name(tmp_path):
    with (tmp_path / "huge.stl").open("wb") as file:
        file.truncate((meshes.MAX_MEGABYTES + 1) * 10**6)
    (tmp_path / "broken.obj").write_text("not a mesh")
    for name, fault in ("huge.stl", "decimate"), ("broken.obj", "no triangles|cannot be read"):
        with pytest.raises(InputError, match=f"{name}.*({fault})"):
            world(tmp_path, {"a": thing({"mesh": name}, 0)}, [["a", "floor"]])


def test_pybullet_loads_an_object_of_many_shapes(tmp_path):
    row = [{"box": [0.01, 0.1, 0.06], "xyz": [0.01 * i, 0, 0]} for i in range(60)]
    pose, _ = coast(world(tmp_path, {"a": thing(row, 0.04)}, [["a", "floor"]]), "pybullet", 0.3)
    assert pose[2] == pytest.approx(0.03, abs=5e-4)
