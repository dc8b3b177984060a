"""A <joint>: its type, axis, limits and friction."""

from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics.urdf.xml import add, add_origin, amount, direction, numbers, origin

NO_LIMIT = 1e6
"""Written where URDF demands a limit and the joint has none."""

_MOVING = ("revolute", "continuous", "prismatic")
_UNSUPPORTED = ("floating", "planar", "spherical")
_USUAL_MARGIN = 0.05
"""Makers keep a <safety_controller> up to this share of the travel inside each limit."""


def end(joint: Element, side: str) -> str:
    """The name of the "parent" or the "child" link."""
    element = joint.find(side)
    if element is None or "link" not in element.attrib:
        raise InputError(f'it needs a <{side} link="..."/>')
    return element.attrib["link"].strip()


def locked_position(
    name: str, joints: Mapping[str, Element], locked: Mapping[str, float]
) -> float | None:
    """Where a joint is locked, by itself or through those that it mimics. None if it moves."""
    chain, factor, offset = [name], 1.0, 0.0
    while name not in locked and joints[name].get("type") != "fixed":
        if (mimic := joints[name].find("mimic")) is None:
            if len(chain) == 1:
                return None
            raise InputError(
                f"a mimic joint (<mimic>) is not supported; add it or {name!r} to robot.locked"
            )
        if (name := mimic.get("joint", "").strip()) not in joints:
            raise InputError(f"<mimic>: {unknown('joint', name, joints)}")
        if name in chain:
            raise InputError(f"<mimic> makes {name!r} follow itself")
        chain.append(name)
        offset += factor * _number(mimic, "offset")
        factor *= _number(mimic, "multiplier", "1")
    return factor * locked.get(name, 0.0) + offset


def add_joint(robot: Element, source: Element, locked_at: float | None) -> None:
    kind, pose = source.attrib["type"], origin(source)
    if kind not in (*_MOVING, *_UNSUPPORTED, "fixed"):
        raise InputError(f"<joint>: {unknown('type', kind, (*_MOVING, 'fixed'))}")
    if kind in _UNSUPPORTED and locked_at is None:
        raise InputError(
            f"a {kind} joint is not supported; add this <joint> to robot.locked, "
            "or replace it by a chain of prismatic and continuous joints"
        )
    joint = add(robot, "joint", name=source.attrib["name"], type="fixed")
    for side in ("parent", "child"):
        add(joint, side, link=end(source, side))
    if kind in _MOVING:
        given = source.find("axis")
        axis = direction(given, "xyz", "1 0 0" if given is None else None)
        if locked_at is None:
            add(joint, "axis", xyz=axis)
            _add_motion(joint, kind, source)
        else:
            twist = np.r_[axis, 0, 0, 0] if kind == "prismatic" else np.r_[0, 0, 0, axis]
            pose = pose @ pin.exp6(locked_at * twist).homogeneous
    add_origin(joint, pose)


def motion_warnings(joint: Element) -> Iterator[str]:
    """The limits of a moving joint that are contradictory, or that are not applied."""
    kind, limit = joint.attrib["type"], joint.find("limit")
    if kind not in _MOVING:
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


def _add_motion(joint: Element, kind: str, source: Element) -> None:
    """Write limits and friction. Exporters put 0 or -1 where they mean no limit."""
    lower, upper, effort, velocity = _limits(source)
    if kind == "continuous" or lower >= upper:
        kind = "prismatic" if kind == "prismatic" else "continuous"
        lower, upper = -NO_LIMIT, NO_LIMIT
    joint.set("type", kind)
    travel = {} if kind == "continuous" else {"lower": lower, "upper": upper}
    effort, velocity = (value if value > 0 else NO_LIMIT for value in (effort, velocity))
    add(joint, "limit", effort=effort, velocity=velocity, **travel)
    dynamics = source.find("dynamics")
    damping, friction = (amount(dynamics, name, "0") for name in ("damping", "friction"))
    add(joint, "dynamics", damping=damping, friction=friction)


def _limits(joint: Element) -> list[float]:
    return [_number(joint.find("limit"), name) for name in ("lower", "upper", "effort", "velocity")]


def _number(element: Element | None, name: str, default: str = "0") -> float:
    return float(numbers(element, name, default, 1)[0])
