"""From a URDF as it was published to its description, with warnings of what that leaves out."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics.shapes import Shape
from hybrid_mpc_ros.mechanics.urdf import geometry
from hybrid_mpc_ros.mechanics.urdf.description import Description, Link
from hybrid_mpc_ros.mechanics.urdf.edits import lock
from hybrid_mpc_ros.mechanics.urdf.grammar import Grammar
from hybrid_mpc_ros.mechanics.urdf.inertial import inertial_warnings, read_inertial
from hybrid_mpc_ros.mechanics.urdf.joint import end, leader_of, motion_warnings, read_joint
from hybrid_mpc_ros.mechanics.urdf.macros import read_document
from hybrid_mpc_ros.mechanics.urdf.writer import write_urdf
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.xml import parse

MAX_LINKS = 500
_ONLY_IN_MOTION = ("limit", "dynamics", "safety_controller")


class Urdf:
    """A URDF or xacro file whose links and joints form a tree."""

    def __init__(self, path: Path, xacro_arguments: Mapping[str, str] | None = None) -> None:
        self.path = path
        with blame(path):
            robot, macros = read_document(path, xacro_arguments or {})
            _check_root(robot)
            self._grammar = Grammar(robot.get("version", "1.0").strip(), macros)
            self._own_warnings = list(self._grammar.check(robot, skip=("link", "joint")))
            self._tree = _Tree(robot, path, self._own_warnings)

    @property
    def links(self) -> tuple[str, ...]:
        """All links, in the file's order."""
        return tuple(self._tree.links)

    @property
    def joints(self) -> tuple[str, ...]:
        """All joints, the fixed ones too."""
        return tuple(self._tree.joints)

    @property
    def solid_links(self) -> tuple[str, ...]:
        """The links with a <collision>, whether or not it can be read."""
        return tuple(name for name, found in self._tree.collisions.items() if any(found))

    def shapes(self, link: str) -> tuple[Shape, ...]:
        """A link's collision shapes, in its frame. It must have one, and each must be readable."""
        if link not in self._tree.links:
            raise InputError(unknown("link", link, self.links))
        shapes, faults = self._tree.collisions[link]
        with blame(f"link {link!r} of {self.path.name}"):
            if faults:
                raise InputError(faults[0])
            if not shapes:
                raise InputError("it has no <collision>; add one, or name a link that has one")
        return shapes

    def describe(self, locked: Mapping[str, float], touching: Collection[str]) -> Description:
        """The robot, with the `locked` joints fixed at their positions, in rad or m.

        Every link gets its collision shapes, but a fault in them is refused only for the
        `touching` links. Visual meshes that cannot be found are left out.
        """
        self.warnings(locked, touching)  # For what it refuses.
        for link in self.links:
            if link in touching:
                self.shapes(link)
        with blame(self.path):
            return self._tree.describe(locked, touching)

    def plain(self, locked: Mapping[str, float], touching: Collection[str]) -> str:
        """What `describe` gives, in standard URDF with nothing left to a reader's defaults.

        Every link has an <inertial>, and only the `touching` links have a <collision>.
        """
        return write_urdf(self.describe(locked, touching))

    def warnings(self, locked: Mapping[str, float], touching: Collection[str]) -> list[str]:
        """What `describe` leaves out, or may take otherwise than the file's author meant."""
        findings = []
        for name, link in self._tree.links.items():
            with blame(f"{self.path}: link {name!r}"):
                found = list(self._grammar.check(link, () if name in touching else ["collision"]))
                inertia = list(inertial_warnings(link.find("inertial")))
            found += inertia if self._tree.can_move(name) else []
            findings += [("link", name, message) for message in found]
        for name, joint in self._tree.joints.items():
            with blame(f"{self.path}: joint {name!r}"):
                if leader_of(name, self._tree.joints, locked).joint is not None:
                    found = [*self._grammar.check(joint), *motion_warnings(joint)]
                else:
                    found = list(self._grammar.check(joint, skip=_ONLY_IN_MOTION))
            findings += [("joint", name, message) for message in found]
        return [*self._own_warnings, *_merged(findings)]


def read_urdf(text: str) -> Description:
    """The description of URDF text without macros. Relative meshes start at the working folder."""
    _check_root(robot := parse(text))
    tree = _Tree(robot, Path())
    return tree.describe({}, tree.links)


class _Tree:
    """The <link> and <joint> elements of a <robot> in the file `path`, by name.

    A part that is missing may be in a tag that was not understood, so an error in the tree also
    gives the first of the `warnings`.
    """

    def __init__(self, robot: Element, path: Path, warnings: Sequence[str] = ()) -> None:
        self._robot, self._path = robot, path
        self.links, self.joints = _by_name(robot, "link"), _by_name(robot, "joint")
        try:
            self._parents = self._read_tree()
        except InputError as error:
            raise InputError("; also, ".join([str(error), *warnings[:1]])) from None
        self.collisions = {k: geometry.read_collisions(e, path) for k, e in self.links.items()}
        """For each link, its shapes and its faults."""

    def describe(self, locked: Mapping[str, float], touching: Collection[str]) -> Description:
        colours, links, joints, held = geometry.read_colours(self._robot), {}, {}, {}
        for name, source in self.links.items():
            with blame(f"link {name!r}"):
                inertial = read_inertial(source.find("inertial"))
            visuals = geometry.read_visuals(source, colours, self._path)
            links[name] = Link(name, inertial, visuals, *self.collisions[name], name in touching)
        for name, source in self.joints.items():
            with blame(f"joint {name!r}"):
                leader = leader_of(name, self.joints, locked)
                joints[name] = read_joint(source, leader)
            if leader.joint is None:
                held[name] = leader.offset
        return lock(Description(self._robot.get("name") or "robot", links, joints), held)

    def can_move(self, link: str) -> bool:
        """Whether any joint between the link and the root is not fixed."""
        while (joint := self._parents.get(link)) is not None:
            if joint.get("type") != "fixed":
                return True
            link = end(joint, "parent")
        return False

    def _read_tree(self) -> dict[str, Element]:
        """The joint that each link but the root hangs on."""
        parents: dict[str, Element] = {}
        for name, joint in self.joints.items():
            with blame(f"joint {name!r}"):
                if end(joint, "parent") == "world":
                    self.links.setdefault("world", Element("link"))
                for side in ("parent", "child"):
                    if (link := end(joint, side)) not in self.links:
                        raise InputError(f"<{side}>: {unknown('link', link, self.links)}")
                if parents.setdefault(link, joint) is not joint:
                    raise InputError(f"<child> gives {link!r} a second parent; open the loop")
        if not 0 < len(self.links) <= MAX_LINKS:
            raise InputError(f"it has {len(self.links)} links, and needs 1 to {MAX_LINKS}")
        reached = [link for link in self.links if link not in parents]
        if len(reached) > 1:
            raise InputError(
                f"links {reached[0]!r} and {reached[1]!r} are not connected; join them with a "
                "fixed joint, or with a floating one for a free object"
            )
        for link in reached:
            reached.extend(child for child in parents if end(parents[child], "parent") == link)
        if stray := [link for link in self.links if link not in reached]:
            raise InputError(f"link {stray[0]!r} hangs on a closed loop of joints; open the loop")
        return parents


def _check_root(robot: Element) -> None:
    if robot.tag != "robot":
        raise InputError(f"a URDF begins with <robot>, not <{robot.tag}>")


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
