"""Scenarios that load, with a warning."""

import pytest
from urdfs import Y, body, inertial, load, robot

ARM = robot(body("arm", "world", "continuous", Y, inertial(2, xyz="0.5 0 0")))


@pytest.mark.parametrize(
    ("effort", "target", "expected"),
    [
        (10, 1.2, []),
        (9, 0, ["arm_joint needs 9.81 to hold its start against gravity"]),
        (10, [[0, 0], [1, -30], [2, 0]], ["the reference of arm_joint goes to -30"]),
    ],
)
def test_a_weak_motor_and_a_reference_in_degrees_are_doubted(tmp_path, effort, target, expected):
    limits = {"effort_limit": effort, "position_limit": {"arm_joint": [-1, 1]}}
    task = {"cost": {"position": 1}, "reference": {"arm_joint": target}}
    warnings = load(tmp_path, ARM, "arm_joint", robot=limits, **task).warnings
    assert [warning.partition(",")[0] for warning in warnings] == expected
