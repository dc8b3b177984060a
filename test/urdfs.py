"""Small URDFs and scenarios, written in a few words."""

import numpy as np
import yaml

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.utils.packages import share_folder

BENCHMARK_URDF = (share_folder() / "urdf" / "finger_wheel.urdf").read_text()
SHAPES = {
    "sphere": '<sphere radius="0.25"/>',
    "box": '<box size="0.6 0.4 0.5"/>',
    "cylinder": '<cylinder radius="0.25" length="0.5"/>',
    "capsule": '<capsule radius="0.15" length="0.5"/>',
    "plane": '<plane normal="0 0 1"/>',
}
X, Y, Z = "1 0 0", "0 1 0", "0 0 1"


def words(values):
    return values if isinstance(values, str) else " ".join(map(str, np.ravel(values).tolist()))


def origin(xyz="0 0 0", rpy="0 0 0"):
    return f'<origin xyz="{words(xyz)}" rpy="{words(rpy)}"/>'


def inertial(mass=1.0, moments=(0.01, 0.01, 0.01), xyz="0 0 0", rpy="0 0 0", product=0.0):
    ixx, iyy, izz = moments
    tensor = f'ixx="{ixx}" iyy="{iyy}" izz="{izz}" ixy="{product}" ixz="0" iyz="{-product}"'
    return f'<inertial>{origin(xyz, rpy)}<mass value="{mass}"/><inertia {tensor}/></inertial>'


def collision(geometry, xyz="0 0 0", rpy="0 0 0"):
    return f"<collision>{origin(xyz, rpy)}<geometry>{geometry}</geometry></collision>"


def ball(radius=0.05, xyz="0 0 0"):
    return collision(f'<sphere radius="{radius}"/>', xyz)


def link(name, *parts):
    return f'<link name="{name}">{"".join(parts)}</link>'


def body(name, parent, kind, axis, *parts, xyz="0 0 0", rpy="0 0 0", joint=""):
    """A link that holds `parts`, and the joint `<name>_joint` that it hangs on."""
    return (
        f'{link(name, *parts)}<joint name="{name}_joint" type="{kind}"><parent link="{parent}"/>'
        f'<child link="{name}"/>{origin(xyz, rpy)}<axis xyz="{words(axis)}"/>{joint}</joint>'
    )


def slider(name, axes, *parts):
    """A link on one prismatic joint for each of `axes`, with massless links between them."""
    names = [f"{name}_{i}" for i in range(len(axes) - 1)] + [name]
    return "".join(
        body(child, parent, "prismatic", axis, *(parts if child == name else ()))
        for parent, child, axis in zip(["world", *names], names, axes, strict=False)
    )


def robot(*parts):
    return (
        f'<robot name="test" xmlns:xacro="http://www.ros.org/wiki/xacro">{"".join(parts)}</robot>'
    )


def write(folder, urdf, settings):
    """Save a URDF and a scenario for it, and return the scenario's path."""
    (folder / "robot.urdf").write_text(urdf, encoding="utf-8")
    settings = {**settings, "robot": {**settings["robot"], "urdf": "robot.urdf"}}
    path = folder / "task.yaml"
    path.write_text(yaml.safe_dump(settings))
    return path


def load(folder, urdf, actuated, between=None, friction=0.5, robot=(), **settings):
    settings["robot"] = {"actuated": actuated, "effort_limit": 100, **dict(robot)}
    if between:
        settings["contacts"] = [{"between": between, "friction": friction}]
    return load_scenario(write(folder, urdf, settings))


def benchmark_settings(name="finger_wheel"):
    return load_scenario(name).settings.model_dump(mode="json", exclude_unset=True)


def tangle(seed):
    """A branched tree with every kind of joint, in which nothing is aligned with anything."""
    random = np.random.default_rng(seed)
    kinds = ["revolute", "prismatic", "fixed", "continuous", "revolute", "prismatic", "continuous"]
    parents = ["world", "b0", "b1", "b2", "b1", "b4", "world"]
    parts = [link("world")]
    for i, (kind, parent) in enumerate(zip(kinds, parents, strict=True)):
        axis, xyz, rpy, centre, tilt = random.uniform(-1, 1, (5, 3))
        mass = inertial(1 + i / 2, (0.05, 0.06, 0.08), centre / 3, tilt, product=0.01)
        joint = '<limit lower="-9" upper="9" effort="9" velocity="900"/><dynamics damping="0.2"/>'
        axis /= np.linalg.norm(axis)
        parts.append(body(f"b{i}", parent, kind, axis, mass, xyz=xyz / 2, rpy=3 * rpy, joint=joint))
    return robot(*parts)


def published(address):
    """The path of a model that comes with PyBullet or with example-robot-data."""
    from pathlib import Path

    import pybullet_data

    from hybrid_mpc_ros.utils.packages import resolve

    return resolve(address, Path(pybullet_data.__file__))


ANY_SIZE = {"controller": {"solver": {"specialise": False}}}
"""Spares a test the compilation for its own problem."""


def world(folder, objects, between=(), friction=0.5, gravity=(0, 0, -9.81), **settings):
    """Objects over a floor, beside a robot that takes no part."""
    idle = robot(link("world"), body("idle", "world", "continuous", Z, inertial()))
    contacts = [{"between": pair, "friction": friction} for pair in between]
    settings |= {"floor": {"height": 0}, "objects": objects, "contacts": contacts}
    return load(folder, idle, ["idle_joint"], robot={"gravity": list(gravity)}, **settings)


def coast(scenario, plant, duration):
    """The pose and the twist of the first free body, after this long with the motors off."""
    from hybrid_mpc_ros.plants import make_plant

    with make_plant(scenario, plant) as running:
        running.reset(scenario.initial_state)
        running.advance(np.zeros(len(scenario.actuated)), duration)
        q, v = scenario.mechanism.split(running.state)
    free = scenario.mechanism.free_bodies[0]
    return free.pose(q), free.twist(q, v)
