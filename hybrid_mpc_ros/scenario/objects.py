"""The floor and the objects of a scenario, as parts that can be added to a robot's description."""

from pathlib import Path

import numpy as np

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics import Urdf
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Box, Capsule, Cylinder, Plane, Shape, Sphere
from hybrid_mpc_ros.mechanics.urdf import Description, edits, geometry
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.scenario.world_schema import PoseSettings, ShapeSettings
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.packages import missing_package, resolve

FLOOR = "floor"
_JOINTS = {"free": "floating", "planar": "planar", "fixed": "fixed"}
_MOVING, _FIXED, _GROUND = (0.95, 0.68, 0.25), (0.72, 0.74, 0.78), (0.9, 0.91, 0.93)


class Objects:
    """`shapes` has those of each link that can touch, in that link's frame."""

    def __init__(self, settings: ScenarioSettings, scenario: Path) -> None:
        self._settings = settings
        self.shapes: dict[str, tuple[Shape, ...]] = {}
        self.warnings: list[str] = []
        self._trees: dict[str, Description] = {}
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

    def added_to(self, robot: Description) -> Description:
        """The robot with the floor and the objects, each attached to its root or another link."""
        if (floor := self._settings.floor) is not None:
            ground = edits.solid_body(FLOOR, self.shapes[FLOOR], 0.0, np.array([*_GROUND, 1]))
            pose = matrix(PoseSettings(xyz=(0, 0, floor.height)))
            with blame(FLOOR):
                robot = edits.add_object(robot, ground, "fixed", pose)
        for name, given in self._settings.objects.items():
            with blame(f"objects.{name}"):
                if (body := self._trees.get(name)) is None:
                    colour = given.colour or (
                        _FIXED if given.motion == "fixed" and not given.attached_to else _MOVING
                    )
                    rgba = np.array([*colour, 1])
                    body = edits.solid_body(name, self.shapes[name], given.mass or 0.0, rgba)
                    self.warnings += _guesses(name, self.shapes[name] if given.mass else ())
                if (parent := given.attached_to or robot.root) not in robot.links:
                    raise InputError(f"attached_to: {unknown('link', parent, robot.links)}")
                robot = edits.add_object(
                    robot, body, _JOINTS[given.motion], matrix(given.pose), parent
                )
        return robot

    def _read(self, name: str, urdf: Urdf) -> None:
        """All that is fixed to the root link counts as the object's own shape."""
        own = edits.rename(urdf.describe({}, urdf.solid_links), name)
        self.warnings += [f"{urdf.path.name}: {w}" for w in urdf.warnings({}, urdf.solid_links)]
        self._trees[name] = merged = edits.merge_root_collisions(own)
        for link in own.links.values():
            if link.collisions:
                owner = name if own.rigid_mount(link.name)[0] == name else link.name
                self.shapes[owner] = merged.links[owner].collisions


def matrix(pose: PoseSettings) -> Array:
    """The pose as a 4×4 homogeneous matrix."""
    return edits.pose_matrix(pose.xyz, pose.rpy)


def _guesses(name: str, shapes: tuple[Shape, ...]) -> list[str]:
    """What the inertia of an object rests on, where its meshes do not settle it."""
    return [
        f"for the inertia of {name}: {shape.path.name} {shape.solid.caveat}; "
        "repair the mesh, or give the object as a urdf"
        for shape in shapes
        if isinstance(shape, Mesh) and shape.solid.caveat
    ]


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
    """The file that the `scenario` file names by `address`. An error begins with `key`."""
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
