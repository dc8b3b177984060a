"""The tags and attributes of URDF 1.0 to 1.2, and what to say of any other.

A reader that looks up what it knows never sees the rest. This walk does.
"""

import difflib
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics.urdf.xml import numbers

_VERSIONS = ("1.0", "1.1", "1.2")
_SHAPES = ("box", "capsule", "cylinder", "drake:capsule", "mesh", "plane", "sphere")
_CHILDREN = {
    "robot": ("link", "joint"),
    "link": ("inertial", "collision"),
    "inertial": ("origin", "mass", "inertia"),
    "collision": ("origin", "geometry"),
    "geometry": _SHAPES,
    "joint": (
        *("origin", "parent", "child", "axis"),
        *("limit", "dynamics", "mimic", "safety_controller"),
    ),
}
_ATTRIBUTES = {
    "robot": ("version",),
    "link": ("type",),
    "joint": ("type", "dont_collapse"),
    "origin": ("xyz", "rpy", "quat_xyzw"),
    "mass": ("value",),
    "inertia": ("ixx", "ixy", "ixz", "iyy", "iyz", "izz"),
    "box": ("size",),
    "capsule": ("radius", "length"),
    "drake:capsule": ("radius", "length"),
    "cylinder": ("radius", "length"),
    "mesh": ("filename", "scale"),
    "plane": ("normal",),
    "sphere": ("radius",),
    "parent": ("link",),
    "child": ("link",),
    "axis": ("xyz",),
    "limit": ("lower", "upper", "effort", "velocity", "acceleration", "deceleration", "jerk"),
    "dynamics": ("damping", "friction"),
    "mimic": ("joint", "multiplier", "offset"),
    "safety_controller": ("soft_lower_limit", "soft_upper_limit", "k_position", "k_velocity"),
}
_REPEATABLE = ("link", "joint", "collision")
# Looks, sensors, wiring, and the settings of other simulators, for which a scenario has its own.
_NO_PHYSICS = (
    *("visual", "material", "verbose", "sensor", "calibration", "transmission", "ros2_control"),
    *("gazebo", "mujoco", "contact", "collision_checking", "self_collision_checking"),
    *("drake:collision_filter_group", "drake:proximity_properties", "drake:declare_convex"),
)


@dataclass(frozen=True)
class Grammar:
    version: str
    macros: Collection[str]
    """The tags that xacro would have expanded, had they its prefix."""

    def check(self, element: Element, skip: Collection[str] = ()) -> Iterator[str]:
        """Warn of all in `element` that is not read, except inside the children named in `skip`.

        A slip that loses a value of the model is refused.
        """
        yield from self._attributes(element)
        tag, first = element.tag, dict[str, Element]()
        if tag not in _CHILDREN and re.search(r"\d", element.text or ""):
            raise InputError(f"<{tag}> has its value as text; {_form(tag)}")
        for child in element:
            is_call = child.tag in self.macros and len(child) == 0
            if child.tag in skip or (child.tag in _NO_PHYSICS and not is_call):
                yield from _buried(child)
                continue
            if child.tag not in _CHILDREN.get(tag, ()):
                yield self._stray(child.tag, element, skip)
                continue
            role = "shape" if child.tag in _SHAPES else f"<{child.tag}>"
            if child.tag in _REPEATABLE or first.setdefault(role, child) is child:
                yield from self.check(child)
            elif _content(child) != _content(first[role]):
                yield f"<{tag}> has more than one {role}, and only the first is used"

    def _stray(self, tag: str, parent: Element, skip: Collection[str]) -> str:
        """Why a tag is ignored, and the fix."""
        if tag in _ATTRIBUTES.get(parent.tag, ()) and parent.tag not in _CHILDREN:
            raise InputError(f"<{parent.tag}> has <{tag}> as a tag; {_form(parent.tag)}")
        ignored = f"<{tag}> in <{parent.tag}> is ignored"
        if tag.rpartition(".")[2] in self.macros:
            return f"{ignored}; for xacro to expand it, write <xacro:{tag}>"
        if homes := [f"<{home}>" for home, children in _CHILDREN.items() if tag in children]:
            return f"{ignored}; it belongs in {' or '.join(homes)}"
        if tag == "contact_coefficients":
            return f"{ignored}; the friction is that of the scenario's contacts"
        meant = _meant(tag, _CHILDREN.get(parent.tag, ()))
        if meant and meant not in skip and parent.find(meant) is None:
            raise InputError(f"<{tag}> in <{parent.tag}>: {unknown('tag', tag, [meant])}")
        return f"{ignored}; " + (f"did you mean <{meant}>?" if meant else "URDF has no such tag")

    def _attributes(self, element: Element) -> Iterator[str]:
        tag, known = element.tag, _ATTRIBUTES.get(element.tag, ())
        for name, value in element.items():
            if name in known:
                if not value.strip():
                    yield f"{name} in <{tag}> is empty, so its default is used"
            elif name not in ("name", "xmlns") and ":" not in name:
                if (meant := _meant(name, known)) and meant not in element.attrib:
                    raise InputError(f"<{tag}> has no attribute {name!r}; did you mean {meant!r}?")
                yield f"{name} in <{tag}> is ignored; URDF has no such attribute"
        if tag == "robot" and self.version not in _VERSIONS:
            yield f"<robot> has the unknown version {self.version!r}, and is read as URDF 1.2"
        if tag == "origin":
            yield from self._rotation(element)

    def _rotation(self, origin: Element) -> Iterator[str]:
        if abs(numbers(origin, "rpy", "0 0 0", 3)).max() >= 10:
            yield "rpy in <origin> seems to be in degrees; URDF takes radians"
        if "quat_xyzw" not in origin.attrib:
            return
        if self.version == "1.0":
            raise InputError(
                '<origin> has quat_xyzw, which URDF 1.0 lacks; add version="1.1" to <robot>'
            )
        if abs(math.hypot(*numbers(origin, "quat_xyzw", None, 4)) - 1) > 0.01:
            yield "quat_xyzw in <origin> does not have length 1, and is normalised"


def _buried(element: Element) -> Iterator[str]:
    """Parts of the mechanism that lie inside an element which is not read."""
    if element.tag in ("visual", "collision"):
        for tag in ("inertial", "collision", "link", "joint"):
            if element.find(f".//{tag}") is not None:
                yield f"<{tag}> in <{element.tag}> is ignored; close <{element.tag}> before it"
    if element.tag == "gazebo":
        for joint in element.findall("joint[child]"):
            yield f"<joint> {joint.get('name')!r} in <gazebo> is ignored, so its loop stays open"


def _meant(name: str, known: Collection[str]) -> str | None:
    """The known name that this one is a misspelling of."""
    swapped = [other for other in known if sorted(other) == sorted(name.lower())]
    return next(iter(swapped or difflib.get_close_matches(name.lower(), known, cutoff=0.8)), None)


def _form(tag: str) -> str:
    return f'write it as an attribute, as in <{tag} {_ATTRIBUTES[tag][0]}="..."/>'


def _content(element: Element) -> list[tuple[str, dict[str, list[str]]]]:
    return [(part.tag, {k: v.split() for k, v in part.items()}) for part in element.iter()]
