"""The XML of a URDF or xacro file, and the numbers and poses written in it."""

import math
import os
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import read_text
from hybrid_mpc_ros.utils.packages import resolve
from hybrid_mpc_ros.utils.xml import without_comments

MAX_MEGABYTES = 10


def source(path: Path) -> str:
    """The file's text, without comments and declaration."""
    if "<!ENTITY" in (text := without_comments(read_text(path, MAX_MEGABYTES))):
        raise InputError("XML entities are not supported; use xacro properties")
    return text


def mesh_file(address: str, urdf: Path) -> Path | None:
    """The mesh that the file `urdf` means by `address`, if it exists."""
    # PyBullet's own models write package:// for a path that is relative to the URDF.
    for file in (resolve(address, urdf), resolve(address.removeprefix("package://"), urdf)):
        if file and os.path.isfile(file):  # noqa: PTH113
            return file.resolve()
    return None


def numbers(element: Element | None, name: str, default: str | None, size: int) -> Array:
    """An attribute of `size` finite numbers. Without a `default` it is required."""
    text = default if element is None else element.get(name, "").strip() or default
    try:
        values = [float(word) for word in (text or "").replace(", ", " ").split()]
    except ValueError:
        values = []
    # Only Python reads 1_0 as a number.
    if len(values) != size or not all(map(math.isfinite, values)) or "_" in (text or ""):
        wanted = "a finite number" if size == 1 else f"{size} finite numbers"
        given = f", not {text!r}" if text else ""
        raise InputError(f"{_label(element, name)} must be {wanted}{given}")
    return np.array(values)


def amount(element: Element | None, name: str, default: str | None = None) -> float:
    """An attribute that is one number, and not negative."""
    value = float(numbers(element, name, default, 1)[0])
    if value < 0:
        raise InputError(f"{_label(element, name)} must not be negative, but is {value:g}")
    return value


def direction(element: Element | None, name: str, default: str | None, size: int = 3) -> Array:
    """An attribute that is a vector other than zero, brought to length 1."""
    vector = numbers(element, name, default, size)
    if not vector.any():
        raise InputError(f"{_label(element, name)} must not be zero")
    return vector / math.hypot(*vector)


def _label(element: Element | None, name: str) -> str:
    return name if element is None else f"<{element.tag}> {name}"


def origin(element: Element | None) -> Array:
    """The 4×4 pose that an element's <origin> gives."""
    found = None if element is None else element.find("origin")
    if found is not None and "quat_xyzw" in found.attrib:
        if "rpy" in found.attrib:
            raise InputError("<origin> has both rpy and quat_xyzw; keep one")
        quaternion = direction(found, "quat_xyzw", None, 4)
        rotation = pin.Quaternion(quaternion).toRotationMatrix()
    else:
        rotation = pin.rpy.rpyToMatrix(numbers(found, "rpy", "0 0 0", 3))
    return np.array(pin.SE3(rotation, numbers(found, "xyz", "0 0 0", 3)).homogeneous)


def add(parent: Element, tag: str, **attributes: ArrayLike) -> Element:
    """Append a child whose attributes are text, numbers or vectors."""
    written = {
        name: value if isinstance(value, str) else " ".join(repr(float(x)) for x in np.ravel(value))
        for name, value in attributes.items()
    }
    return SubElement(parent, tag, written)
