"""Tasks that the default controller must solve, with no setting touched."""

import math

import pytest
from urdfs import Y, Z, ball, body, collision, inertial, load, robot

from hybrid_mpc_ros.experiments.lockstep import simulate


def rod(mass, length):
    across = mass * length**2 / 12
    return inertial(mass, (1e-4 * mass, across, across), xyz=f"{length / 2} 0 0")


def joint(lower, upper, effort, speed, damping, friction):
    return (
        f'<limit lower="{lower}" upper="{upper}" effort="{effort}" velocity="{speed}"/>'
        f'<dynamics damping="{damping}" friction="{friction}"/>'
    )


RIGHT = math.pi / 2
HANDLE = collision('<capsule radius="0.02" length="0.5"/>', "0.25 0 0", f"0 {RIGHT} 0")
SHOULDER = {"xyz": "0 0 0.5", "rpy": f"{RIGHT} 0 0", "joint": joint(-1.5, 1.5, 40, 3, 0.5, 0.2)}
ELBOW = {"xyz": "0.4 0 0", "joint": joint(0.1, 2.6, 20, 3, 0.5, 0.2)}
PIVOT = {"xyz": "0.66 0 0.2", "rpy": f"0 {-RIGHT} 0", "joint": joint(-0.2, 0.3, 0, 0, 0.2, 0.1)}
ARM_AND_LEVER = robot(
    body("upper", "world", "revolute", Z, rod(3, 0.4), **SHOULDER),
    body("lower", "upper", "revolute", Z, rod(1.5, 0.4), ball(0.03, "0.4 0 0"), **ELBOW),
    body("lever", "world", "revolute", Y, rod(1, 0.5), HANDLE, **PIVOT),
)


def test_a_push_that_is_planned_again_and_again_is_also_made(tmp_path):
    """Without damping, HyAS-RTI's advanced step plans this hit and each feedback drops it."""
    scenario = load(
        tmp_path,
        ARM_AND_LEVER,
        ["upper_joint", "lower_joint"],
        ["lower", "lever"],
        friction=0.3,
        robot={"effort_limit": {"upper_joint": 40, "lower_joint": 20}},
        initial_position={"upper_joint": -0.603, "lower_joint": 1.879, "lever_joint": 0.015},
        cost={
            "position": {"lever_joint": 50, "upper_joint": 1, "lower_joint": 1},
            "velocity": {"upper_joint": 0.2, "lower_joint": 0.2},
            "effort": 1e-4,
        },
        reference={"lever_joint": 0.3, "upper_joint": -0.9, "lower_joint": 1.8},
        simulation={"duration": 2},
    )
    lever = simulate(scenario).x[-1, scenario.joints.index("lever_joint")]
    assert lever == pytest.approx(0.3, abs=0.02)
