"""Goals for a term on an object's orientation."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import kstest
from urdfs import ANY_SIZE, X, Y, ball, inertial, link, load, robot, slider

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.experiments.goals import random_orientations, set_random_goal
from hybrid_mpc_ros.scenario.term_goals import goal_pose

START = [0.3, -0.2, 1.0]


def turner(folder, **ranges):
    return load(
        folder,
        robot(link("world"), slider("tip", [X, Y], inertial(), ball())),
        ["tip_*"],
        ["tip", "orb"],
        objects={
            "orb": {"shape": {"sphere": 0.1}, "mass": 1, "pose": {"xyz": [1, 0, 0], "rpy": START}}
        },
        robot={"gravity": [0, 0, 0]},
        terms={
            "turn": {"orientation": "orb", "target": [0, 0, 2]},
            "keep": {"position": "orb", "target": [1, 0.5, 0]},
        },
        simulation={"random_goals": ranges},
        **ANY_SIZE,
    )


def turns(scenario):
    targets = [random_orientations(scenario, seed)["turn"] for seed in range(400)]
    return (
        Rotation.from_euler("xyz", targets) * Rotation.from_euler("xyz", START).inv()
    ).as_rotvec()


def test_by_default_all_orientations_are_as_likely(tmp_path):
    # A uniform rotation takes any vector to one whose coordinates are uniform.
    for entries in Rotation.from_rotvec(turns(turner(tmp_path))).as_matrix().reshape(-1, 9).T:
        assert kstest(entries, "uniform", (-1, 2)).pvalue > 1e-3


def test_one_axis_and_an_angle_bound_the_turn(tmp_path):
    drawn = turns(turner(tmp_path, axes="z", angle=2))
    assert drawn[:, :2] == pytest.approx(0, abs=1e-9)
    assert kstest(drawn[:, 2], "uniform", (-2, 4)).pvalue > 1e-3


def test_the_controller_gets_the_orientation_and_keeps_the_position(tmp_path):
    controller = make_controller(scenario := turner(tmp_path))
    assert set_random_goal(scenario, controller, 3) is None
    assert controller.targets["turn"] == pytest.approx(random_orientations(scenario, 3)["turn"])
    assert controller.targets["keep"] == pytest.approx([1, 0.5, 0])


def test_a_bodys_goal_pose_is_that_of_its_terms(tmp_path):
    pose = goal_pose(turner(tmp_path), "orb", np.array([0, 0, 0, 0, 0, 0, 1.0]))
    assert pose == pytest.approx([1, 0.5, 0, 0, 0, math.sin(1), math.cos(1)])
