"""Scenarios that load, with a warning."""

import pytest
from urdfs import X, Y, Z, body, inertial, load, published, robot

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


@pytest.mark.parametrize(("friction", "count"), [(9, 0), (16, 1)])
def test_dry_friction_that_takes_most_of_the_effort_is_doubted(tmp_path, friction, count):
    given = {"effort_limit": 20, "friction": friction}
    warnings = load(tmp_path, ARM, "arm_joint", robot=given, cost={"position": 1}).warnings
    assert len(warnings) == count
    assert all("of arm_joint, up to 80%" in text and "robot.friction" in text for text in warnings)


@pytest.mark.parametrize(
    ("last_axis", "travel", "angle"),
    [(X, 2, "1.57"), (Z, 2, "0"), ("1 0 1", 1, "-0.785"), (X, 1, None)],
)
def test_a_chain_that_can_reach_gimbal_lock_is_warned_of(tmp_path, last_axis, travel, angle):
    limit = f'<limit lower="-1" upper="{travel}"/>'
    urdf = robot(
        body("yaw", "world", "continuous", Z),
        body("pitch", "yaw", "revolute", Y, joint=limit),
        body("ball", "pitch", "continuous", last_axis, inertial()),
    )
    task = {"cost": {"position": 1}, "initial_position": {"pitch_joint": 0.5}}
    found = [
        w.partition(", and near")[0] for w in load(tmp_path, urdf, "yaw_joint", **task).warnings
    ]
    lock = f"yaw_joint, pitch_joint and ball_joint reach gimbal lock when pitch_joint is at {angle}"
    assert found == ([lock] if angle else [])


def test_the_wrist_of_an_arm_is_no_gimbal(tmp_path):
    joints = [f"lbr_iiwa_joint_{i}" for i in range(1, 8)]
    urdf = published("kuka_iiwa/model.urdf").read_text()
    assert not any("gimbal" in warning for warning in load(tmp_path, urdf, joints).warnings)
