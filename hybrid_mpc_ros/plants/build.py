"""A robot as a workshop builds it: never quite its URDF."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.shapes import Shape
from hybrid_mpc_ros.plants.mismatch import Mismatch
from hybrid_mpc_ros.utils.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Build(Mismatch):
    """A mismatch in geometry, joints, drives and sensors too. Mappings are by link or by joint."""

    growth: Mapping[str, float] = field(default_factory=dict)
    """How far a link's true surface lies outside the model's, in m."""
    shape_shift: Mapping[str, Array] = field(default_factory=dict)
    joint_shift: Mapping[str, Array] = field(default_factory=dict)
    damping_factor: Mapping[str, float] = field(default_factory=dict)
    extra_friction: Mapping[str, float] = field(default_factory=dict)
    rotor_inertia: Mapping[str, float] = field(default_factory=dict)
    friction_factor: float = 1.0
    contact_time: float = 0.0
    """The time constant of soft contacts, in PyBullet. Zero is rigid."""
    drive_gain: Array | float = 1.0
    drive_lag: float = 0.0
    hidden_delay: float = 0.0
    """Of each command, beyond what the controller is told."""
    encoder_zeros: Array | float = 0.0
    encoder_steps: Array | None = None
    """With them, each joint's velocity is a difference of its readings."""

    @classmethod
    def of(cls, mismatch: Mismatch | None) -> "Build":
        if isinstance(mismatch, Build):
            return mismatch
        return cls(**{f.name: getattr(mismatch or Mismatch(), f.name) for f in fields(Mismatch)})

    def apply(self, model: Mechanism) -> Mechanism:
        plain = Mismatch(friction=self.friction, mass=self.mass, inertia=self.inertia)
        by_joint = self.joint_shift, self.damping_factor, self.extra_friction, self.rotor_inertia
        if not (self.growth or self.shape_shift or any(by_joint) or self.friction_factor != 1):
            return plain.apply(model)
        robot = ElementTree.fromstring(plain.edited(model))
        links = {link.attrib["name"]: link for link in robot.findall("link")}
        for joint in robot.findall("joint"):
            self._edit_joint(joint, links[next(joint.iter("child")).attrib["link"]])
        contacts = []
        for contact in model.contacts:
            first, second = map(self._true_shapes, contact.links, contact.shapes)
            friction = (
                self.friction_factor * contact.friction if self.friction is None else self.friction
            )
            contacts.append(replace(contact, friction=friction, shapes=(first, second)))
        text = ElementTree.tostring(robot, encoding="unicode")
        return Mechanism(text, model.actuated, contacts, model.home, model.gravity)

    def _true_shapes(self, link: str, shapes: tuple[Shape, ...]) -> tuple[Shape, ...]:
        shift = np.zeros((4, 4))
        shift[:3, 3] = self.shape_shift.get(link, 0.0)
        grown = (shape.grown(self.growth.get(link, 0.0)) for shape in shapes)
        return tuple(replace(shape, pose=shape.pose + shift) for shape in grown)

    def _edit_joint(self, joint: Element, child: Element) -> None:
        name = joint.attrib["name"]
        _edit(joint, "origin", "xyz", plus=self.joint_shift.get(name, 0.0))
        _edit(joint, "dynamics", "damping", times=self.damping_factor.get(name, 1.0))
        _edit(joint, "dynamics", "friction", plus=self.extra_friction.get(name, 0.0))
        for moment in ("ixx", "iyy", "izz"):  # URDF has no rotor, so the link takes its inertia.
            _edit(child, "inertial/inertia", moment, plus=self.rotor_inertia.get(name, 0.0))


def _edit(parent: Element, path: str, key: str, times: float = 1, plus: Array | float = 0) -> None:
    for element in parent.findall(path):
        values = times * np.array(element.attrib[key].split(), dtype=float) + plus
        element.set(key, " ".join(map(repr, values.tolist())))


def rough_build(model: Mechanism, seed: int, given: Mismatch) -> Build:
    """The build of a `seed`, from uniform ranges. Whatever is `given` stays as it is.

    The ranges are those of a decent build of an arm with links of 1 m, and scale with the model.
    """
    draw = np.random.default_rng([seed, 2]).uniform
    scales, count = model.scales, len(model.joints)
    millimetre, effort = 1e-3 * scales.length, scales.momentum / scales.time
    robot = ElementTree.fromstring(model.urdf)
    child = {j.attrib["name"]: next(j.iter("child")).attrib["link"] for j in robot.findall("joint")}
    objects = [j for j in range(count) if not model.moves_with_motors[j]]
    touching = dict.fromkeys(link for contact in model.contacts for link in contact.links)
    # A planar object must stay on its plane.
    level = {link for contact in model.slidings for link in contact.links}
    tips = dict.fromkeys(contact.tip for contact in model.contacts if contact.tip not in level)
    bases = [j for j in objects if len(model.chain(model.coordinates.bodies[j])) == 1]
    loose = [child[model.joints[j]] for j in objects]
    loose += [body.link for body in model.free_bodies if body is not model.base]

    def across(j: int) -> Array:
        shift = draw(-3, 3, 3) * millimetre
        return shift - model.axes[j] * (model.axes[j] @ shift)

    friction = {model.joints[j]: draw(0, 0.15) * effort[j] for j in model.motors}
    friction |= {model.joints[j]: draw(-0.3, 0.3) * model.dry_friction[j] for j in objects}
    turning = [j for j in model.motors if not model.prismatic[j]]
    return Build(
        friction=given.friction,
        mass=given.mass or {link: draw(0.85, 1.15) for link in model.links},
        inertia=given.inertia or {link: draw(0.7, 1.5) for link in loose},
        growth={link: draw(-3, 3) * millimetre for link in tips},
        shape_shift={
            k: draw(-0.7, 0.7, 3) * millimetre * (1, 1, k not in level)
            for k in touching
            if k not in tips
        },
        joint_shift={model.joints[j]: across(j) for j in bases},
        damping_factor={joint: draw(0.5, 2) for joint in model.joints},
        extra_friction=friction,
        rotor_inertia={
            model.joints[j]: draw(0, 0.02) * scales.mass * scales.length**2 for j in turning
        },
        friction_factor=draw(0.625, 1.25),
        contact_time=draw(0.004, 0.015),
        drive_gain=draw(0.9, 1.1, len(model.motors)),
        drive_lag=draw(0.002, 0.01),
        hidden_delay=draw(0, 0.005),
        encoder_zeros=draw(-1e-3, 1e-3, count) * scales.position[:count],
        encoder_steps=2 * math.pi / 2**14 * scales.position[:count],
    )
