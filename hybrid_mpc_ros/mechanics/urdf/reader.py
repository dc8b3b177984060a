"""A URDF as it was published, and the plain one that every tool reads in the same way."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics.shapes import Shape
from hybrid_mpc_ros.mechanics.urdf import geometry
from hybrid_mpc_ros.mechanics.urdf.grammar import Grammar
from hybrid_mpc_ros.mechanics.urdf.inertial import add_inertial, inertial_warnings
from hybrid_mpc_ros.mechanics.urdf.joint import add_joint, end, leader_of, motion_warnings
from hybrid_mpc_ros.mechanics.urdf.macros import read_document
from hybrid_mpc_ros.mechanics.urdf.xml import add
from hybrid_mpc_ros.utils.files import blame

MAX_LINKS = 500
_ONLY_IN_MOTION = ("limit", "dynamics", "safety_controller")


class Urdf:
    """A URDF or xacro file whose links and joints form a tree."""

    def __init__(self, path: Path, xacro_arguments: Mapping[str, str] | None = None) -> None:
        self.path = path
        with blame(path):
            self._robot, macros = read_document(path, xacro_arguments or {})
            if self._robot.tag != "robot":
                raise InputError(f"a URDF begins with <robot>, not <{self._robot.tag}>")
            self._grammar = Grammar(self._robot.get("version", "1.0").strip(), macros)
            self._own_warnings = list(self._grammar.check(self._robot, skip=("link", "joint")))
            self._links = _by_name(self._robot, "link")
            self._joints = _by_name(self._robot, "joint")
            try:
                self._parents = self._read_tree()
            except InputError as error:
                # A part that is missing may be in a tag that was not understood.
                raise InputError("; also, ".join([str(error), *self._own_warnings[:1]])) from None

    @property
    def links(self) -> tuple[str, ...]:
        return tuple(self._links)

    @property
    def joints(self) -> tuple[str, ...]:
        """All joints, the fixed ones too."""
        return tuple(self._joints)

    @property
    def solid_links(self) -> tuple[str, ...]:
        """Those with a <collision>."""
        return tuple(n for n, link in self._links.items() if link.find("collision") is not None)

    def shapes(self, link: str) -> tuple[Shape, ...]:
        """The shapes of a link's <collision> elements, of which there must be one at least."""
        if link not in self._links:
            raise InputError(unknown("link", link, self._links))
        with blame(f"link {link!r} of {self.path.name}"):
            if not (collisions := self._links[link].findall("collision")):
                raise InputError("it has no <collision>; add one, or name a link that has one")
            return tuple(geometry.read_shape(collision, self.path) for collision in collisions)

    def plain(self, locked: Mapping[str, float], touching: Collection[str]) -> str:
        """The robot in standard URDF, with nothing left to a reader's defaults.

        `locked` joints are fixed at their positions, every link has an <inertial>, only the
        `touching` links can collide, and visual meshes that cannot be found are left out.
        """
        self.warnings(locked, touching)  # For what it refuses.
        robot = Element("robot", name=self._robot.get("name") or "robot")
        colours = geometry.read_colours(self._robot)
        for name, source in self._links.items():
            link = add(robot, "link", name=name)
            add_inertial(link, source.find("inertial"))
            geometry.add_visuals(link, source, colours, self.path)
            for shape in self.shapes(name) if name in touching else ():
                geometry.add_collision(link, shape)
        for name, source in self._joints.items():
            with blame(f"{self.path}: joint {name!r}"):
                add_joint(robot, source, leader_of(name, self._joints, locked))
        ElementTree.indent(robot)
        return ElementTree.tostring(robot, encoding="unicode")

    def warnings(self, locked: Mapping[str, float], touching: Collection[str]) -> list[str]:
        """What `plain` leaves out, or may take otherwise than the file's author meant."""
        findings = []
        for name, link in self._links.items():
            with blame(f"{self.path}: link {name!r}"):
                found = list(self._grammar.check(link, () if name in touching else ["collision"]))
                doubts = list(inertial_warnings(link.find("inertial")))
            found += doubts if self._can_move(name) else []
            findings += [("link", name, message) for message in found]
        for name, joint in self._joints.items():
            with blame(f"{self.path}: joint {name!r}"):
                if leader_of(name, self._joints, locked).joint is not None:
                    found = [*self._grammar.check(joint), *motion_warnings(joint)]
                else:
                    found = list(self._grammar.check(joint, skip=_ONLY_IN_MOTION))
            findings += [("joint", name, message) for message in found]
        return [*self._own_warnings, *_merged(findings)]

    def _can_move(self, link: str) -> bool:
        while (joint := self._parents.get(link)) is not None:
            if joint.get("type") != "fixed":
                return True
            link = end(joint, "parent")
        return False

    def _read_tree(self) -> dict[str, Element]:
        """The joint that each link but the root hangs on."""
        parents: dict[str, Element] = {}
        for name, joint in self._joints.items():
            with blame(f"joint {name!r}"):
                if end(joint, "parent") == "world":
                    self._links.setdefault("world", Element("link"))
                for side in ("parent", "child"):
                    if (link := end(joint, side)) not in self._links:
                        raise InputError(f"<{side}>: {unknown('link', link, self._links)}")
                if parents.setdefault(link, joint) is not joint:
                    raise InputError(f"<child> gives {link!r} a second parent; open the loop")
        if not 0 < len(self._links) <= MAX_LINKS:
            raise InputError(f"it has {len(self._links)} links, and needs 1 to {MAX_LINKS}")
        reached = [link for link in self._links if link not in parents]
        if len(reached) > 1:
            raise InputError(
                f"links {reached[0]!r} and {reached[1]!r} are not connected; join them with a "
                "fixed joint, or with a floating one for a free object"
            )
        for link in reached:
            reached.extend(child for child in parents if end(parents[child], "parent") == link)
        if stray := [link for link in self._links if link not in reached]:
            raise InputError(f"link {stray[0]!r} hangs on a closed loop of joints; open the loop")
        return parents


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in robot.findall(tag):
        if not (name := element.get("name", "").strip()):
            raise InputError(f"a <{tag}> has no name")
        if name in found:
            raise InputError(f"two {tag}s are named {name!r}; rename one")
        element.set("name", name)
        if tag == "joint":
            element.set("type", element.get("type", "").strip().lower())
        found[name] = element
    return found


def _merged(findings: Iterable[tuple[str, str, str]]) -> Iterator[str]:
    """One line for each (kind of part, message), which names all parts that it is true of."""
    parts: dict[tuple[str, str], dict[str, None]] = {}
    for kind, name, message in findings:
        parts.setdefault((kind, message), {})[repr(name)] = None
    for (kind, message), names in parts.items():
        yield f"{kind}{'s' * (len(names) > 1)} {', '.join(names)}: {message}"
