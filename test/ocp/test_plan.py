import numpy as np
import pytest

from hybrid_mpc_ros.ocp import Grid, Plan

PLAN = Plan(
    times=np.array([1.0, 2.0, 4.0]),
    x=np.array([[0.0], [10.0], [14.0]]),
    y=np.array([[1.0], [3.0]]),
    u=np.array([[5.0], [-1.0]]),
)


@pytest.mark.parametrize(
    ("t", "state", "control"),
    [(0, 0, 5), (1.5, 5, 5), (2 - 1e-12, 10, -1), (3, 12, -1), (9, 14, -1)],
)
def test_states_are_linear_and_controls_constant_within_a_step(t, state, control):
    assert PLAN.state_at(t) == pytest.approx([state])
    assert PLAN.control_at(t) == [control]


def test_a_shifted_plan_has_the_mean_of_each_new_step():
    shifted = PLAN.resampled(np.array([1.5, 2.5, 5.0]))
    assert shifted.x.ravel() == pytest.approx([5, 11, 14])
    assert shifted.y.ravel() == pytest.approx([2, 3])
    assert shifted.u.ravel() == pytest.approx([2, -1])


@pytest.mark.parametrize(("sample_time", "horizon"), [(0.01, 0.8), (0.02, 3), (0.1, 1.5)])
def test_a_growing_grid_begins_with_the_sample_time_and_fills_the_horizon(sample_time, horizon):
    grid = Grid.growing(sample_time, horizon)
    assert (grid.sample_time, grid.horizon) == pytest.approx((sample_time, horizon))
    assert (np.diff(grid.steps) >= 0).all()
