"""The floor and the objects of a scenario, as parts that can be added to a robot's URDF."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics import Urdf
from hybrid_mpc_ros.mechanics.shapes import Box, Capsule, Cylinder, Plane, Shape, Sphere
from hybrid_mpc_ros.mechanics.urdf import geometry, tree, world
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.scenario.world_schema import PoseSettings, ShapeSettings
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.packages import missing_package, resolve

FLOOR = "floor"
_JOINTS = {"free": "floating", "planar": "planar", "fixed": "fixed"}
_MOVING, _FIXED, _GROUND = (0.95, 0.68, 0.25), (0.72, 0.74, 0.78), (0.9, 0.91, 0.93)


class Objects:
    """`shapes` has those of each link that can touch."""

    def __init__(self, settings: ScenarioSettings, scenario: Path) -> None:
        self._settings = settings
        self.shapes: dict[str, tuple[Shape, ...]] = {}
        self.warnings: list[str] = []
        self._trees: dict[str, tuple[Element, dict[str, str]]] = {}
        if settings.floor is not None:
            self.shapes[FLOOR] = (Plane(np.eye(4)),)
        for name, given in settings.objects.items():
            with blame(f"objects.{name}"):
                if not name or any(mark in name for mark in "*?."):
                    raise InputError("a name must not be empty, or hold *, ? or a dot")
                if given.urdf is None:
                    self.shapes[name] = tuple(_shape(shape, scenario) for shape in given.shape)
                else:
                    self._read(name, Urdf(find_urdf(given.urdf, scenario, "urdf")))

    def add_to(self, robot: Element) -> None:
        root = tree.root_of(robot)
        if (floor := self._settings.floor) is not None:
            with blame(FLOOR):
                world.add_body(robot, FLOOR, self.shapes[FLOOR], 0.0, np.array([*_GROUND, 1]))
            world.hang(robot, root, FLOOR, "fixed", matrix(PoseSettings(xyz=(0, 0, floor.height))))
        for name, given in self._settings.objects.items():
            with blame(f"objects.{name}"):
                if name in self._trees:
                    world.add_tree(robot, *self._trees[name], f"{name}_")
                else:
                    colour = given.colour or (_FIXED if given.motion == "fixed" else _MOVING)
                    rgba = np.array([*colour, 1])
                    world.add_body(robot, name, self.shapes[name], given.mass or 0.0, rgba)
            world.hang(robot, root, name, _JOINTS[given.motion], matrix(given.pose))

    def _read(self, name: str, urdf: Urdf) -> None:
        """All that is fixed to the root link counts as the object's own shape."""
        plain = ElementTree.fromstring(urdf.plain({}, urdf.solid_links))
        self.warnings += [f"{urdf.path.name}: {w}" for w in urdf.warnings({}, urdf.solid_links)]
        root = tree.root_of(plain)
        names = {link: f"{name}_{link}" for link in urdf.links} | {root: name}
        for link in urdf.solid_links:
            mount, pose = tree.rigid_mount(plain, link)
            owner, pose = (name, pose) if mount == root else (names[link], np.eye(4))
            placed = (replace(shape, pose=pose @ shape.pose) for shape in urdf.shapes(link))
            self.shapes[owner] = (*self.shapes.get(owner, ()), *placed)
        self._trees[name] = plain, names


def matrix(pose: PoseSettings) -> Array:
    return world.pose_matrix(pose.xyz, pose.rpy)


def _shape(given: ShapeSettings, scenario: Path) -> Shape:
    pose = matrix(given.pose)
    if given.box is not None:
        return Box(pose, np.array(given.box))
    if given.sphere is not None:
        return Sphere(pose, given.sphere)
    if given.cylinder is not None:
        return Cylinder(pose, *given.cylinder)
    if given.capsule is not None:
        return Capsule(pose, *given.capsule)
    return geometry.read_mesh(str(given.mesh), scenario, pose, np.broadcast_to(given.scale, 3))


def find_urdf(address: str, scenario: Path, key: str = "robot.urdf") -> Path:
    with blame(key):
        path = resolve(address, scenario)
        if path is None:
            raise InputError(missing_package(address.split("/")[2]))
        try:
            path.stat()
        except (OSError, ValueError):
            raise InputError(f"no file {str(path)!r}{_alternatives(path)}") from None
    return path.resolve()


def _alternatives(path: Path) -> str:
    try:
        others = sorted(f.name for f in path.parent.iterdir() if f.suffix in (".urdf", ".xacro"))
    except (OSError, ValueError):
        others = []
    if others:
        return ";" + unknown("file", path.name, others).rpartition(";")[2]
    return "; a relative path starts at the scenario's folder"
