"""Generated scenarios of a chosen size, to show how the solver's time grows."""

import math
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import yaml

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.urdf.xml import add
from hybrid_mpc_ros.scenario import Scenario, load_scenario

_REACH, _MASS, _BEND = 2.0, 1.0, 1.2  # of a whole chain: m, kg, rad
_ROTOR_RADIUS, _PAD_RADIUS, _PAD_SPACING, _CLEARANCE = 0.28, 0.02, 0.06, 0.15


def chain_scenario(joints: int, contacts: int, folder: Path, chains: int | None = None) -> Scenario:
    """Chains of motors round one passive rotor, which they swing to and fro on a level plane.

    `joints` counts the rotor's too. There is a chain for each contact, up to `chains` and as long
    as each gets two joints; further contacts are more pads near the tips. Files go into `folder`.
    """
    if joints < 3 or contacts < 1:
        raise InputError("a generated scenario needs at least 3 joints and 1 contact")
    chains = min(contacts, (joints - 1) // 2, chains or contacts)
    robot = Element("robot", name="chains")
    add(robot, "link", name="world")
    _add_sphere(_add_body(robot, "rotor", "world", (0, 0, 0), 0.5, 0.0225), _ROTOR_RADIUS)
    motors: list[str] = []
    pads: list[str] = []
    for i in range(chains):
        links = [f"chain{i}_link{k}" for k in range(i, joints - 1, chains)]
        own_pads = [f"pad{k}" for k in range(i, contacts, chains)]
        _add_chain(robot, links, own_pads, bearing=2 * math.pi * i / chains)
        motors += links
        pads += own_pads

    name = f"chains_{joints}_joints_{contacts}_contacts"
    ElementTree.ElementTree(robot).write(folder / f"{name}.urdf")
    weights = {**dict.fromkeys(motors, 0.5), "rotor": 20}
    settings = {
        "robot": {"urdf": f"{name}.urdf", "actuated": motors, "effort_limit": 15},
        "contacts": [{"between": [pad, "rotor"], "friction": 0.8} for pad in pads],
        "cost": {
            "position": weights,
            "velocity": {**dict.fromkeys(motors, 1), "rotor": 0.001},
            "effort": 0.01,
            "terminal_position": dict(weights),
            "terminal_velocity": 0.1,
        },
        "reference": {"rotor": [[0, 0], [1.5, 1], [3.5, -1]]},
        "controller": {"algorithm": "hyrti", "rate": 50, "horizon": 1.5},
        "simulation": {"duration": 4},
    }
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(settings))
    return load_scenario(folder / f"{name}.yaml")


def _add_chain(robot: Element, links: list[str], pads: list[str], bearing: float) -> None:
    """A bent chain whose last link points at the rotor from the direction `bearing`."""
    length, mass, bend = _REACH / len(links), _MASS / len(links), _BEND / (len(links) - 1)
    headings = bearing + math.pi - _BEND + bend * np.arange(len(links))
    tip = (_ROTOR_RADIUS + _PAD_RADIUS + _CLEARANCE) * np.exp(1j * bearing)
    base = tip - length * np.exp(1j * headings).sum()
    parent, mount = "world", (base.real, base.imag, headings[0])
    for link in links:
        _add_body(robot, link, parent, mount, mass, mass * length**2 / 12, centre=length / 2)
        parent, mount = link, (length, 0, bend)
    for k, pad in enumerate(pads):
        _add_sphere(add(robot, "link", name=pad), _PAD_RADIUS)
        _add_joint(robot, "fixed", pad, parent, (length, k * _PAD_SPACING, 0))


_Mount = tuple[float, float, float]  # x, y and heading


def _add_body(
    robot: Element,
    name: str,
    parent: str,
    mount: _Mount,
    mass: float,
    inertia: float,
    centre: float = 0.0,
) -> Element:
    joint = _add_joint(robot, "continuous", name, parent, mount)
    add(joint, "axis", xyz=(0, 0, 1))
    add(joint, "dynamics", damping=0.1)
    link = add(robot, "link", name=name)
    inertial = add(link, "inertial")
    add(inertial, "origin", xyz=(centre, 0, 0))
    add(inertial, "mass", value=mass)
    add(inertial, "inertia", ixx=inertia, iyy=inertia, izz=inertia)
    return link


def _add_joint(robot: Element, kind: str, child: str, parent: str, mount: _Mount) -> Element:
    joint = add(robot, "joint", name=child, type=kind)
    add(joint, "parent", link=parent)
    add(joint, "child", link=child)
    add(joint, "origin", xyz=(*mount[:2], 0), rpy=(0, 0, mount[2]))
    return joint


def _add_sphere(link: Element, radius: float) -> None:
    add(add(add(link, "collision"), "geometry"), "sphere", radius=radius)
