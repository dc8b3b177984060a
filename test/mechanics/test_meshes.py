"""Meshes and pairs of shapes that are not spheres."""

import itertools

import coal
import mesh_forms as forms
import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull, cKDTree
from urdfs import coast, world

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import convex_parts, meshes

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


def object_of(folder, name, content, **more):
    forms.written(folder, name, content)
    return world(folder, {"a": thing({"mesh": name, **more}, 0)}, [["a", "floor"]])


@pytest.mark.parametrize("name", forms.READABLE)
def test_each_form_of_a_file_gives_the_same_solid(tmp_path, name):
    path = forms.written(tmp_path, name, forms.READABLE[name])
    mesh = meshes.Mesh(np.eye(4), path, (1, 1, 1))
    assert mesh.surface.bounds == pytest.approx(np.array(forms.BOUNDS), abs=1e-7)
    assert (mesh.surface.area, mesh.surface.volume) == pytest.approx((forms.AREA, forms.VOLUME))
    assert not mesh.solid.caveat


@pytest.mark.parametrize("suffix", ["ply", "off", "glb"])
def test_other_formats_are_read(tmp_path, suffix):
    trimesh.Trimesh(forms.VERTICES, forms.FACES).export(path := tmp_path / f"part.{suffix}")
    assert meshes.Mesh(np.eye(4), path, (1, 1, 1)).surface.volume == pytest.approx(forms.VOLUME)


@pytest.mark.parametrize("name", forms.BROKEN)
def test_a_broken_file_is_refused_with_its_true_cause(tmp_path, name):
    content, cause = forms.BROKEN[name]
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        object_of(tmp_path, name, content)


def test_a_scene_is_placed_as_assimp_places_it(tmp_path):
    moves = "<translate>1 2 3</translate><rotate>0 0.6 0.8 40</rotate><scale>1 -2 3</scale>"
    matrix = "<matrix>0 -1 0 0.5 1 0 0 0 0 0 1 0 0 0 0 1</matrix>"
    inner = f'<node id="b">{matrix}{forms.INSTANCE}</node>'
    text = forms.dae(nodes=f'<node id="a">{moves}{forms.INSTANCE}{inner}</node>')
    path = forms.written(tmp_path, "scene.dae", text)
    ours, theirs = meshes.Mesh(np.eye(4), path, (1, 1, 1)), coal.MeshLoader().load(str(path))
    assert cKDTree(ours.surface.vertices).query(theirs.vertices())[0].max() < 1e-6
    assert len(ours.surface.faces) == theirs.num_tris
    assert ours.surface.volume == pytest.approx(2 * 6 * forms.VOLUME)


def cube(side, x=0.0):
    return trimesh.creation.box([side] * 3).apply_translation([x, 0, 0]).triangles


@pytest.mark.parametrize(
    ("parts", "volume", "centre", "caveat"),
    [
        ([cube(0.1), cube(0.2, 1)], 0.009, 8 / 9, ""),
        ([cube(0.1)[:, ::-1], cube(0.2, 1)], 0.009, 8 / 9, ""),
        ([cube(0.1), cube(0.1, 0.1)], 0.002, 0.05, ""),
        ([cube(0.2), cube(0.1, 0.02)[:, ::-1]], 0.007, -0.02 / 7, ""),
        ([cube(0.1)[1:], cube(0.2, 1)], 0.009, 8 / 9, "holes"),
        ([cube(0.1)[:1, ::-1], cube(0.1)[1:]], 0.001, 0, "flipped"),
        ([cube(0.1), cube(0.1)[:, ::-1]], 0.001, 0, "convex hull"),
    ],
    ids=["apart", "inside out", "touching", "cavity", "hole", "flipped face", "two-sided"],
)
def test_a_mesh_has_the_inertia_of_its_parts(tmp_path, parts, volume, centre, caveat):
    corners = np.concatenate(parts).reshape(-1, 3)
    content = forms.binary_stl(faces=np.arange(len(corners)).reshape(-1, 3), vertices=corners)
    scenario = object_of(tmp_path, "parts.stl", content)
    link = scenario.mechanism.description.links["a"]
    assert link.collisions[0].solid.inertia.mass == pytest.approx(volume)
    assert link.inertial.pose[0, 3] == pytest.approx(centre, abs=1e-6)
    said = [warning for warning in scenario.warnings if "inertia" in warning]
    assert [caveat in warning for warning in said] == [True] * bool(caveat)


def test_a_solids_inertia_is_that_of_its_closed_form(tmp_path):
    trimesh.creation.box([0.1, 0.2, 0.3]).apply_translation([1, 2, 3]).export(tmp_path / "box.obj")
    inertia = meshes.Mesh(np.eye(4), tmp_path / "box.obj", (1, 1, 1)).solid.inertia
    assert inertia.inertia == pytest.approx(0.006 / 12 * np.diag([0.13, 0.1, 0.05]), abs=1e-12)


@pytest.mark.parametrize(("scale", "hint"), [(1000, "0.001"), (0.001, "no scale"), (1, None)])
def test_a_mesh_in_the_wrong_unit_gets_a_hint(tmp_path, scale, hint):
    content = forms.binary_stl(
        faces=np.arange(36).reshape(-1, 3), vertices=cube(0.1).reshape(-1, 3)
    )
    said = [w for w in object_of(tmp_path, "a.stl", content, scale=scale).warnings if "unit" in w]
    assert [hint in warning for warning in said] == [True] * bool(hint)


def test_a_mesh_of_many_triangles_is_split_like_one_of_few(monkeypatch):
    bar = trimesh.creation.box([0.2, 0.04, 0.04])
    stem = trimesh.creation.box([0.04, 0.12, 0.04]).apply_translation([0, 0.08, 0])
    tee = trimesh.util.concatenate([bar, stem]).subdivide().subdivide().subdivide()
    monkeypatch.setattr(convex_parts, "MOST_TRIANGLES", 1000)
    monkeypatch.setattr(convex_parts, "CELLS", 20)
    vertices, faces = np.array(tee.vertices), np.array(tee.faces)
    fewer, kept = convex_parts._merged(vertices, faces)
    assert len(kept) < 0.8 * len(faces)
    assert np.ptp(fewer, axis=0) == pytest.approx(tee.extents)
    parts = convex_parts.convex_parts(vertices, faces, 2, fine=False)
    assert sum(ConvexHull(part).volume for part in parts) == pytest.approx(tee.volume, rel=0.15)
