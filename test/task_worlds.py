"""Small worlds for stated terms: a pusher on two sliders before a wall, and a gripper."""

from pathlib import Path

import yaml
from urdfs import ANY_SIZE, Y, Z, body, inertial, link, load, robot

from hybrid_mpc_ros import load_scenario

URDF = Path(__file__).parents[1] / "urdf"
WALL = {"shape": {"box": [0.1, 0.6, 0.1]}, "motion": "fixed", "pose": {"xyz": [0.15, 0, 0.02]}}


def gantry(folder, **keys):
    """The wall begins at x = 0.1 m."""
    data = {
        "robot": {"urdf": str(URDF / "gantry.urdf"), "actuated": ["pusher_*"]},
        "objects": {"wall": WALL},
        "contacts": [{"between": ["pusher", "wall"], "friction": 0.2}],
        "simulation": {"duration": 3},
        **keys,
    }
    (path := folder / "gantry.yaml").write_text(yaml.safe_dump(data, sort_keys=False))
    return load_scenario(path)


def there_and_back(folder):
    return gantry(
        folder,
        terms={
            "home": {"position": "pusher", "axes": "xy", "target": "start"},
            "visit": {"position": "pusher", "axes": "xy", "target": [0, 0.05, 0], "active": False},
        },
        stages=[
            {"name": "out", "terms": {"home": False, "visit": True}, "until": {"visit": 0.002}},
            {"name": "back", "terms": {"home": True, "visit": False}, "until": {"home": 0.002}},
        ],
    )


def lifter(folder, pad, y, height, **keys):
    """Two pads at ±`y` on a lift, which pinch a cube of 10 cm with 8 N and raise it to `height`."""
    links = body("lift", "world", "prismatic", Z, inertial())
    for side, at in ("left_pad", y), ("right_pad", -y):
        links += body(side, "lift", "prismatic", Y, inertial(), pad, xyz=f"0 {at} 0.01")
    pairs = ["left_pad", "cube"], ["right_pad", "cube"], ["cube", "floor"]
    return load(
        folder,
        robot(link("world"), links),
        ["lift_joint", "*_pad_joint"],
        floor={"height": -0.05},
        objects={"cube": {"shape": {"box": [0.1] * 3}, "mass": 0.2, "pose": {"xyz": [0, 0, 0]}}},
        contacts=[{"between": pair, "friction": 0.8} for pair in pairs],
        terms={
            "grip": {"force": ["*_pad", "cube"], "target": 8},
            "lift": {"position": "cube", "axes": "yz", "target": [0, 0, height], "active": False},
        },
        stages=[
            {"name": "grasp", "until": {"grip": 2}},
            {"name": "lift", "terms": {"lift": True}, "until": {"lift": 0.005}},
        ],
        **ANY_SIZE,
        **keys,
    )
