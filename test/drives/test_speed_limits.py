"""The brake keeps unlisted pairs apart, whatever a plan says."""

import numpy as np
import pytest
from supervised import Loop

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.drives.speed_limits import SpeedLimits
from hybrid_mpc_ros.plants import make_plant
from hybrid_mpc_ros.plants.collisions import collisions_in

CART = """<robot name="cart">
  <link name="rail"/>
  <link name="cart">
    <inertial><mass value="2"/><inertia ixx="0.01" iyy="0.01" izz="0.01"/></inertial>
    <collision><geometry><box size="0.1 0.1 0.1"/></geometry></collision>
  </link>
  <joint name="x" type="prismatic">
    <parent link="rail"/><child link="cart"/><axis xyz="1 0 0"/>
    <limit lower="-1" upper="1" effort="100" velocity="2"/>
  </joint>
</robot>"""


def cart(folder, motion="fixed", more=""):
    """A cart on a rail, 10 cm before a crate."""
    (folder / "cart.urdf").write_text(CART)
    crate = f"{{shape: {{box: [0.1, 0.1, 0.1]}}, motion: {motion}, pose: {{xyz: [0.2, 0, 0]}}"
    mass = "" if motion == "fixed" else ", mass: 1"
    (folder / "cart.yaml").write_text(
        f"robot: {{urdf: cart.urdf, actuated: [x]}}\nobjects: {{crate: {crate}{mass}}}}}\n"
        f"cost: {{position: {{x: 1}}}}\nreference: {{x: 0}}\ncontroller: {{rate: 50}}\n{more}"
    )
    return load_scenario(folder / "cart.yaml")


def pushed(scenario, x, push):
    """The last state and the collisions, when a plan adds `push` to the holding effort."""
    with make_plant(scenario, "pybullet") as plant:
        loop = Loop(scenario, plant, x, watchdog=False)
        loop.controller.effort = lambda t, x: scenario.robot.holding_effort(x, 1.0) + push
        return loop.run(0.6)[-1], collisions_in(plant.take_events())


@pytest.mark.parametrize(("raised", "torque"), [(0, 10), (0, 30), (0.3, 30)])
def test_a_plan_that_dives_does_not_take_an_arm_into_the_floor(raised, torque):
    arm = load_scenario("panda_push")
    x, collisions = arm.initial_state.copy(), arm._collisions
    x[1] -= raised
    last, touched = pushed(arm, x, torque * np.eye(7)[1])
    assert not touched
    assert 0 < min(collisions.distances(arm.robot.layout.q(last)).values()) < 2 * collisions.margin


@pytest.mark.parametrize("is_avoided", [True, False])
def test_only_a_pair_that_is_avoided_is_braked(tmp_path, is_avoided):
    scenario = cart(tmp_path, more=f"collisions: {{avoid: {is_avoided}}}")
    last, touched = pushed(scenario, scenario.initial_state, np.array([10.0]))
    assert bool(touched) is not is_avoided
    assert last[0] == pytest.approx(0.1 - is_avoided * scenario._collisions.margin / 2, abs=1e-3)


@pytest.mark.parametrize("interface", ["position", "velocity"])
def test_a_servo_stops_short_of_what_its_plan_runs_through(tmp_path, interface):
    scenario = cart(tmp_path, more=f"drive: {{interface: {interface}}}")
    with make_plant(scenario, "pybullet") as plant:
        loop = Loop(scenario, plant, scenario.initial_state, watchdog=False)
        loop.controller.aim_at(np.array([0.5, 1.0]))
        loop.controller.effort = lambda t, x: np.zeros(1)
        last = loop.run(0.8)[-1]
        assert not collisions_in(plant.take_events())
    assert last[0] == pytest.approx(0.1 - scenario._collisions.margin / 2, abs=1e-3)


@pytest.mark.parametrize(("crate", "gained"), [(0.5, 0.5), (-0.5, 0.0)])
def test_a_link_may_follow_an_object_and_need_not_dodge_one(tmp_path, crate, gained):
    scenario = cart(tmp_path, "planar")
    limits, x = SpeedLimits(scenario.robot, 0.02), scenario.initial_state.copy()
    at_rest = limits.at(x).limits
    scenario.robot.layout.v(x)[1] = crate
    assert limits.at(x).limits - at_rest == pytest.approx([0, 0, gained])
