"""Two flat fingers on a free object."""

import casadi as ca
import numpy as np
import pytest
from urdfs import ANY_SIZE, Y, body, collision, inertial, link, load, robot


def gripper(folder, shape):
    """Pads of 3 cm by 2 cm round the origin, which are 4 cm apart."""
    parts = inertial(0.2), collision('<box size="0.03 0.01 0.02"/>')
    sides = {"left": "0 0.025 0", "right": "0 -0.025 0"}
    fingers = (body(k, "world", "prismatic", Y, *parts, xyz=at) for k, at in sides.items())
    return load(
        folder,
        robot(link("world"), *fingers),
        ["*_joint"],
        objects={"part": {"shape": shape, "mass": 0.2}},
        contacts=[{"between": [side, "part"], "friction": 0.8} for side in sides],
        terms={"grip": {"force": ["left", "part"], "target": 10}},
        **ANY_SIZE,
    )


@pytest.mark.parametrize(
    ("shape", "ends"),
    [({"box": [0.04] * 3}, [0.015, 0.01]), ({"cylinder": [0.02, 0.04]}, [0, 0.01])],
)
def test_its_points_are_opposite_ends_of_what_touches_however_noise_tilts_it(tmp_path, shape, ends):
    scenario = gripper(tmp_path, shape)
    mechanism = scenario.mechanism
    positions = ca.horzcat(*(point.position for point in mechanism.points))
    points = ca.Function("points", [mechanism.kinematics.q], [positions])
    for tilt in np.random.default_rng(0).uniform(-0.005, 0.005, (10, 3)):
        x = scenario.state(poses={"part": [0, 0, 0, *tilt, np.sqrt(1 - tilt @ tilt)]})
        found = points(mechanism.layout.q(x)).full().T[:, [0, 2]]
        assert found == pytest.approx(np.outer([-1, 1, -1, 1], ends), abs=0.002)


def test_a_finger_that_overlaps_near_an_edge_presses_sideways_at_both_points(tmp_path):
    scenario = gripper(tmp_path, {"box": [0.04, 0.042, 0.0205]})
    mechanism = scenario.mechanism
    parts = ca.horzcat(*(ca.vertcat(point.gap, point.normal) for point in mechanism.points[:2]))
    found = ca.Function("points", [mechanism.kinematics.q], [parts])(mechanism.home).full().T
    assert found == pytest.approx(np.tile([-0.001, 0, 1, 0], (2, 1)), abs=1e-3)
