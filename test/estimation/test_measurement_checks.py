"""Outliers, jumps, stamps and planes, as a loop of one's own meets them in `StateAssembler`."""

import math
from dataclasses import replace

import numpy as np
import pytest
import urdfs

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.mechanics.free_bodies import motion_between, moved
from hybrid_mpc_ros.safety import Instant, Robot, SafetySettings, StateAssembler

WRIST = Robot(
    joints=("wrist",),
    actuated=("wrist",),
    continuous=("wrist",),
    effort_limit=np.ones(1),
    speed_limit=3.0,
    gravity=np.zeros_like,
    mass_matrix=lambda q: np.eye(1),
)
SLIDING = np.array([0.05, 0.02, 0, 0, 0, 0.3])
"""The block's twist."""


def wrist(robot=WRIST, start=0.0, **options):
    return StateAssembler(robot, SafetySettings(), np.array([start, 0.0]), **options)


def states_of(readings, rate=50):
    """The wrist's state after each (position,) or (position, velocity)."""
    states, found = wrist(), []
    for k, (position, *velocity) in enumerate(readings):
        states.add(["wrist"], [position], velocity, Instant(k / rate))
        x = states.state(k / rate)[0]
        found.append([math.nan] * 2 if x is None else x)
    return np.array(found)


def swing(rate=50):
    t = np.arange(rate) / rate
    return np.column_stack([0.5 + 0.5 * np.sin(2 * t), np.cos(2 * t)])


@pytest.mark.parametrize("rate", [50, 1000])
@pytest.mark.parametrize("columns", [1, 2], ids=["estimated velocity", "measured velocity"])
@pytest.mark.parametrize("size", [0.01, -0.3, math.pi, -math.pi, 4.0, 1000.0])
def test_a_wrong_position_of_a_joint_leaves_no_trace(rate, columns, size):
    readings = swing(rate)
    readings[rate // 2, 0] += size
    error = np.abs(states_of(readings[:, :columns], rate) - swing(rate))[10:]
    assert (error.max(axis=0) < [0.002, 0.1]).all()


@pytest.mark.parametrize("size", [0.5, -2.0, 50.0, 5000.0])
def test_a_wrong_velocity_of_a_joint_leaves_no_trace(size):
    readings = swing()
    readings[25, 1] += size
    assert np.abs(states_of(readings) - swing()).max() < 0.05


@pytest.mark.parametrize("size", [7.0, -300.0, 5000.0])
def test_impossible_velocities_that_last_give_way_to_the_positions(size):
    readings = swing()
    readings[20:40, 1] = size
    assert np.abs(states_of(readings) - swing()).max() < 0.1


def test_an_impossible_velocity_that_the_positions_show_is_believed():
    t = np.arange(50) / 50
    runaway = np.column_stack([9 * np.maximum(t - 0.5, 0), 9.0 * (t > 0.5)])
    assert states_of(runaway)[28:] == pytest.approx(runaway[28:])


def test_a_wrong_position_that_the_driver_has_differenced_is_no_velocity():
    readings = swing()
    readings[25] += 0.3, 0.3 * 50
    readings[26, 1] -= 0.3 * 50
    assert np.abs(states_of(readings) - swing()).max() < 0.1


def test_an_impact_passes_at_once_and_a_jump_with_the_next_reading():
    t = np.arange(50) / 50
    struck = np.column_stack([2 * np.maximum(t - 0.51, 0), 2.0 * (t > 0.51)])
    assert states_of(struck) == pytest.approx(struck)
    kicked = np.column_stack([1.57 * (t > 0.51), 0 * t])
    assert states_of(kicked)[27:] == pytest.approx(kicked[27:])
    assert not states_of(kicked[:, :1])[1:, 1].any()


def fresh(stamps, moves=True):
    """Whether there is a state after each message, at 100 Hz."""
    states, found = wrist(), []
    for k, stamp in enumerate(stamps):
        states.add(["wrist"], [moves * k / 1000], [moves * 0.1], Instant(k / 100, stamp))
        found.append(states.state(k / 100)[0] is not None)
    return found, states.describe_gap(k / 100)


TICKS = np.arange(60)


@pytest.mark.parametrize("moves", [False, True])
def test_a_repeated_stamp_is_stale_until_it_moves_on(moves):
    stamps = 1e9 + np.where((TICKS > 20) & (TICKS < 50), 20, TICKS) / 100
    found, _ = fresh(stamps, moves)
    assert all(found[:30])
    assert not any(found[33:50])
    assert all(found[50:])
    assert "an old stamp is repeated" in fresh(stamps[:40], moves)[1]


@pytest.mark.parametrize(
    "stamps",
    [
        0.0 * TICKS,
        7.0 + 0 * TICKS,
        7.0 + TICKS // 25 / 4,
        7.0 + TICKS % 30 / 100,
        7.0 + (TICKS - 3 * (TICKS > 30)) / 100,
        7.0 + TICKS / 100 + 1e6 * (TICKS == 30),
    ],
    ids=["none", "never set", "coarse", "restarted", "set back a little", "one far ahead"],
)
def test_odd_stamps_do_not_stop_a_robot_that_works(stamps):
    assert all(fresh(stamps)[0])


def ages(stamps, receipts):
    states, found = wrist(), []
    for stamp, received in zip(stamps, receipts, strict=True):
        states.add(["wrist"], [0.0], [0.0], Instant(received, stamp))
        found.append(states.state(received)[1])
    return np.array(found)


def test_stamps_of_another_clock_tell_the_jitter_of_a_network():
    sent, delays = np.arange(500) / 50, np.random.default_rng(0).uniform(0.005, 0.025, 500)
    found = ages(1e9 + sent, sent + delays)
    assert found[50:] == pytest.approx(delays[50:] - 0.005, abs=0.004)


@pytest.mark.parametrize("pace", [0.5, 0.95, 2.0])
def test_a_clock_of_another_pace_makes_no_state_older(pace):
    receipts = np.arange(500) / 50
    assert ages(7 + pace * receipts, receipts).max() < 1e-9


def test_a_message_that_was_overtaken_is_dropped():
    states = wrist()
    for received, stamp in (0.0, 5.0), (0.03, 5.02), (0.031, 5.01):
        states.add(["wrist"], [stamp - 5], [1.0], Instant(received, stamp))
    assert states.state(0.031)[0][0] == pytest.approx(0.02)


@pytest.mark.parametrize("interface", ["position", "impedance"])
def test_a_joint_that_takes_setpoints_starts_on_the_turn_of_its_driver(interface):
    states = wrist(replace(WRIST, interface=interface))
    states.add(["wrist"], [4.0], [0.0], Instant(0.0))
    assert states.state(0.0)[0][0] == 4.0


@pytest.mark.parametrize("converts", [False, True])
@pytest.mark.parametrize("shape", [(1,), (3, 1)], ids=["position", "impedance"])
def test_setpoints_follow_a_driver_through_its_wraps(shape, converts):
    robot = replace(WRIST, interface="position" if len(shape) == 1 else "impedance")
    states = wrist(robot, converts_commands=converts)
    for t in np.arange(0, 5, 0.02):
        reading = (4 + 2 * t) % math.tau
        states.add(["wrist"], [reading], [2.0], Instant(t))
        angle = states.state(t)[0][0]
        assert angle == pytest.approx(4 + 2 * t - converts * math.tau)
        sent = states.to_driver(np.full(shape, angle + 0.05)).ravel()
        assert sent == pytest.approx([reading + 0.05, angle + 0.05, angle + 0.05][: len(sent)])


@pytest.fixture(scope="module")
def table():
    return load_scenario("push_t").with_settings(urdfs.ANY_SIZE)


class Tracker:
    """A block that slides at `SLIDING`, seen at 30 Hz beside joints at rest."""

    def __init__(self, scenario, noise=0.0, with_twist=False):
        self.scenario, self.noise, self.with_twist = scenario, noise, with_twist
        (self.body,), x = scenario.mechanism.free_bodies, scenario.initial_state
        self.states = StateAssembler(scenario.robot, scenario.settings.safety, x)
        self.pose, self.twist = self.body.pose(x), SLIDING
        self.t, self.random = 0.0, np.random.default_rng(0)
        self.see(60)

    def see(self, frames, error=0.0, twist_error=0.0, stamp=None):
        """For each frame, the errors of the state's pose and of its twist."""
        found, joints = [], self.scenario.joints
        for _ in range(frames):
            self.t, self.pose = self.t + 1 / 30, moved(self.pose, self.twist / 30)
            noise = self.noise * np.repeat([1, 10], 3) * self.random.standard_normal(6)
            self.states.add(joints, [0, 0], [0, 0], Instant(self.t))
            self.states.add_pose(
                self.body.link,
                moved(self.pose, noise + error),
                Instant(self.t, stamp or 1e9 + self.t),
                twist=self.twist + twist_error if self.with_twist else None,
            )
            q, v = self.scenario.mechanism.split(self.states.state(self.t, partial=True)[0])
            assert np.isfinite(q[:2]).all()
            if np.isnan(q).any():
                found.append(np.full((2, 6), math.nan))
            else:
                pose, twist = self.body.pose(q), self.body.twist(q, v)
                found.append([motion_between(self.pose, pose), twist - self.twist])
        return np.array(found)

    @property
    def reason(self):
        return self.states.describe_gap(self.t)


def along(axis, size):
    return size * np.eye(6)[axis]


@pytest.mark.parametrize("with_twist", [False, True])
@pytest.mark.parametrize(
    ("axis", "size"), [(0, 0.005), (1, -0.05), (0, 3.0), (2, 0.1), (5, 0.1), (5, math.pi), (3, 3.0)]
)
def test_a_wrong_pose_leaves_no_trace(table, axis, size, with_twist):
    tracker = Tracker(table, with_twist=with_twist)
    assert np.abs([*tracker.see(1, along(axis, size)), *tracker.see(10)]).max() < 1e-3


def test_a_wrong_twist_leaves_no_trace(table):
    tracker = Tracker(table, with_twist=True)
    assert np.abs([*tracker.see(1, twist_error=along(0, 1.0)), *tracker.see(5)]).max() < 1e-3


def test_noise_causes_no_hold_and_hides_no_outlier(table):
    tracker = Tracker(table, noise=0.001)
    errors = np.abs([*tracker.see(300), *tracker.see(1, along(0, 0.02)), *tracker.see(10)])
    assert (errors[:, :, 0].max(axis=0) < [0.005, 0.15]).all()


def test_a_struck_block_has_its_new_twist_with_the_second_pose(table):
    tracker = Tracker(table)
    tracker.twist = SLIDING + along(0, 0.5)
    errors = tracker.see(5)
    assert np.isfinite(errors).all()
    assert np.abs(errors[1:]).max() < 1e-3


@pytest.mark.parametrize("with_twist", [False, True])
@pytest.mark.parametrize(("axis", "size"), [(0, 0.005), (0, 0.1), (5, 3.0)])
def test_a_jump_that_lasts_is_accepted_and_is_no_velocity(table, axis, size, with_twist):
    errors = Tracker(table, with_twist=with_twist).see(30, along(axis, size))
    assert errors[-5:, 0, axis] == pytest.approx(size, abs=1e-3)
    assert (np.nanmax(np.abs(errors[:, 1]), axis=0) <= SLIDING + 0.01).all()


def test_a_tag_that_flips_for_half_a_second_is_never_believed(table):
    tracker = Tracker(table)
    assert np.isnan(tracker.see(15, along(5, math.pi))[1:]).all()
    assert "block has jumped" in tracker.reason
    assert np.abs(tracker.see(5)[:, 0]).max() < 0.011  # One frame's turn, as it restarts at rest.


@pytest.mark.parametrize(("axis", "size", "word"), [(2, 0.02, "0.02 m above"), (3, 0.4, "tilted")])
def test_an_object_off_its_plane_is_unknown_until_it_is_back(table, axis, size, word):
    tracker = Tracker(table)
    assert np.isnan(tracker.see(60, along(axis, size))[1:]).all()
    assert word in tracker.reason
    assert np.isnan(tracker.states.state(tracker.t)[0]).any()
    assert np.abs(tracker.see(10)[-1]).max() < 1e-3
    assert not tracker.reason


def test_a_repeated_stamp_makes_a_pose_stale(table):
    tracker = Tracker(table)
    tracker.twist = np.zeros(6)
    assert np.isnan(tracker.see(9, stamp=1e9 + tracker.t)[-1]).all()
    assert tracker.states.state(tracker.t)[0] is None
    assert "block (its pose); an old stamp is repeated" in tracker.reason


def test_outliers_do_not_change_a_push(table):
    ahead = {"reference": {"block.x": 0, "block.y": -0.1, "block.yaw": 0}}
    scenario = table.with_settings(ahead | {"controller": {"explore": False}})

    def final_pose(size):
        faults = [
            {"time": 0.6, "pose": "block", "position": [0, size, 0]},
            {"time": 0.8, "pose": "block", "orientation": [0, 0, 60 * size]},
            {"time": 1.0, "joints": "*", "position": size},
            {"time": 1.2, "joints": "*", "velocity": 20 * size},
        ]
        simulation = {"duration": 2, "faults": [{"kind": "offset"} | each for each in faults]}
        faulty = scenario.with_settings({"simulation": simulation})
        log = simulate(faulty)
        assert not summarise(faulty, log).holds
        return scenario.coordinates(log.x[-1])[2:4]

    assert final_pose(0.05) == pytest.approx(final_pose(0.0), abs=0.003)
