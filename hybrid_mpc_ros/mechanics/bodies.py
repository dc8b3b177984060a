"""The rigid bodies of a robot and their numeric dynamics, by Pinocchio."""

import math
from functools import cached_property
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from hybrid_mpc_ros.mechanics.coordinates import build_model
from hybrid_mpc_ros.mechanics.free_bodies import FloatingBody, rotation_of
from hybrid_mpc_ros.mechanics.layout import StateLayout
from hybrid_mpc_ros.mechanics.urdf import NO_LIMIT
from hybrid_mpc_ros.utils.arrays import Array, Indices

STANDARD_GRAVITY = 9.81


class RigidBodies:
    """The tree that a plain URDF describes, with its root link fixed at the world's origin.

    The positions and the velocities are those of `joints` and then those of `free_bodies`. Every
    array has one entry for each of `velocities`, in SI units. A missing limit is infinite.
    """

    def __init__(self, urdf: str, gravity: ArrayLike = (0.0, 0.0, -STANDARD_GRAVITY)) -> None:
        self.urdf = urdf
        self.gravity: Array = np.array(gravity, dtype=float)
        self.model, self.coordinates = build_model(ElementTree.fromstring(urdf))
        model, own = self.model, self.coordinates
        model.gravity.linear = self.gravity
        self._data = model.createData()
        frames = {f.name: i for i, f in enumerate(model.frames) if f.type == pin.BODY}
        self._frames = {
            link: i for link, i in frames.items() if link not in own.velocities[len(own.joints) :]
        }

        self.joints, self.velocities, self.free_bodies = own.joints, own.velocities, own.free_bodies
        self.layout = StateLayout(len(own.start), len(own.velocities))
        self.floating = [body for body in own.free_bodies if isinstance(body, FloatingBody)]
        self.links: tuple[str, ...] = tuple(self._frames)
        self.root = self.links[0]
        self.continuous = np.array([kind == "continuous" for kind in own.kinds])
        self.prismatic = np.array([kind == "prismatic" for kind in own.kinds])
        self.axes = own.axes
        """Each in its joint's own frame."""
        self.damping: Array = model.damping @ own.spread**2
        self.dry_friction: Array = model.friction @ np.abs(own.spread)
        joints = [model.joints[int(body)] for body in own.bodies[: len(own.joints)]]
        at_q, at_v = [joint.idx_q for joint in joints], [joint.idx_v for joint in joints]
        self.lower = self._limit(model.lowerPositionLimit[at_q], -math.inf)
        self.upper = self._limit(model.upperPositionLimit[at_q], math.inf)
        self.velocity_limit = self._limit(model.velocityLimit[at_v], math.inf)
        self.effort_limit = self._limit(model.effortLimit[at_v], math.inf)

    def inverse_dynamics(self, q: Array, v: Array, acceleration: Array) -> Array:
        """The efforts that give this acceleration, without damping, friction and contact."""
        spread = self._spread(q)
        velocity, rate = spread @ v, spread @ acceleration
        for body in self.floating:  # Pinocchio's linear velocity turns with the body.
            at = self.model.joints[self.mount(body.link)[0]].idx_v
            rate[at : at + 3] -= np.cross(velocity[at + 3 : at + 6], velocity[at : at + 3])
        return pin.rnea(self.model, self._data, self.configuration(q), velocity, rate) @ spread

    def gravity_effort(self, q: Array) -> Array:
        """The efforts that hold the robot still."""
        efforts = pin.computeGeneralizedGravity(self.model, self._data, self.configuration(q))
        return efforts @ self._spread(q)

    def mass_matrix(self, q: Array) -> Array:
        matrix, spread = pin.crba(self.model, self._data, self.configuration(q)), self._spread(q)
        return spread.T @ matrix.reshape(len(spread), -1) @ spread

    def link_poses(self, q: Array) -> dict[str, Array]:
        """The 4×4 pose of every link in the world."""
        data = self.model.createData()
        pin.framesForwardKinematics(self.model, data, self.configuration(q))
        return {link: np.array(data.oMf[i].homogeneous) for link, i in self._frames.items()}

    def world_axes(self, q: Array) -> Array:
        """The direction of each velocity's axis in the world."""
        data = self.model.createData()
        pin.forwardKinematics(self.model, data, self.configuration(q))
        turns = np.array([data.oMi[int(body)].rotation for body in self.coordinates.bodies])
        for body in self.floating:
            turns[body.first : body.first + 3] = np.eye(3)
        return np.einsum("kij,kj->ki", turns, self.axes)

    def mount(self, link: str) -> tuple[int, Array]:
        """Pinocchio's number for the body that `link` is part of, and the link's pose on it."""
        frame = self.model.frames[self._frames[link]]
        return frame.parentJoint, np.array(frame.placement.homogeneous)

    def chain(self, body: int) -> list[int]:
        """The velocities that move one of Pinocchio's bodies, from the root on."""
        joints = (self.model.joints[b] for b in list(self.model.supports[int(body)])[1:])
        rows = (row for j in joints for row in self.coordinates.spread[j.idx_v : j.idx_v + j.nv])
        return list(dict.fromkeys(int(np.abs(row).argmax()) for row in rows))

    @cached_property
    def trees(self) -> Indices:
        """For each velocity, the number of the robot or of the separate object that it moves."""
        return self._tree_of_body[self.coordinates.bodies]

    def tree_of(self, link: str) -> int | None:
        """Which of `trees` carries a link. None if it is fixed."""
        body = self.mount(link)[0]
        return int(self._tree_of_body[body]) if body else None

    def postures(self, around: Array, count: int = 64) -> Array:
        """The same random positions every time: within the limits, and half a turn or 1 m."""
        random, size = np.random.default_rng(0), len(self.velocities)
        travel = np.where(self.prismatic, 1.0, math.pi)
        middle = around[:size].clip(self.lower, self.upper)
        low, high = np.maximum(middle - travel, self.lower), np.minimum(middle + travel, self.upper)
        postures = np.zeros((count, len(around)))
        postures[:, :size] = random.uniform(low, high, (count, size))
        for body in self.floating:
            turns = random.standard_normal((count, 4))
            postures[:, body.positions[3:]] = turns / np.linalg.norm(turns, axis=1, keepdims=True)
        return postures

    def configuration(self, q: Array) -> Array:
        """The positions as Pinocchio's `model` takes them."""
        own = self.coordinates
        if self.floating:
            q = np.array(q, dtype=float)
            for body in self.floating:
                q[body.positions[3:]] /= np.linalg.norm(q[body.positions[3:]])
        return own.factors * np.asarray(q)[own.sources] + own.offsets

    @cached_property
    def _tree_of_body(self) -> Indices:
        # Pinocchio numbers its joints depth first.
        return np.cumsum(np.array(self.model.parents) == 0) - 2

    def _spread(self, q: Array) -> Array:
        """The matrix from our velocities to Pinocchio's."""
        spread = self.coordinates.spread
        if self.floating:
            spread = spread.copy()
            for body in self.floating:
                linear = slice(body.first, body.first + 3)
                spread[:, linear] = spread[:, linear] @ rotation_of(body.pose(q)).T
        return spread

    def _limit(self, of_joints: Array, none: float) -> Array:
        limits = np.full(len(self.velocities), none)
        limits[: len(of_joints)] = np.where(np.abs(of_joints) < NO_LIMIT, of_joints, none)
        return limits
