"""A <joint>: its type, axis, limits and friction."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics.urdf.description import AXIAL, FREE, NO_LIMIT, Joint, Limits, Mimic
from hybrid_mpc_ros.mechanics.urdf.xml import amount, direction, numbers, origin

_DEFAULT_AXIS = "1 0 0"
_USUAL_MARGIN = 0.05
"""Makers keep a <safety_controller> up to this share of the travel inside each limit."""


def end(joint: Element, side: str) -> str:
    """The name of the "parent" or the "child" link."""
    element = joint.find(side)
    if element is None or "link" not in element.attrib:
        raise InputError(f'it needs a <{side} link="..."/>')
    return element.attrib["link"].strip()


class Leader(NamedTuple):
    """A joint's position is `factor` times that of `joint`, plus `offset`. None stands for 0."""

    joint: str | None
    factor: float
    offset: float


def leader_of(name: str, joints: Mapping[str, Element], locked: Mapping[str, float]) -> Leader:
    """The joint at the end of a chain of mimics, which may be `name`, or None if that is locked."""
    chain, factor, offset = [name], 1.0, 0.0
    while name not in locked and joints[name].get("type") != "fixed":
        if (mimic := joints[name].find("mimic")) is None:
            if len(chain) > 1 and any(joints[joint].get("type") not in AXIAL for joint in chain):
                raise InputError("<mimic> is for revolute, continuous and prismatic joints")
            return Leader(name if factor else None, factor, offset)
        if (name := mimic.get("joint", "").strip()) not in joints:
            raise InputError(f"<mimic>: {unknown('joint', name, joints)}")
        if name in chain:
            raise InputError(f"<mimic> makes {name!r} follow itself")
        chain.append(name)
        offset += factor * _number(mimic, "offset")
        factor *= _number(mimic, "multiplier", "1")
    return Leader(None, 0.0, factor * locked.get(name, 0.0) + offset)


def read_joint(source: Element, leader: Leader) -> Joint:
    """Of a joint that is to be locked, as its `leader` says, only what locking needs is read."""
    name, kind, pose = source.attrib["name"], source.attrib["type"], origin(source)
    moves = leader.joint is not None
    if kind not in (*AXIAL, *FREE, "spherical", "fixed"):
        raise InputError(f"<joint>: {unknown('type', kind, (*AXIAL, *FREE, 'fixed'))}")
    if kind == "spherical" and moves:
        raise InputError(
            "a spherical joint is not supported; add this <joint> to robot.locked, "
            "or replace it by three continuous joints"
        )
    joint = Joint(name, kind, end(source, "parent"), end(source, "child"), pose)
    given = source.find("axis")
    if kind == "planar" and moves:
        return replace(joint, axis=direction(given, "xyz", _DEFAULT_AXIS))
    if kind not in AXIAL:
        return joint
    joint = replace(joint, axis=direction(given, "xyz", _DEFAULT_AXIS if given is None else None))
    if leader.joint not in (None, name):
        joint = replace(joint, mimic=Mimic(str(leader.joint), leader.factor, leader.offset))
    return _with_motion(joint, source) if moves else joint


def motion_warnings(joint: Element) -> Iterator[str]:
    """The limits of a moving joint that are contradictory, or that are not applied."""
    kind, limit = joint.attrib["type"], joint.find("limit")
    if kind in FREE and any(joint.find(tag) is not None for tag in ("limit", "dynamics")):
        yield f"<limit> and <dynamics> are not applied to a {kind} joint"
    if kind not in AXIAL:
        return
    given = {} if limit is None else limit.attrib
    lower, upper, effort, velocity = _limits(joint)
    ends, widest = [name for name in ("lower", "upper") if name in given], max(-lower, upper)
    if kind == "continuous":
        if lower < upper and widest < 1e3:
            yield "a continuous joint ignores lower and upper in <limit>; make it revolute"
    elif not ends:
        if kind == "revolute":  # URDF has no other way to write an endless slider.
            yield "it has no <limit> with lower and upper, so it turns freely; make it continuous"
    elif lower >= upper:
        yield "in <limit>, lower is not below upper, so the joint moves freely"
    elif len(ends) == 1:
        yield f"<limit> has only {ends[0]}, so the other end is at 0; give lower and upper"
    elif kind == "revolute" and widest <= 360 and widest % 15 == 0:
        yield "<limit> seems to be in degrees; URDF takes radians"
    if effort < 0 or velocity < 0 or (effort > 0 and velocity == 0 and "velocity" in given):
        yield "<limit> has an effort or velocity that is not above 0, which is taken for no limit"
    for name in ("acceleration", "deceleration", "jerk"):
        if name in given:
            yield f"{name} in <limit> is not applied; the effort limit bounds the motion"
    if kind == "continuous" or lower >= upper:
        lower, upper = -NO_LIMIT, NO_LIMIT
    safety = joint.find("safety_controller")
    low, high = (_number(safety, f"soft_{name}_limit") for name in ("lower", "upper"))
    if low < high and max(low - lower, upper - high) > _USUAL_MARGIN * (upper - lower):
        yield (
            "the soft limits of <safety_controller> are well inside <limit>, and are not applied; "
            "robot.position_limit can give them"
        )


def _with_motion(joint: Joint, source: Element) -> Joint:
    """Read limits and friction. Exporters put 0 or -1 where they mean no limit."""
    kind, (lower, upper, effort, velocity) = joint.kind, _limits(source)
    if kind == "continuous" or lower >= upper:
        kind = "prismatic" if kind == "prismatic" else "continuous"
        lower, upper = -NO_LIMIT, NO_LIMIT
    limits = Limits(lower, upper, *(each if each > 0 else NO_LIMIT for each in (effort, velocity)))
    dynamics = source.find("dynamics")
    damping, friction = (amount(dynamics, name, "0") for name in ("damping", "friction"))
    return replace(joint, kind=kind, limits=limits, damping=damping, friction=friction)


def _limits(joint: Element) -> list[float]:
    return [_number(joint.find("limit"), name) for name in ("lower", "upper", "effort", "velocity")]


def _number(element: Element | None, name: str, default: str = "0") -> float:
    return float(numbers(element, name, default, 1)[0])
