"""The <inertial> of a link."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.urdf.description import Inertial
from hybrid_mpc_ros.mechanics.urdf.xml import amount, numbers, origin
from hybrid_mpc_ros.utils.arrays import Array

_ENTRIES = (("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz"))
_MOMENTS = ("ixx", "iyy", "izz")
_NOISE = 1e-15
"""In kg m². Exporters leave this much, of either sign, where they mean zero."""
_ROUNDING = 1e-4
"""As a share of the largest moment, the error of a tensor that is written with five digits."""
_NEGATIVE_MOMENT, _NEGATIVE_PRINCIPAL_MOMENT = 1e-3, 0.5
"""As shares of the largest, how far below zero each may be. Published robots have small ones."""


def read_inertial(source: Element | None) -> Inertial:
    """A link without an <inertial> has no mass. Any tensor is taken.

    `inertial_warnings` lets a published link have a negative principal moment. The URDF that is
    written from it has that on its diagonal, and must be readable too.
    """
    return in_principal_axes(*_read(source, checked=False))


def in_principal_axes(mass: float, tensor: Array, pose: Array) -> Inertial:
    """Diagonalise a 3×3 inertia `tensor`, which simulators would otherwise do roughly.

    The tensor is in kg m², about the origin and in the axes of the 4×4 `pose`.
    """
    moments, pose = np.diag(tensor), pose.copy()
    if (tensor != np.diag(moments)).any():
        moments, axes = np.linalg.eigh(tensor)
        pose[:3, :3] = pose[:3, :3] @ (axes * np.linalg.det(axes))
    return Inertial(mass, moments, pose)


def inertial_warnings(source: Element | None) -> Iterator[str]:
    """What no real body has, but published robots do. Anything worse is refused."""
    if source is None:
        return
    mass, tensor, _ = _read(source, checked=True)
    if (inertia := source.find("inertia")) is None:
        if mass:
            yield "<inertial> has no <inertia>, so the link is a point mass; add one"
        return
    if missing := [name for name in _MOMENTS if name not in inertia.attrib]:
        yield f"<inertia> has no {' or '.join(missing)}, so 0 is used"
    least, middle, most = np.linalg.eigvalsh(tensor)
    rounding = _ROUNDING * most + _NOISE
    if least < -rounding:
        yield "<inertia> is impossible, with a negative principal moment; check ixy, ixz and iyz"
    elif least + middle < most - rounding:
        yield (
            "<inertia> is impossible, with a principal moment above the sum of the other two "
            "(the triangle inequality); it is used as it is"
        )
    if mass == 0 and most > _NOISE:
        yield "<mass> is 0 but <inertia> is not, so the link still resists turning"


def _read(source: Element | None, checked: bool) -> tuple[float, Array, Array]:
    """Mass, inertia tensor, and the pose of the centre of mass."""
    if source is None:
        return 0.0, np.zeros((3, 3)), np.eye(4)
    if (mass := source.find("mass")) is None:
        raise InputError('<inertial> has no <mass>; add <mass value="..."/>, in kg')
    inertia = source.find("inertia")
    tensor = np.array([[numbers(inertia, name, "0", 1)[0] for name in row] for row in _ENTRIES])
    if checked:
        check_tensor(tensor)
    return amount(mass, "value"), tensor, origin(source)


def check_tensor(tensor: Array) -> None:
    """Refuse a 3×3 inertia tensor that is too far from any real body's to be simulated."""
    for name, moment in zip(_MOMENTS, np.diag(tensor), strict=True):
        if not np.isfinite(moment):
            raise InputError(f"<inertia> {name} must be a finite number, not '{moment}'")
        if moment < -_NEGATIVE_MOMENT * np.abs(tensor).max() - _NOISE:
            raise InputError(f"<inertia> {name} must not be negative, but is {moment:g}")
    least, _, most = np.linalg.eigvalsh(tensor)
    if least < -_NEGATIVE_PRINCIPAL_MOMENT * most - _NOISE:
        raise InputError(
            f"<inertia> has a negative principal moment, {least:.3g}; "
            "ixy, ixz or iyz is too large for ixx, iyy and izz"
        )
