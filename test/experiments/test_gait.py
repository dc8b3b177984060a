"""The measures of a gait and of a terrain, against cases that can be worked out."""

import math

import numpy as np
import pytest

from hybrid_mpc_ros.experiments.footfalls import rhythm_of, stances_in
from hybrid_mpc_ros.experiments.gait import Gait
from hybrid_mpc_ros.mechanics.terrain import Terrain, TerrainSection
from hybrid_mpc_ros.plants import ContactEvent
from hybrid_mpc_ros.scenario import ScenarioSettings


def test_drag_is_the_share_of_the_travel_near_the_ground():
    heights = np.array([0, 0, 0.006, 0.05, 0.006, 0])[:, None]
    places = np.arange(6.0)[:, None, None] * [0.1, 0]
    gait = Gait(("foot",), np.arange(6.0), places, heights, np.arange(6.0)[:, None], 0.3)
    assert gait.drag == pytest.approx((1 + 0.5 + 0.5) / 5)
    assert (gait.swing_heights.tolist(), gait.landing_speeds.tolist()) == ([0.05], [4])


def test_a_bounce_and_a_second_contact_are_one_stance():
    robot = {"urdf": "none.urdf", "actuated": ["hip"]}
    settings = ScenarioSettings(robot=robot, terms={"step": {"foot_clearance": "*_toe"}})
    changes = [(0, "floor", "make"), (1, "floor", "break"), (1.3, "floor", "make")]
    changes += [(1.31, "floor", "break"), (1.33, "floor", "make"), (1.4, "stair", "make")]
    changes += [(1.5, "floor", "break"), (1.6, "stair", "slip"), (1.9, "stair", "break")]
    changes += [(2.2, "stair", "make")]
    events = [ContactEvent(t, f"left_toe/{other}", kind, 0, 0) for t, other, kind in changes]
    stances = stances_in([*events, ContactEvent(2.3, "hand/floor", "make", 0, 0)], settings, 3)
    assert stances == {"left_toe": [(0, 1), (1.3, 1.9), (2.2, 3)]}
    assert rhythm_of(stances["left_toe"]) == pytest.approx((2, 0.3, 0.6, 2 / 3))


def test_a_terrain_is_its_sections_one_after_the_other():
    sections = [{"start": 1, "step": 0.1}, {"start": 2, "slope": math.pi / 4}, {"start": 3}]
    terrain = Terrain(
        [TerrainSection(**each) for each in [*sections, {"start": 4, "roughness": 0.1}]]
    )
    places = np.array([[0.9, 0], [1.1, 3], [2.5, 0], [3.5, -1]])
    assert terrain.heights(places) == pytest.approx([0, 0.1, 0.6, 1.1])
    assert terrain.distances(np.array([2.5, 0, 0.7])) == pytest.approx(0.1 / math.sqrt(2))
    tiles = terrain.heights(np.column_stack([np.arange(4.1, 8, 0.25), np.full(16, 0.1)])) - 1.1
    assert 0 <= tiles.min() < 0.03 < 0.07 < tiles.max() <= 0.1
