"""Links that are one convex solid share their points, and gaps stay true beside many pieces."""

import numpy as np
import pytest
from urdfs import X, Z, body, collision, inertial, link, load, robot, slider

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.collision.cover import cover_of
from hybrid_mpc_ros.collision.proximity import Proximity
from hybrid_mpc_ros.mechanics import features

PAD = collision('<box size="0.02 0.02 0.2"/>')


def gripper(folder, apart, friction=0.5):
    fingers = [
        body(name, "hand", "fixed", Z, PAD, xyz=[side * apart / 2, 0, 0])
        for name, side in (("left", -1), ("right", 1))
    ]
    urdf = robot(link("world"), slider("hand", [X, Z], inertial()), *fingers)
    wall = {"shape": {"box": [0.2, 1, 1]}, "motion": "fixed", "pose": {"xyz": [0.5, 0, 0]}}
    contacts = [
        {"between": ["left", "wall"], "friction": 0.5},
        {"between": ["wall", "right"], "friction": friction},
    ]
    return load(folder, urdf, ["hand*"], objects={"wall": wall}, contacts=contacts)


def test_closed_fingers_have_one_point_at_the_nearer_of_them(tmp_path):
    scenario = gripper(tmp_path, apart=0.02)
    left, right = scenario.mechanism.contact_states(scenario.initial_state)
    assert (len(scenario.mechanism.contacts), len(scenario.mechanism.points)) == (2, 1)
    assert (left.gap, right.gap) == pytest.approx((0.38, 0.38), abs=1e-4)
    assert (*left.normal, *right.normal) == pytest.approx([-1, 0, 0, 1, 0, 0])


@pytest.mark.parametrize(("apart", "friction"), [(0.04, 0.5), (0.02, 0.9)])
def test_open_or_unlike_fingers_have_a_point_each(tmp_path, apart, friction):
    assert len(gripper(tmp_path, apart, friction).mechanism.points) == 2


def test_two_links_that_overlap_in_an_l_keep_their_notch(tmp_path):
    legs = [
        body(name, "hand", "fixed", Z, collision(f'<box size="{size}"/>', xyz))
        for name, size, xyz in (("a", ".1 .04 .04", ".03 0 0"), ("b", ".04 .04 .1", "0 0 .03"))
    ]
    urdf = robot(link("world"), slider("hand", [X, Z], inertial()), *legs)
    ball = {"shape": {"sphere": 0.01}, "motion": "fixed", "pose": {"xyz": [0.045, 0, 0.045]}}
    contacts = [{"between": [name, "ball"]} for name in "ab"]
    scenario = load(tmp_path, urdf, ["hand*"], objects={"ball": ball}, contacts=contacts)
    states = scenario.mechanism.contact_states(scenario.initial_state)
    assert [state.gap for state in states] == pytest.approx([0.015, 0.015])


@pytest.mark.parametrize(
    ("budget", "error"), [(features.MOST_OPERATIONS, 0.0003), (20_000, 0.0015)]
)
def test_a_tapered_fingers_gap_from_the_top_edge_of_a_t_is_true(monkeypatch, budget, error):
    monkeypatch.setattr(features, "MOST_OPERATIONS", budget)
    contacts = [{"between": ["panda_leftfinger", "block"], "friction": 0.5}]
    scenario = load_scenario("panda_push_t").with_settings({"contacts": contacts})
    mechanism, x, random = scenario.mechanism, scenario.initial_state, np.random.default_rng(0)
    [contact], q = mechanism.contacts, mechanism.layout.q(x)
    covers = {
        name: cover_of(own, False) for name, own in zip(contact.links, contact.shapes, strict=True)
    }
    true, errors = Proximity(mechanism, covers, {contact.links: 0.0}, 1, 1, (), 0.5), []
    tip = mechanism.link_poses(q)["panda_grasptarget"][:2, 3]
    while len(errors) < 60:
        q[7:] = *(tip + random.uniform(-0.15, 0.15, 2)), random.uniform(-3, 3)
        if 0 < (distance := true.distances(q)[0]) < 0.005:
            errors.append(mechanism.contact_states(x)[0].gap - distance)
    assert np.percentile(np.abs(errors), 90) < error  # Its corners alone would give 0.005.
