import math

import pytest

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.safety import Targets, Trajectory

ORIGIN = 1.7e9


@pytest.fixture
def targets():
    return Targets(Reference({"arm": 5.0, "wheel": [[0, 0], [10, 10]]}), ["arm", "wheel"])


def wheel_at(targets, *times, origin=ORIGIN):
    return pytest.approx(targets.reference(origin).at(times)[:, 1].tolist(), abs=1e-4)


def send(targets, times, positions, start, now):
    trajectory = Trajectory(["wheel"], times, [[p] for p in positions], ORIGIN + start)
    targets.add(trajectory, ORIGIN + now, ORIGIN)


def test_a_trajectory_replaces_only_the_joints_that_it_names(targets):
    send(targets, [0, 2], [-1, -3], start=4, now=4)
    assert wheel_at(targets, 4, 5, 6, 99) == [-1, -2, -3, -3]
    assert targets.reference(ORIGIN).at(5)[0] == 5


def test_the_target_moves_evenly_to_a_later_first_point(targets):
    send(targets, [2], [0], start=4, now=4)
    assert wheel_at(targets, 4, 5, 6) == [4, 2, 0]


def test_the_target_stays_until_a_future_start(targets):
    send(targets, [0], [-1], start=6, now=4)
    assert wheel_at(targets, 4, 5.99, 6.01) == [4, 4, -1]


def test_a_trajectory_that_has_begun_is_joined_where_it_is(targets):
    send(targets, [0, 4], [0, -4], start=1, now=4)
    assert wheel_at(targets, 4, 5) == [-3, -4]


def test_a_trajectory_keeps_its_times_when_the_scenario_starts_again(targets):
    send(targets, [0, 4], [0, -4], start=0, now=0)
    assert wheel_at(targets, 0, 1, origin=ORIGIN + 3) == [-3, -4]
    targets.clear()
    assert wheel_at(targets, 3) == [3]


@pytest.mark.parametrize(
    ("names", "times", "positions", "reason"),
    [
        (["weel"], [0], [[1]], "unknown joint 'weel'; did you mean 'wheel'"),
        (["wheel", "wheel"], [0], [[1, 2]], "twice"),
        (["wheel"], [1, 1], [[1], [2]], "must increase"),
        (["wheel"], [2, 1], [[1], [2]], "must increase"),
        (["wheel"], [-1], [[1]], "must increase"),
        (["wheel", "arm"], [0], [[1, math.nan]], "not finite"),
        (["wheel"], [0], [[1e300]], "too large"),
        (["wheel"], [0, 1], [[1], []], "point 1 has 0 positions for 1 joints"),
        (["wheel"], [], [], "points"),
        ([], [0], [[]], "at least one joint"),
        (["wheel"], range(10_001), [[0]] * 10_001, "1 to 10000 points"),
    ],
)
def test_a_malformed_trajectory_is_refused_and_changes_nothing(
    targets, names, times, positions, reason
):
    with pytest.raises(InputError, match=reason):
        targets.add(Trajectory(names, times, positions, ORIGIN), ORIGIN, ORIGIN)
    assert wheel_at(targets, 3) == [3]


@pytest.mark.parametrize(
    ("start", "doubt"),
    [(-60, "ended 54 s ago"), (-6.5, ""), (30, ""), (3600, "starts only in 3600 s")],
)
def test_a_start_that_looks_like_another_clock_is_doubted(start, doubt):
    assert Trajectory(["wheel"], [6], [[1]], start).doubt(now=0).partition(",")[0] == doubt
