import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybrid_mpc_ros.safety import Instant, Robot, SafetySettings, StateAssembler

ROBOT = Robot(
    joints=("arm", "wheel"),
    actuated=("arm",),
    continuous=("wheel",),
    effort_limit=np.ones(1),
    gravity=np.zeros_like,
    mass_matrix=lambda q: np.eye(2),
)
BOTH = list(ROBOT.joints)
WRAPS = {
    "not wrapped": lambda angle: angle,
    "to ±π": lambda angle: math.remainder(angle, math.tau),
    "to 0..2π": lambda angle: angle % math.tau,
    "to ±2π": lambda angle: math.fmod(angle, math.tau),
}


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def states(warnings):
    return StateAssembler(ROBOT, SafetySettings(), np.zeros(4), lambda _, s: warnings.append(s))


def test_joints_may_come_in_any_order_beside_others(states, warnings):
    states.add(["wheel", "gripper", "arm"], [2, math.nan, 1], [4, math.nan, 3], Instant(5.0))
    x, age = states.state(5.02)
    assert x.tolist() == [1, 2, 3, 4]
    assert age == pytest.approx(0.02)
    assert not warnings


def test_joints_of_separate_messages_are_brought_to_one_time(states):
    states.add(["arm"], [1.0], [2.0], Instant(5.0))
    assert states.state(5.0)[0] is None
    states.add(["wheel"], [0.5], [1.0], Instant(5.01))
    assert states.state(5.01)[0] == pytest.approx([1.02, 0.5, 2.0, 1.0])


def test_a_missing_joint_is_named_beside_those_that_came(states):
    states.add(["arm", "Wheel"], [0, 0], [0, 0], Instant(1.0))
    assert states.describe_gap(1.0) == "no state of wheel; received arm, Wheel"


def test_staleness_goes_by_receipt_and_not_by_stamp(states):
    states.add(BOTH, [0, 0], [0, 0], Instant(1.0, stamp=1e9))
    assert states.state(1.09)[0] is not None
    assert states.state(1.11)[0] is None


def test_a_known_delay_adds_to_the_age(states):
    states.add(BOTH, [0, 0], [0, 0], Instant(1.0), delay=0.02)
    assert states.state(1.005)[1] == pytest.approx(0.025)


@pytest.mark.parametrize("positions", [[math.nan] * 2, [math.inf] * 2, [1e300] * 2, [7.0], []])
def test_a_bad_reading_is_dropped_and_does_not_keep_the_state_fresh(states, warnings, positions):
    states.add(BOTH, [1, 2], [0, 0], Instant(1.0))
    states.add(BOTH, positions, [0, 0], Instant(1.08))
    assert states.state(1.09)[0].tolist() == [1, 2, 0, 0]
    assert states.state(1.11)[0] is None
    assert "dropped" in warnings[0]


@pytest.mark.parametrize("wrap", WRAPS.values(), ids=WRAPS)
@pytest.mark.parametrize("speed", [-9.0, 9.0])
def test_turns_are_counted_whichever_way_the_driver_wraps(states, wrap, speed):
    for t in np.arange(0, 2, 0.01):
        angle = speed * t - 0.01
        states.add(BOTH, [0, wrap(angle)], [0, speed], Instant(t))
        assert states.state(t)[0][1] == pytest.approx(angle)


@pytest.mark.parametrize("wrap", list(WRAPS.values())[:3], ids=list(WRAPS)[:3])
@pytest.mark.parametrize(("before", "jump"), [(3.0, 1.57), (-3.0, -1.57), (-0.5, 1.57)])
def test_a_kick_across_the_wrap_is_a_kick(states, wrap, before, jump):
    for t, angle in enumerate([*np.linspace(0, before, 10), before + jump]):
        states.add(BOTH, [0, wrap(angle)], [0, 0], Instant(t / 100))
    assert states.state(0.1)[0][1] == pytest.approx(before + jump)


def test_a_driver_that_counts_turns_is_believed_after_a_large_jump(states):
    for t, angle in enumerate([*np.linspace(0, 11, 12), 0.0]):
        states.add(BOTH, [0, angle], [0, 0], Instant(t / 100))
    assert states.state(0.12)[0][1] == 0


@pytest.mark.parametrize("wrap", list(WRAPS.values())[:3], ids=list(WRAPS)[:3])
def test_garbage_leaves_no_trace_in_the_count_of_turns(states, wrap):
    garbage = [(wrap(-1.0), v) for v in np.linspace(-9e3, 9e3, 20)] + [(40, 0), (40 + math.tau, 0)]
    for t, (position, velocity) in enumerate([*garbage, (wrap(-1.0), 0)]):
        states.add(BOTH, [0, position], [0, velocity], Instant(t / 100))
    assert states.state(t / 100)[0][1] == pytest.approx(-1)


@pytest.mark.parametrize(("reading", "angle"), [(7.1, 7.1), (7.1 - math.tau, 7.1), (20.0, 20.0)])
def test_a_wrapped_angle_starts_on_the_turn_of_the_scenario(reading, angle):
    states = StateAssembler(ROBOT, SafetySettings(), np.array([0, 7.0, 0, 0]))
    states.add(BOTH, [0, reading], [0, 0], Instant(0.0))
    assert states.state(0.0)[0][1] == pytest.approx(angle)


def test_one_garbage_reading_does_not_turn_a_later_kick_into_another_turn(states):
    for t, reading in enumerate([0, 100, 0, 1, 2, 2.5, 4.0 - math.tau]):
        states.add(BOTH, [0, reading], [0, 0], Instant(t / 100))
    assert states.state(0.06)[0][1] == pytest.approx(4.0)


def test_without_unwrapping_every_angle_is_believed():
    states = StateAssembler(ROBOT, SafetySettings(unwrap=False), np.zeros(4))
    for t, angle in enumerate([4.0, 6.0, 0.0]):
        states.add(BOTH, [0, angle], [0, 0], Instant(t / 100))
        assert states.state(t / 100)[0][1] == angle


def test_a_joint_with_ends_is_never_unwrapped(states):
    states.add(BOTH, [3.1, 0], [0, 0], Instant(0.0))
    states.add(BOTH, [-3.1, 0], [0, 0], Instant(0.01))
    assert states.state(0.01)[0][0] == -3.1


@pytest.mark.parametrize("velocities", [[], [math.nan, math.nan], [1e6, -1e6]])
@pytest.mark.parametrize("rate", [100, 1000])
def test_missing_velocities_are_estimated_through_wraps_and_kicks(
    states, warnings, velocities, rate
):
    for t in np.arange(0, 2, 1 / rate):
        wheel = math.remainder(4 * t + (math.pi / 2 if t > 1 else 0), math.tau)
        states.add(BOTH, [math.sin(3 * t), wheel], velocities, Instant(t))
        if t > 0.05:
            assert states.state(t)[0][2:] == pytest.approx([3 * math.cos(3 * t), 4], abs=0.06)
    assert len(warnings) == 1
    assert "estimating" in warnings[0]


@pytest.mark.parametrize("refresh", [1, 2, 5, 8, 10, 20, 40])
def test_positions_that_repeat_over_a_slow_bus_give_the_true_speed_and_then_rest(states, refresh):
    for ms in range(1000):
        measured = ms // refresh * refresh
        states.add(BOTH, [np.clip(measured - 200, 0, 600) / 100, 0], [], Instant(ms / 1000))
        if 215 + 4 * refresh < ms < 800:
            assert states.state(ms / 1000)[0][2] == pytest.approx(10)
    assert states.state(1.0)[0][2] == 0


def test_stamps_that_are_coarser_than_the_readings_are_not_used(states):
    for ms in range(200):
        states.add(BOTH, [ms / 100, 0], [], Instant(ms / 1000, stamp=50 + ms // 10 / 100))
        if ms > 20:
            assert states.state(ms / 1000)[0][2] == pytest.approx(10)


def test_the_longest_window_gives_an_estimate_from_a_fast_driver():
    states = StateAssembler(ROBOT, SafetySettings(velocity_window=0.1), np.zeros(4))
    for t in np.arange(0, 0.15, 1e-4):
        states.add(BOTH, [t, 0], [], Instant(t))
    assert states.state(t)[0][2] == pytest.approx(1)


def test_an_estimate_follows_an_impact_within_two_readings(states):
    for step in range(13):
        states.add(BOTH, [0, max(step - 10, 0) * 0.08], [], Instant(step / 100))
    assert states.state(0.12)[0][3] == pytest.approx(8)


def test_stamps_of_any_clock_keep_network_jitter_out_of_the_estimate(states):
    jitter = np.random.default_rng(0).uniform(0, 0.008, 20)
    for step, t in enumerate(np.arange(20) / 100):
        states.add(BOTH, [t, 0], [], Instant(t + jitter[step], stamp=1e6 + t))
    assert states.state(0.2)[0][2] == pytest.approx(1)


def test_no_velocity_is_made_up_across_a_silence(states):
    for t in 0.0, 0.01, 0.02:
        states.add(BOTH, [0, 0], [], Instant(t))
    states.add(BOTH, [1, 0], [], Instant(0.5))
    assert states.state(0.5)[0] is None
    states.add(BOTH, [1, 0], [], Instant(0.51))
    assert states.state(0.51)[0].tolist() == [1, 0, 0, 0]


numbers = st.lists(st.floats() | st.floats(-10, 10), min_size=2, max_size=2) | st.lists(st.floats())
message = st.tuples(
    st.just(BOTH) | st.lists(st.sampled_from([*BOTH, "other", ""]), max_size=3),
    numbers,
    numbers,
    st.floats(0, 0.2) | st.just(0.0),
    st.floats(-3e9, 3e9),
)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.lists(message, max_size=12))
def test_any_messages_give_a_finite_state_or_none(messages):
    states, now = StateAssembler(ROBOT, SafetySettings(), np.zeros(4)), 0.0
    for names, positions, velocities, gap, stamp in messages:
        now += gap
        states.add(names, positions, velocities, Instant(now, stamp))
        x, age = states.state(now)
        assert x is None or (np.isfinite(x).all() and 0 <= age <= 0.1)
