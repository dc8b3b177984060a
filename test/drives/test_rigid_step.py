"""A point mass over a floor, whose step is known in closed form."""

import numpy as np
import pytest

from hybrid_mpc_ros.drives.rigid_step import RigidStep

MASS, FRICTION = 2.0, 0.5
ROWS = np.eye(3)[[2, 0, 1]]


@pytest.mark.parametrize("points", [1, 3])
@pytest.mark.parametrize(
    ("v", "push", "room", "expected"),
    [
        pytest.param([1, 0, 0], [0, 0, -1], 5, [1, 0, -1], id="falls"),
        pytest.param([0, 0, -2], [0, 0, -1], 0.5, [0, 0, -0.5], id="lands"),
        pytest.param([0, 0, 0], [0, 0, 1], 0, [0, 0, 1], id="lifts"),
        pytest.param([0, 0, 0], [0.4, 0, -1], 0, [0, 0, 0], id="sticks"),
        pytest.param([0, -3, 0], [0, -0.5, -1], 0, [0, -3, 0], id="slides without lifting"),
    ],
)
def test_a_point_mass(points, v, push, room, expected):
    step = RigidStep(3, np.full(points, FRICTION))
    rows, rooms = np.tile(ROWS, (points, 1, 1)), np.full(points, room)
    after, mobility = step(MASS * np.eye(3), np.array(v), MASS * np.array(push), rows, rooms)
    assert after == pytest.approx(expected, abs=1e-3)
    assert mobility == pytest.approx(np.eye(3) / MASS)


def test_without_points_it_divides_by_the_inertia():
    inertia, impulse = np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([1.0, -2.0])
    step = RigidStep(2, np.zeros(0))
    after, mobility = step(inertia, np.ones(2), impulse, np.zeros((0, 3, 2)), np.zeros(0))
    assert after == pytest.approx([2, 0])
    assert mobility == pytest.approx(np.linalg.inv(inertia))
