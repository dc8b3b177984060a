"""The rigid bodies of a robot and their numeric dynamics, by Pinocchio."""

import math
from functools import cached_property

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from hybrid_mpc_ros.mechanics.coordinates import build_model
from hybrid_mpc_ros.mechanics.free_bodies import FloatingBody, rotation_of
from hybrid_mpc_ros.mechanics.layout import StateLayout
from hybrid_mpc_ros.mechanics.urdf import NO_LIMIT, Description, read_urdf, write_urdf
from hybrid_mpc_ros.utils.arrays import Array, Indices

STANDARD_GRAVITY = 9.81
"""In m/s²."""


class RigidBodies:
    """The tree of a description or of URDF text, with its root link at the world's origin.

    The positions and the velocities are those of `joints` and then those of `free_bodies`. Every
    array has one entry for each of `velocities`, in SI units. A missing limit is infinite.
    `layout` says where the positions q and the velocities v are in a state. `gravity` is a vector
    in the world's frame, in m/s².
    """

    def __init__(
        self, urdf: str | Description, gravity: ArrayLike = (0.0, 0.0, -STANDARD_GRAVITY)
    ) -> None:
        self._source = urdf
        self.description = read_urdf(urdf) if isinstance(urdf, str) else urdf
        """The links and joints, with the visuals and the collision shapes of every link."""
        self.gravity: Array = np.array(gravity, dtype=float)
        self.model, self.coordinates = build_model(self.description)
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
        self.armature: Array = model.armature @ own.spread**2
        self.dry_friction: Array = model.friction @ np.abs(own.spread)
        joints = [model.joints[int(body)] for body in own.bodies[: len(own.joints)]]
        at_q, at_v = [joint.idx_q for joint in joints], [joint.idx_v for joint in joints]
        self.lower = self._limit(model.lowerPositionLimit[at_q], -math.inf)
        self.upper = self._limit(model.upperPositionLimit[at_q], math.inf)
        self.velocity_limit = self._limit(model.velocityLimit[at_v], math.inf)
        self.effort_limit = self._limit(model.effortLimit[at_v], math.inf)

    @cached_property
    def urdf(self) -> str:
        """The text that was given, or else `description` as a plain URDF."""
        return self._source if isinstance(self._source, str) else write_urdf(self._source)

    def inverse_dynamics(self, q: Array, v: Array, acceleration: Array) -> Array:
        """The nv efforts M(q) a + C(q, v) v + g(q), without damping, friction and contact."""
        return self._efforts(self.configuration(q), self._spread(q), v, acceleration)

    def dynamics(self, q: Array, v: Array) -> tuple[Array, Array]:
        """M(q) and C(q, v) v + g(q)."""
        posture = self.configuration(q), self._spread(q)
        return self._mass(*posture), self._efforts(*posture, v, np.zeros(len(v)))

    def gravity_effort(self, q: Array) -> Array:
        """The nv efforts g(q) that hold the robot still, in N m and N."""
        efforts = pin.computeGeneralizedGravity(self.model, self._data, self.configuration(q))
        return efforts @ self._spread(q)

    def mass_matrix(self, q: Array) -> Array:
        """The nv × nv matrix M(q), with which the kinetic energy is vᵀ M v / 2."""
        return self._mass(self.configuration(q), self._spread(q))

    def link_poses(self, q: Array) -> dict[str, Array]:
        """The 4×4 pose of every link in the world."""
        data = self.model.createData()
        pin.framesForwardKinematics(self.model, data, self.configuration(q))
        return {link: np.array(data.oMf[i].homogeneous) for link, i in self._frames.items()}

    def world_axes(self, q: Array) -> Array:
        """The direction of each velocity's axis in the world: nv × 3."""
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
        """`count` × nq random positions, the same every time.

        They are within the limits, and within half a turn or 1 m of the positions `around`.
        """
        random, size = np.random.default_rng(0), self.layout.nv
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
                quaternion = q[body.positions[3:]]
                q[body.positions[3:]] = quaternion / math.hypot(*quaternion.tolist())
        return own.factors * np.asarray(q)[own.sources] + own.offsets

    @cached_property
    def _tree_of_body(self) -> Indices:
        # Pinocchio numbers its joints depth first.
        return np.cumsum(np.array(self.model.parents) == 0) - 2

    def _mass(self, configuration: Array, spread: Array) -> Array:
        matrix = pin.crba(self.model, self._data, configuration)
        return spread.T @ matrix.reshape(len(spread), -1) @ spread

    def _efforts(self, configuration: Array, spread: Array, v: Array, acceleration: Array) -> Array:
        velocity, rate = spread @ v, spread @ acceleration
        for at in self._floating_velocities:  # Pinocchio's linear velocity turns with the body.
            x, y, z, wx, wy, wz = velocity[at : at + 6].tolist()
            rate[at : at + 3] -= wy * z - wz * y, wz * x - wx * z, wx * y - wy * x
        return pin.rnea(self.model, self._data, configuration, velocity, rate) @ spread

    @cached_property
    def _floating_velocities(self) -> list[int]:
        return [self.model.joints[self.mount(body.link)[0]].idx_v for body in self.floating]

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
        limits = np.full(self.layout.nv, none)
        limits[: len(of_joints)] = np.where(np.abs(of_joints) < NO_LIMIT, of_joints, none)
        return limits
