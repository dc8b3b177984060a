"""Small worlds for stated terms: a pusher on two sliders, before a wall at x = 0.1 m."""

from pathlib import Path

import yaml

from hybrid_mpc_ros import load_scenario

URDF = Path(__file__).parents[1] / "urdf"
WALL = {"shape": {"box": [0.1, 0.6, 0.1]}, "motion": "fixed", "pose": {"xyz": [0.15, 0, 0.02]}}


def gantry(folder, **keys):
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
