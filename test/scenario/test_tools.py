"""Objects that are attached to a link, and the keys that replace a joint's dynamics."""

import numpy as np
import pytest
from task_worlds import WALL, gantry

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.plants import make_plant

PLANTS = pytest.mark.parametrize("plant", ["pybullet", "stepper"])
PEG = {
    "shape": {"sphere": 0.01},
    "mass": 1.5,
    "attached_to": "pusher",
    "pose": {"xyz": [0.04, 0, 0]},
}


def pushed(scenario, plant, effort, duration):
    with make_plant(scenario, plant) as world:
        world.reset(scenario.initial_state)
        world.advance(effort, duration)
        return world.state


@PLANTS
def test_an_attached_object_adds_its_mass_and_touches_in_the_links_place(tmp_path, plant):
    contacts = [{"between": ["peg", "wall"], "friction": 0.2}]
    scenario = gantry(tmp_path, objects={"wall": WALL, "peg": PEG}, contacts=contacts)
    assert pushed(scenario, plant, [0, 2], 0.2)[3] == pytest.approx(0.2, rel=0.01)
    assert pushed(scenario, plant, [2, 0], 1.0)[0] == pytest.approx(0.05, abs=1e-3)


@PLANTS
@pytest.mark.parametrize(
    ("keys", "speed"),
    [
        ({"armature": {"pusher_y": 9.5}}, 0.02),
        ({"friction": 0.75}, 0.1),
        ({"damping": {"pusher_*": 2.5}}, 0.4 * (1 - np.exp(-1))),
    ],
)
def test_the_plants_have_the_stated_dynamics(tmp_path, plant, keys, speed):
    scenario = gantry(tmp_path).with_settings({"robot": keys})
    assert pushed(scenario, plant, [0, 1], 0.2)[3] == pytest.approx(speed, rel=0.04)


def test_an_unknown_link_or_joint_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"objects.peg.*pushr"):
        gantry(tmp_path, objects={"wall": WALL, "peg": PEG | {"attached_to": "pushr"}})
    with pytest.raises(InputError, match=r"robot.armature.*pusher_z"):
        gantry(tmp_path).with_settings({"robot": {"armature": {"pusher_z": 1}}})
