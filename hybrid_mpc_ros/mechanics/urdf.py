"""A URDF as it was published, and the plain one that every tool reads in the same way."""

from collections.abc import Collection, Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics import geometry
from hybrid_mpc_ros.mechanics.shapes import Shape
from hybrid_mpc_ros.mechanics.xml import add, add_origin, amount, numbers, origin, read_xml
from hybrid_mpc_ros.utils.files import blame

MAX_LINKS = 500
NO_LIMIT = 1e6
"""Written where URDF demands a limit and the joint has none."""

_MOVING = ("revolute", "continuous", "prismatic")
_UNSUPPORTED = ("floating", "planar", "spherical")


class Urdf:
    """A URDF or xacro file whose links and joints form a tree."""

    def __init__(self, path: Path, xacro_arguments: Mapping[str, str] | None = None) -> None:
        self.path = path
        with blame(path):
            self._robot = read_xml(path, xacro_arguments or {})
            if self._robot.tag != "robot":
                raise InputError(f"a URDF begins with <robot>, not <{self._robot.tag}>")
            self._links = _by_name(self._robot, "link")
            self._joints = _by_name(self._robot, "joint")
            if any(_end(joint, "parent") == "world" for joint in self._joints.values()):
                self._links.setdefault("world", Element("link"))
            self._check_tree()

    @property
    def links(self) -> tuple[str, ...]:
        return tuple(self._links)

    @property
    def joints(self) -> tuple[str, ...]:
        """All joints, the fixed ones too."""
        return tuple(self._joints)

    def shapes(self, link: str) -> tuple[Shape, ...]:
        """The shapes of a link's <collision> elements, of which there must be one at least."""
        if link not in self._links:
            raise InputError(unknown("link", link, self._links))
        with blame(f"link {link!r} of {self.path.name}"):
            if not (collisions := self._links[link].findall("collision")):
                raise InputError("it has no <collision>; add one with a sphere, box or plane")
            return tuple(geometry.read_shape(collision) for collision in collisions)

    def plain(self, locked: Mapping[str, float], touching: Collection[str]) -> str:
        """The robot in standard URDF, with nothing left to a reader's defaults.

        `locked` joints are fixed at their positions, every link has an <inertial>, only the
        `touching` links can collide, and visual meshes that cannot be found are left out.
        """
        robot = Element("robot", name=self._robot.get("name") or "robot")
        colours = geometry.read_colours(self._robot)
        for name, source in self._links.items():
            link = add(robot, "link", name=name)
            with blame(f"{self.path}: link {name!r}"):
                _add_inertial(link, source.find("inertial"))
            geometry.add_visuals(link, source, colours, self.path)
            for shape in self.shapes(name) if name in touching else ():
                geometry.add_collision(link, shape)
        for name, source in self._joints.items():
            with blame(f"{self.path}: joint {name!r}"):
                _add_joint(robot, source, _locked_position(source, locked))
        ElementTree.indent(robot)
        return ElementTree.tostring(robot, encoding="unicode")

    def _check_tree(self) -> None:
        if not 0 < len(self._links) <= MAX_LINKS:
            raise InputError(f"it has {len(self._links)} links, and needs 1 to {MAX_LINKS}")
        parents: dict[str, str] = {}
        for name, joint in self._joints.items():
            parent, child = _end(joint, "parent"), _end(joint, "child")
            for link in (parent, child):
                if link not in self._links:
                    raise InputError(f"joint {name!r}: {unknown('link', link, self._links)}")
            if child in parents:
                raise InputError(f"joint {name!r} gives {child!r} a second parent; open the loop")
            parents[child] = parent
        reached = [link for link in self._links if link not in parents]
        if len(reached) > 1:
            raise InputError(
                f"links {reached[0]!r} and {reached[1]!r} are not connected; join them with a "
                "fixed joint, or with a chain of passive joints for a free object"
            )
        for link in reached:
            reached.extend(child for child in parents if parents[child] == link)
        if stray := [link for link in self._links if link not in reached]:
            raise InputError(f"link {stray[0]!r} hangs on a closed loop of joints; open the loop")


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in robot.findall(tag):
        if not (name := element.get("name", "").strip()):
            raise InputError(f"a <{tag}> has no name")
        if name in found:
            raise InputError(f"two {tag}s are named {name!r}; rename one")
        element.set("name", name)
        found[name] = element
    return found


def _end(joint: Element, end: str) -> str:
    element = joint.find(end)
    if element is None or "link" not in element.attrib:
        raise InputError(f'joint {joint.get("name")!r} needs a <{end} link="..."/>')
    return element.attrib["link"].strip()


def _add_inertial(link: Element, source: Element | None) -> None:
    """Write the inertia in its principal axes, which simulators would otherwise find roughly."""
    mass, inertia = (None if source is None else source.find(tag) for tag in ("mass", "inertia"))
    names = [["ixx", "ixy", "ixz"], ["ixy", "iyy", "iyz"], ["ixz", "iyz", "izz"]]
    tensor = np.array([[numbers(inertia, name, "0", 1)[0] for name in row] for row in names])
    moments, pose = np.diag(tensor), origin(source)
    if (tensor != np.diag(moments)).any():
        moments, axes = np.linalg.eigh(tensor)
        pose[:3, :3] = pose[:3, :3] @ (axes * np.linalg.det(axes))
    inertial = add(link, "inertial")
    add_origin(inertial, pose)
    add(inertial, "mass", value=amount(mass, "value", "0"))
    add(inertial, "inertia", ixx=moments[0], iyy=moments[1], izz=moments[2], ixy=0, ixz=0, iyz=0)


def _locked_position(joint: Element, locked: Mapping[str, float]) -> float | None:
    """Where a joint is locked, by itself or through the joint that it mimics."""
    name, mimic = joint.attrib["name"], joint.find("mimic")
    if name in locked or joint.get("type") == "fixed":
        return locked.get(name, 0.0)
    if mimic is None:
        return None
    leader = mimic.get("joint", "")
    if leader not in locked:
        raise InputError(f"a mimic joint is not supported; add it or {leader!r} to robot.locked")
    factor, offset = numbers(mimic, "multiplier", "1", 1), numbers(mimic, "offset", "0", 1)
    return float(factor[0] * locked[leader] + offset[0])


def _add_joint(robot: Element, source: Element, locked_at: float | None) -> None:
    kind, pose = source.get("type", "").strip().lower(), origin(source)
    if kind not in (*_MOVING, *_UNSUPPORTED, "fixed"):
        raise InputError(unknown("type", kind, (*_MOVING, "fixed")))
    if kind in _UNSUPPORTED and locked_at is None:
        raise InputError(
            f"a {kind} joint is not supported; add it to robot.locked, "
            "or replace it by a chain of prismatic and continuous joints"
        )
    joint = add(robot, "joint", name=source.attrib["name"], type="fixed")
    for end in ("parent", "child"):
        add(joint, end, link=_end(source, end))
    if kind in _MOVING:
        axis = numbers(source.find("axis"), "xyz", "1 0 0", 3)
        if not axis.any():
            raise InputError("<axis> xyz must not be zero")
        axis /= np.linalg.norm(axis)
        if locked_at is None:
            add(joint, "axis", xyz=axis)
            _add_motion(joint, kind, source)
        else:
            twist = np.r_[axis, 0, 0, 0] if kind == "prismatic" else np.r_[0, 0, 0, axis]
            pose = pose @ pin.exp6(locked_at * twist).homogeneous
    add_origin(joint, pose)


def _add_motion(joint: Element, kind: str, source: Element) -> None:
    """Write limits and friction. Exporters put 0 or -1 where they mean no limit."""
    limit, dynamics = source.find("limit"), source.find("dynamics")
    lower, upper, effort, velocity = (
        float(numbers(limit, name, "0", 1)[0]) for name in ("lower", "upper", "effort", "velocity")
    )
    if kind == "continuous" or lower >= upper:
        kind = "prismatic" if kind == "prismatic" else "continuous"
        lower, upper = -NO_LIMIT, NO_LIMIT
    joint.set("type", kind)
    travel = {} if kind == "continuous" else {"lower": lower, "upper": upper}
    effort, velocity = (value if value > 0 else NO_LIMIT for value in (effort, velocity))
    add(joint, "limit", effort=effort, velocity=velocity, **travel)
    damping, friction = (amount(dynamics, name, "0") for name in ("damping", "friction"))
    add(joint, "dynamics", damping=damping, friction=friction)
