"""The plan keeps unlisted pairs apart, in PyBullet."""

import numpy as np
import pytest
from obstacles import ARMS, faults, run, scenario_of
from urdfs import ANY_SIZE, X, Y, Z, ball, body, collision, inertial, link, load, robot, slider

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.control import ALGORITHMS
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.experiments.lockstep import starting_state

MARGIN, RADIUS = 0.02, 0.05
PUCK = robot(link("world"), slider("puck", [X, Z], inertial(), ball(RADIUS)))


@pytest.fixture
def puck(tmp_path):
    """A ball on two sliders, whose target lies 0.2 m below the floor."""

    def make(height=0.3, **changes):
        scenario = load(
            tmp_path,
            PUCK,
            ["puck*"],
            floor={"height": 0},
            collisions={"margin": MARGIN},
            initial_position={"puck_joint": height},
            cost={"position": 100, "velocity": 10, "effort": 1e-4},
            reference={"puck_joint": -0.2},
            controller={"horizon": 0.4, "intervals": 6, "smoothing": 1e-3},
            simulation={"duration": 1},
        )
        return scenario.with_settings(ANY_SIZE).with_settings(changes)

    return make


def stops_at_the_margin(scenario, algorithm=None):
    log = simulate(scenario, algorithm)
    gaps = log.x[:, 1] - RADIUS
    assert not summarise(scenario, log).collisions
    assert gaps.min() > MARGIN / 2
    assert gaps[-1] == pytest.approx(MARGIN, rel=0.15)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_stops_at_the_margin(puck, algorithm):
    stops_at_the_margin(puck(), algorithm)


@pytest.mark.parametrize("interface", ["position", "velocity", "impedance"])
def test_every_drive_stops_at_the_margin(puck, interface):
    stops_at_the_margin(puck(drive={"interface": interface}))


def test_it_stops_at_the_margin_with_old_derivatives_and_under_a_delay(puck):
    stops_at_the_margin(puck(controller={"zero_order": True, "delay": 0.02}))


def test_without_avoidance_it_hits_the_floor(puck):
    scenario = puck(collisions={"avoid": False})
    assert summarise(scenario, simulate(scenario)).collisions[0].peak_force > 10


def test_a_robot_that_is_activated_within_the_margin_leaves_it_gently(puck):
    push = {"time": 0, "joint": "puck_joint", "position": RADIUS + 0.1 * MARGIN - 0.3}
    scenario = puck(simulation={"disturbances": [push]})
    log = simulate(scenario)
    assert log.x[:, 3].max() < 0.15 * scenario.mechanism.scales.speed
    assert log.x[-1, 1] - RADIUS == pytest.approx(MARGIN, rel=0.15)


def test_it_makes_way_for_an_object_that_comes_at_it(puck):
    rolling = {"shape": {"sphere": 0.05}, "mass": 1, "motion": "planar"}
    rolling |= {"pose": {"xyz": [-0.5, 0, 0.25]}, "velocity": {"linear": [0.5, 0, 0]}}
    changes = {"reference": {"puck_joint": 0.3}, "simulation": {"duration": 4}}
    scenario = puck(objects={"ball": rolling}, **changes)
    log = simulate(scenario)
    assert not summarise(scenario, log).collisions
    assert np.abs(log.x[:, 1] - 0.3).max() > 0.06
    assert log.x[-1, :2] == pytest.approx([0, 0.3], abs=0.01)


def test_a_seed_never_starts_within_a_margin(puck):
    scenario = puck(RADIUS + 1.5 * MARGIN, simulation={"start_noise": 0.1})
    heights = np.array([starting_state(scenario, seed)[1] for seed in range(1, 30)])
    assert heights.min() >= RADIUS + MARGIN
    assert len(set(heights)) == 29


@pytest.mark.parametrize(
    ("arm", "task"),
    [("panda", "past a post"), ("ur5", "past a post"), ("panda", "into its own base")],
)
def test_a_published_arm_touches_nothing(arm, task):
    scenario = scenario_of(ARMS[arm], task).with_settings(ANY_SIZE)
    assert not list(faults(task, run(scenario, 0), scenario._collisions.margin))


def test_explore_goes_round_on_the_side_that_is_free():
    def sides(changes):
        settings = {"reference": {"block.x": 0, "block.yaw": 0}, "simulation": {"duration": 2.5}}
        scenario = load_scenario("push_t").with_settings(ANY_SIZE | settings | changes)
        log = simulate(scenario)
        assert not summarise(scenario, log).collisions
        assert log.x[:, 1].min() < -0.05
        return np.sign(log.x[np.abs(log.x[:, 0]).argmax(), 0])

    side = float(sides({}))
    wall = {"shape": {"box": [0.3, 0.02, 0.1]}, "motion": "fixed"}
    wall["pose"] = {"xyz": [side * 0.26, 0.04, 0.05]}
    assert sides({"objects": {"wall": wall}}) == -side


def test_pairs_are_left_out_for_a_reason_and_the_floor_is_no_neighbour(tmp_path):
    rod = collision('<box size="0.1 0.1 0.5"/>', "0 0 0.2")
    urdf = robot(
        link("world", rod),
        body("upper", "world", "continuous", Y, inertial(), rod, xyz="0 0 0.4"),
        body("lower", "upper", "continuous", Y, inertial(), rod, xyz="0 0 0.4"),
        body("hand", "lower", "continuous", Y, inertial(), ball(0.4), xyz="0 0 0.4"),
    )
    scenario = load(
        tmp_path, urdf, ["*"], floor={"height": -0.5}, collisions={"ignore": [["l*", "floor"]]}
    )
    collisions = scenario._collisions
    assert {frozenset(pair): why for pair, why in collisions.left_out.items()} == {
        frozenset({"world", "upper"}): "neighbours",
        frozenset({"upper", "lower"}): "neighbours",
        frozenset({"lower", "hand"}): "neighbours",
        frozenset({"upper", "hand"}): "overlap at the start",
        frozenset({"lower", "floor"}): "ignored",
    }
    kept = [{"world", "lower"}, {"world", "hand"}, {"upper", "floor"}, {"hand", "floor"}]
    assert set(map(frozenset, collisions.pairs)) == set(map(frozenset, kept))


def test_a_second_finger_is_named_with_the_contact_to_list():
    both = load_scenario("panda_push")
    contacts = [
        {"between": ["panda_leftfinger", "block"], "friction": 0.5},
        {"between": ["block", "floor"], "friction": 0.35},
    ]
    [warning] = set(both.with_settings({"contacts": contacts}).warnings) - set(both.warnings)
    assert "add {between: [panda_rightfinger, block], friction: 0.5} to contacts" in warning
    assert not both._collisions.bystanders
    assert not load_scenario("quadruped")._collisions.bystanders
