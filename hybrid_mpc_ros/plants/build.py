"""A robot as a workshop builds it: never quite its URDF."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.shapes import Shape
from hybrid_mpc_ros.mechanics.urdf import edits
from hybrid_mpc_ros.mechanics.urdf.description import Joint
from hybrid_mpc_ros.plants.mismatch import Mismatch
from hybrid_mpc_ros.utils.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Build(Mismatch):
    """A mismatch in geometry, joints, drives and sensors too. Mappings are by link or by joint."""

    growth: Mapping[str, float] = field(default_factory=dict)
    """How far a link's true surface lies outside the model's, in m."""
    shape_shift: Mapping[str, Array] = field(default_factory=dict)
    """How far a link's collision shapes are moved, as a vector in its frame, in m."""
    joint_shift: Mapping[str, Array] = field(default_factory=dict)
    """How far a joint is moved, as a vector in its parent link's frame, in m."""
    damping_factor: Mapping[str, float] = field(default_factory=dict)
    extra_friction: Mapping[str, float] = field(default_factory=dict)
    """Added to a joint's dry friction, in N m or N."""
    rotor_inertia: Mapping[str, float] = field(default_factory=dict)
    """In kg m². URDF has no rotor, so the joint's child link gets it, about every axis."""
    friction_factor: float = 1.0
    """On the Coulomb coefficient of each contact, unless `friction` is given."""
    contact_time: float = 0.0
    """The time constant of PyBullet's soft contacts, in s. Zero is rigid."""
    drive_gain: Array | float = 1.0
    """For each motor, the true effort over the commanded one."""
    drive_lag: float = 0.0
    """The time constant with which a drive follows its command, in s."""
    hidden_delay: float = 0.0
    """The delay of each command beyond what the controller is told, in s."""
    encoder_zeros: Array | float = 0.0
    """For each joint, the offset of its readings, in rad or m."""
    encoder_steps: Array | None = None
    """Each joint's resolution, in rad or m. With it, velocities are differences of readings."""

    @classmethod
    def of(cls, mismatch: Mismatch | None) -> "Build":
        """The build that differs from the model by `mismatch`, and by nothing else."""
        if isinstance(mismatch, Build):
            return mismatch
        return cls(**{f.name: getattr(mismatch or Mismatch(), f.name) for f in fields(Mismatch)})

    def apply(self, model: Mechanism) -> Mechanism:
        """The true mechanism. Its description and its contacts have the same true shapes."""
        plain = Mismatch(friction=self.friction, mass=self.mass, inertia=self.inertia)
        by_joint = self.joint_shift, self.damping_factor, self.extra_friction, self.rotor_inertia
        if not (self.growth or self.shape_shift or any(by_joint) or self.friction_factor != 1):
            return plain.apply(model)
        true_shape = functools.cache(self._true_shape)

        def true_shapes(link: str, shapes: tuple[Shape, ...]) -> tuple[Shape, ...]:
            return tuple(true_shape(link, shape) for shape in shapes)

        robot = self._with_true_masses(model)
        robot = robot.updating(
            *(replace(v, collisions=true_shapes(k, v.collisions)) for k, v in robot.links.items()),
            *map(self._true_joint, robot.joints.values()),
        )
        for name, joint in robot.joints.items():
            if name in self.rotor_inertia:
                robot = edits.add_inertia(robot, joint.child, self.rotor_inertia[name])
        contacts = []
        for contact in model.contacts:
            first, second = map(true_shapes, contact.links, contact.shapes)
            friction = (
                self.friction_factor * contact.friction if self.friction is None else self.friction
            )
            contacts.append(replace(contact, friction=friction, shapes=(first, second)))
        return Mechanism(robot, model.actuated, contacts, model.home, model.gravity)

    def _true_shape(self, link: str, shape: Shape) -> Shape:
        grown = shape.grown(self.growth.get(link, 0.0))
        return replace(grown, pose=_shifted(shape.pose, self.shape_shift.get(link, 0.0)))

    def _true_joint(self, joint: Joint) -> Joint:
        return replace(
            joint,
            pose=_shifted(joint.pose, self.joint_shift.get(joint.name, 0.0)),
            damping=joint.damping * self.damping_factor.get(joint.name, 1.0),
            friction=joint.friction + self.extra_friction.get(joint.name, 0.0),
        )


def _shifted(pose: Array, shift: Array | float) -> Array:
    """A 4×4 pose, moved by a vector of the frame in which it is given."""
    shifted = pose.copy()
    shifted[:3, 3] += shift
    return shifted


def rough_build(model: Mechanism, seed: int, given: Mismatch) -> Build:
    """The build of a `seed`, from uniform ranges. Whatever is `given` stays as it is.

    The ranges are those of a decent build of an arm with links of 1 m, and scale with the model.
    The order of the draws decides which build a seed gives, so a new draw goes last.
    """
    draw = np.random.default_rng([seed, 2]).uniform
    scales, count = model.scales, len(model.joints)
    millimetre, effort = 1e-3 * scales.length, scales.momentum / scales.time
    objects = [j for j in range(count) if not model.moves_with_motors[j]]
    touching = dict.fromkeys(link for contact in model.contacts for link in contact.links)
    # A planar object must stay on its plane.
    level = {link for contact in model.slidings for link in contact.links}
    tips = dict.fromkeys(contact.tip for contact in model.contacts if contact.tip not in level)
    bases = [j for j in objects if len(model.chain(model.coordinates.bodies[j])) == 1]
    loose = [model.description.joints[model.joints[j]].child for j in objects]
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
