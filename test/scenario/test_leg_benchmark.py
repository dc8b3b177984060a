"""The benchmark of legs can fail."""

from dataclasses import replace

import pytest
from leg_cases import cases
from leg_trials import Trial

GOOD = Trial(
    seed=0,
    fell=False,
    stopped="",
    reached=True,
    velocity=(0.5, 0.0, 0.0),
    drag=0.05,
    swing=0.07,
    landing=0.3,
    hardest_landing=0.6,
    variation=600.0,
    peak_speed=0.3,
    peak_force=200.0,
    collision_force=0.0,
    samples=1000,
    failed_samples=0,
)


@pytest.mark.parametrize(
    ("row", "change", "said"),
    [
        ("0.5", {"fell": True}, "runs pass"),
        ("0.5", {"stopped": "at 1 s"}, "runs pass"),
        ("0.5", {"drag": 0.11}, "runs pass"),
        ("0.5", {"velocity": (0.44, 0.0, 0.0)}, "runs pass"),
        ("0.5", {"velocity": (0.5, 0.0, 0.06)}, "runs pass"),
        ("0.5", {"variation": 810.0}, "efforts vary"),
        ("step-up", {"velocity": (0.2, 0.0, 0.0)}, "runs pass"),
        ("humanoid", {"reached": False}, "runs pass"),
        ("random", {"failed_samples": 6}, "solves fail"),
    ],
)
def test_each_threshold_fails_a_row_on_its_own(tmp_path, row, change, said):
    case = cases(tmp_path)[row]
    assert case.shortfalls([GOOD]) == []
    (shortfall,) = case.shortfalls([replace(GOOD, **change)])
    assert said in shortfall
