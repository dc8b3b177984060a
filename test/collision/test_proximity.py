"""Covers and their distances, against Coal and finite differences."""

import itertools

import coal
import numpy as np
import pytest
import trimesh
from urdfs import world

from hybrid_mpc_ros.collision.cover import cover_of
from hybrid_mpc_ros.mechanics.meshes import Mesh

SOLIDS = {
    "box": ({"box": [0.3, 0.2, 0.1]}, coal.Box(0.3, 0.2, 0.1)),
    "sphere": ({"sphere": 0.1}, coal.Sphere(0.1)),
    "capsule": ({"capsule": [0.05, 0.3]}, coal.Capsule(0.05, 0.3)),
    "cylinder": ({"cylinder": [0.1, 0.2]}, coal.Cylinder(0.1, 0.2)),
    "plate": ({"box": [0.3, 0.3, 0.002]}, coal.Box(0.3, 0.3, 0.002)),
}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    objects = {
        name: {"shape": shape, "mass": 1, "pose": {"xyz": [i, 0, 1]}}
        for i, (name, (shape, _)) in enumerate(SOLIDS.items())
    }
    return world(tmp_path_factory.mktemp("solids"), objects, collisions={"margin": 0})


def scattered(scenario, seed, spread):
    random = np.random.default_rng(seed)
    poses = {n: [*random.uniform(0, spread, 3), *random.standard_normal(4)] for n in SOLIDS}
    return scenario.mechanism.layout.q(scenario.state(poses=poses))


def true_distance(scenario, q, pair):
    poses, placed = scenario.mechanism.link_poses(q), []
    for link in pair:
        shape = coal.Halfspace(np.eye(3)[2], 0) if link == "floor" else SOLIDS[link][1]
        placed += [shape, coal.Transform3s(poses[link][:3, :3], poses[link][:3, 3])]
    return coal.distance(*placed, coal.DistanceRequest(), coal.DistanceResult())


def test_distances_are_coals_and_an_overlap_is_never_missed(scenario):
    collisions, near, overlapping = scenario._collisions, 0, 0
    assert len(collisions.pairs) == 15
    for seed in range(150):
        q = scattered(scenario, seed, 0.35)
        for pair, distance in collisions.distances(q).items():
            true = true_distance(scenario, q, pair)
            excess = 0.001 if "cylinder" in pair else 0  # The prism round it.
            assert distance < max(true, 0) + 1e-5, pair
            if excess < true < 0.4 * scenario.mechanism.scales.length:
                near += 1
                assert distance > true - excess - 1e-5
            overlapping += true < 0
    assert min(near, overlapping) > 300


def test_shapes_that_touch_flat_on_each_other_are_at_zero_and_do_not_overlap(scenario):
    turn = [0, 0, np.sin(0.2), np.cos(0.2)]
    poses = {"box": [0, 0, 1, 0, 0, 0, 1], "plate": [0.1, 0.05, 1.051, *turn]}
    q = scenario.mechanism.layout.q(scenario.state(poses=poses))
    assert scenario._collisions.distances(q)["box", "plate"] == pytest.approx(0, abs=1e-6)
    assert not scenario._collisions.overlaps(q)


@pytest.mark.parametrize("seed", range(5))
def test_the_rows_are_the_nearest_pairs_with_their_derivatives(scenario, seed):
    mechanism, collisions = scenario.mechanism, scenario._collisions
    postures = (scattered(scenario, 100 * seed + i, 0.7) for i in itertools.count())
    q = next(q for q in postures if min(collisions.distances(q).values()) > 0.01)
    proximity, direction = collisions.proximity(2, 3), np.random.default_rng(seed).normal(size=31)

    def rows(step):
        moved = mechanism.displaced(q, step * direction)
        slack, gradient = proximity.nearest(np.array([moved, moved]), np.zeros(2))
        return slack[1].copy(), gradient[1] @ direction

    slack, rate = rows(0)
    assert slack[0] == pytest.approx(min(collisions.distances(q).values()), abs=1e-6)
    assert (np.diff(slack) >= 0).all()
    assert (rows(1e-5)[0] - rows(-1e-5)[0]) / 2e-5 == pytest.approx(rate, abs=0.01)


def test_a_motion_into_a_thin_plate_is_led_back_to_the_side_that_it_came_from(scenario):
    heights, mechanism = np.linspace(1.15, 0.85, 7), scenario.mechanism
    states = [
        scenario.state(poses={"plate": [9, 0, 1, 0, 0, 0, 1], "box": [9, 0, z, 0, 0, 0, 1]})
        for z in heights
    ]
    proximity = scenario._collisions.proximity(len(heights), 1)
    slack, gradient = proximity.nearest(mechanism.layout.q(np.array(states)), np.zeros(7))
    assert slack[:, 0] == pytest.approx(heights - 1.051, abs=1e-6)
    assert gradient[:, 0, mechanism.velocities.index("box.z")] == pytest.approx(1)


@pytest.mark.parametrize("is_robot", [True, False])
def test_the_cover_of_a_hollow_mesh_holds_all_of_it_and_leaves_the_hollow(tmp_path, is_robot):
    ring = trimesh.creation.torus(0.1, 0.02, major_sections=24, minor_sections=8)
    ring.export(tmp_path / "ring.stl")
    cover = cover_of([Mesh(np.eye(4), tmp_path / "ring.stl", (1.0, 1.0, 1.0))], is_robot)

    def outside(points):
        heights = []
        for piece in cover:
            hull = trimesh.convex.convex_hull(piece.vertices)
            offsets = np.einsum("ij,ij->i", hull.face_normals, hull.triangles[:, 0])
            heights.append((points @ hull.face_normals.T - offsets).max(axis=1) - piece.radius)
        return np.min(heights, axis=0)

    assert outside(trimesh.sample.sample_surface(ring, 2000, seed=0)[0]).max() < 1e-6
    assert outside(np.zeros((1, 3)))[0] > 0.02


@pytest.mark.parametrize("seed", range(5))
def test_no_near_pair_is_skipped_along_a_motion(scenario, seed):
    mechanism, collisions = scenario.mechanism, scenario._collisions
    start = scattered(scenario, seed, 1.0)
    twist = np.random.default_rng(seed).normal(size=mechanism.layout.nv) * 0.02
    postures = np.array([mechanism.displaced(start, k * twist) for k in range(20)])
    along = collisions.proximity(20, 1).nearest(postures, np.full(20, np.inf))[0][:, 0]
    single = collisions.proximity(1, 1)
    each = np.array([single.nearest(q[None], np.zeros(1))[0].item() for q in postures])
    apart = np.logical_and.accumulate(each > 0)
    assert along[apart] == pytest.approx(each[apart], abs=1e-5)
    assert (along[each < 0] < 0).all()
