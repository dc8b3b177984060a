"""The pairs that a scenario does not list, in the plants."""

import numpy as np
import pytest
from solid_robots import FALL, WEIGHT, arm, lift
from urdfs import Z, ball, body, coast, inertial, link, load, robot, world

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.plants import make_plant
from hybrid_mpc_ros.plants.collisions import collisions_in


def limp(scenario, duration, plant="pybullet"):
    """The links' poses and the velocities after this long without effort, and what collided."""
    with make_plant(scenario, plant) as running:
        running.advance(np.zeros(len(scenario.actuated)), duration)
        q, v = scenario.mechanism.split(running.state)
        found = collisions_in(running.take_events())
    return scenario.mechanism.link_poses(q), v, {frozenset(c.between): c for c in found}


def cube(z, x=0.0, **more):
    return {"shape": {"box": [0.1] * 3}, "mass": 0.5, "pose": {"xyz": [x, 0, z]}, **more}


@pytest.mark.parametrize("rate", [50, 400])  # A sample of 2.5 steps too.
def test_a_weight_at_rest_is_reported_with_its_weight(tmp_path, rate):
    scenario = lift(tmp_path, floor={"height": -0.05 + 1e-5}, controller={"rate": rate})
    _, _, found = limp(scenario, 0.2)
    assert found[frozenset({"load", "floor"})].peak_force == pytest.approx(WEIGHT, rel=0.02)


def test_an_impact_is_reported_at_its_time_with_its_mean_force_over_a_sample(tmp_path):
    poses, _, found = limp(lift(tmp_path), 0.5)
    [hit] = found.values()
    assert hit.time == pytest.approx(FALL, abs=0.003)
    assert hit.peak_force == pytest.approx(WEIGHT * FALL / 0.02 + WEIGHT, rel=0.08)
    assert poses["load"][2, 3] == pytest.approx(-0.05, abs=1e-3)


def test_the_stepper_lets_a_pair_pass_and_reports_it_without_a_force(tmp_path):
    poses, _, found = limp(lift(tmp_path), 0.2, "stepper")
    [hit] = found.values()
    assert (hit.time, hit.peak_force) == (pytest.approx(FALL, abs=0.006), 0)
    assert poses["load"][2, 3] < -0.15


@pytest.mark.parametrize("collisions", [False, {"ignore": [["floor", "lo*"]]}])
@pytest.mark.parametrize("plant", ["pybullet", "stepper"])
def test_a_pair_that_is_switched_off_falls_freely(tmp_path, collisions, plant):
    poses, _, found = limp(lift(tmp_path, collisions=collisions), 0.3, plant)
    assert (poses["load"][2, 3], found) == (pytest.approx(-9.81 * 0.3**2 / 2, rel=0.02), {})


def test_a_limp_arm_comes_to_lie_on_the_floor(tmp_path):
    poses, v, found = limp(arm(tmp_path), 2)
    assert poses["hand"][2, 3] == pytest.approx(0.02, abs=0.003)
    assert np.abs(v).max() < 0.01
    assert frozenset({"hand", "floor"}) in found


def test_a_limp_quadruped_comes_to_lie_on_the_floor():
    scenario = load_scenario("quadruped")
    poses, v, found = limp(scenario, 2)
    assert 0.05 < poses["trunk"][2, 3] < 0.12  # Its trunk is 0.114 m high.
    assert min(poses[link][2, 3] for link in scenario._collisions.covers) > -0.002
    assert np.abs(v[-6:]).max() < 0.05
    assert any("floor" in pair for pair in found)


@pytest.mark.parametrize("motion", ["fixed", "free"])
def test_a_link_comes_to_lie_on_an_object(tmp_path, motion):
    poses, _, found = limp(arm(tmp_path, objects={"cube": cube(0.05, 0.6, motion=motion)}), 1)
    assert poses["hand"][2, 3] > 0.09
    assert {frozenset({"cube", link}) for link in ("lower", "hand")} & found.keys()


def test_a_link_passes_through_its_neighbour_and_comes_to_lie_on_another(tmp_path):
    balls = (
        body(name, parent, "prismatic", Z, inertial(), ball(0.05), xyz=(0, 0, z))
        for name, parent, z in (("a", "world", 0.06), ("b", "a", 0.11), ("c", "world", 0.3))
    )
    scenario = load(tmp_path, robot(link("world"), *balls), ["*_joint"], floor={"height": 0})
    poses, _, found = limp(scenario, 0.6)
    assert [poses[name][2, 3] for name in "abc"] == pytest.approx([0.05, 0.05, 0.15], abs=2e-3)
    assert frozenset("ab") not in found
    assert found.keys() & {frozenset("ac"), frozenset("bc")}


def test_objects_stack_and_ignore_takes_out_only_its_pair(tmp_path):
    objects = {"under": cube(0.05, 1), "over": cube(0.151, 1)}
    poses, _, found = limp(world(tmp_path, objects), 0.5)
    assert poses["over"][2, 3] == pytest.approx(0.15, abs=1e-3)
    assert found.keys() == {frozenset({"under", "over"}), frozenset({"under", "floor"})}
    ignore = {"ignore": [["over", "under"]]}
    poses, _, _ = limp(world(tmp_path, objects, collisions=ignore), 0.5)
    assert [poses[name][2, 3] for name in objects] == pytest.approx([0.05, 0.05], abs=1e-3)


@pytest.mark.parametrize(("collisions", "friction"), [(True, 0.5), ({"friction": 0.2}, 0.2)])
def test_an_unlisted_pair_slides_as_far_as_its_friction_lets_it(tmp_path, collisions, friction):
    sliding = {"cube": cube(0.05, velocity={"linear": [1, 0, 0]})}
    pose, _ = coast(world(tmp_path, sliding, collisions=collisions), "pybullet", 0.7)
    assert pose[0] == pytest.approx(1 / (2 * friction * 9.81), rel=0.03)


def test_a_listed_contact_keeps_its_friction_and_is_the_only_reading(tmp_path):
    objects = {"cube": cube(0.05, velocity={"linear": [1, 0, 0]}), "other": cube(0.05, -1)}
    scenario = world(tmp_path, objects, [["cube", "floor"]], friction=0.25)
    with make_plant(scenario, "pybullet") as plant:
        plant.advance([0.0], 0.6)
        x, [reading] = plant.state, plant.take_contacts()
    assert scenario.mechanism.free_bodies[0].pose(x)[0] == pytest.approx(2 / 9.81, rel=0.03)
    assert (reading.name, reading.impulse) == ("cube/floor", pytest.approx(0.3 * 9.81, rel=0.01))
