"""The <inertial> of a link."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.urdf.xml import add, add_origin, amount, numbers, origin
from hybrid_mpc_ros.utils.arrays import Array

_ENTRIES = (("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz"))
_MOMENTS = ("ixx", "iyy", "izz")
_NOISE = 1e-15
"""In kg m². Exporters leave this much, of either sign, where they mean zero."""


def add_inertial(link: Element, source: Element | None) -> None:
    """Write the inertia in its principal axes, which simulators would otherwise find roughly."""
    mass, tensor, pose = _read(source)
    moments = np.diag(tensor)
    if (tensor != np.diag(moments)).any():
        moments, axes = np.linalg.eigh(tensor)
        pose[:3, :3] = pose[:3, :3] @ (axes * np.linalg.det(axes))
    inertial = add(link, "inertial")
    add_origin(inertial, pose)
    add(inertial, "mass", value=mass)
    add(inertial, "inertia", ixx=moments[0], iyy=moments[1], izz=moments[2], ixy=0, ixz=0, iyz=0)


def inertial_warnings(source: Element | None) -> Iterator[str]:
    """What no real body has, but published robots do. Anything worse is refused."""
    if source is None:
        return
    mass, tensor, _ = _read(source)
    if (inertia := source.find("inertia")) is None:
        if mass:
            yield "<inertial> has no <inertia>, so the link is a point mass; add one"
        return
    if missing := [name for name in _MOMENTS if name not in inertia.attrib]:
        yield f"<inertia> has no {' or '.join(missing)}, so 0 is used"
    least, middle, most = np.linalg.eigvalsh(tensor)
    rounding = 1e-4 * most + _NOISE
    if least < -rounding:
        yield "<inertia> is impossible, with a negative principal moment; check ixy, ixz and iyz"
    elif least + middle < most - rounding:
        yield (
            "<inertia> is impossible, with a principal moment above the sum of the other two "
            "(the triangle inequality); it is used as it is"
        )
    if mass == 0 and most > _NOISE:
        yield "<mass> is 0 but <inertia> is not, so the link still resists turning"


def _read(source: Element | None) -> tuple[float, Array, Array]:
    """Mass, inertia tensor, and the pose of the centre of mass."""
    if source is None:
        return 0.0, np.zeros((3, 3)), np.eye(4)
    if (mass := source.find("mass")) is None:
        raise InputError('<inertial> has no <mass>; add <mass value="..."/>, in kg')
    inertia = source.find("inertia")
    tensor = np.array([[numbers(inertia, name, "0", 1)[0] for name in row] for row in _ENTRIES])
    for name, moment in zip(_MOMENTS, np.diag(tensor), strict=True):
        if moment < -1e-3 * np.abs(tensor).max() - _NOISE:
            raise InputError(f"<inertia> {name} must not be negative, but is {moment:g}")
    least, _, most = np.linalg.eigvalsh(tensor)
    if least < -most / 2 - _NOISE:
        raise InputError(
            f"<inertia> has a negative principal moment, {least:.3g}; "
            "ixy, ixz or iyz is too large for ixx, iyy and izz"
        )
    return amount(mass, "value"), tensor, origin(source)
