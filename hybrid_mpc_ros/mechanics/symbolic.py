"""Kinematics and dynamics in CasADi, from a walk over Pinocchio's tree.

Bodies have Pinocchio's numbers: 0 is the world, and each other has the joint of its number.
"""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.mechanics import rotations
from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.mechanics.free_bodies import to_pose
from hybrid_mpc_ros.utils.arrays import Array


def constant(values: ArrayLike, noise: float = 1e-14) -> ca.SX:
    """Numbers without their rounding noise, so that CasADi drops the products with 0 and 1."""
    array = np.asarray(values, dtype=float)
    whole = array.round()
    return ca.SX(ca.DM(np.where(np.abs(array - whole) < noise, whole + 0.0, array)))


class Pose(NamedTuple):
    rotation: ca.SX
    position: ca.SX

    @classmethod
    def fixed(cls, matrix: Array) -> "Pose":
        return cls(constant(matrix[:3, :3]), constant(matrix[:3, 3]))

    def then(self, inner: "Pose") -> "Pose":
        """The pose `inner`, which is given in this frame, in the frame that this is given in."""
        return Pose(self.rotation @ inner.rotation, self.place(inner.position))

    def place(self, point: ca.SX) -> ca.SX:
        """The same for a point."""
        return self.position + self.rotation @ point

    def seen_from(self, other: "Pose") -> "Pose":
        back = other.rotation.T
        return Pose(back @ self.rotation, back @ (self.position - other.position))


class SymbolicKinematics:
    """A robot at the symbolic positions `q`."""

    def __init__(self, bodies: RigidBodies, q: ca.SX) -> None:
        self.bodies, self.q = bodies, q
        self._model, own = bodies.model, bodies.coordinates
        self._numbers = range(1, self._model.njoints)
        self._positions = constant(own.factors) * q[own.sources.tolist(), 0] + constant(own.offsets)
        self._spread = ca.sparsify(constant(own.spread))
        self._joints = {
            body: _Joint(kind == "prismatic", constant(axis))
            for body, (kind, axis) in own.joint_axes.items()
        }
        self._in_parent = {body: self._joint_pose(body) for body in self._numbers}
        self._in_world = [Pose.fixed(np.eye(4))]
        for body, pose in self._in_parent.items():
            self._in_world.append(self._in_world[self._model.parents[body]].then(pose))

    def pose(self, link: str, inner: Array | None = None) -> Pose:
        """The pose in the world of a link, or of the 4×4 pose `inner` on that link."""
        body, placement = self.bodies.mount(link)
        return self._in_world[body].then(
            Pose.fixed(placement if inner is None else placement @ inner)
        )

    def quaternion(self, link: str) -> ca.SX:
        """A link's orientation in the world."""
        last, placement = self.bodies.mount(link)
        turns = []
        for body in list(self._model.supports[last])[1:]:
            turns.append(constant(to_pose(self._model.jointPlacements[body].homogeneous)[3:]))
            if (joint := self._joints.get(body)) is None:
                turns.append(self._own(body)[3:])
            elif not joint.slides:
                turns.append(rotations.about(joint.axis, self._own(body)))
        return functools.reduce(rotations.product, [*turns, constant(to_pose(placement)[3:])])

    def centre_of_mass(self, link: str) -> ca.SX:
        """In the world, of all that moves in the same tree as `link`."""
        tree, inertias = self.bodies.tree_of(link), self._model.inertias
        own = [b for b in self._numbers if self.bodies._tree_of_body[b] == tree]
        moments = (
            inertias[b].mass * self._in_world[b].place(constant(inertias[b].lever)) for b in own
        )
        return sum(moments) / sum(inertias[b].mass for b in own)

    def jacobian(self, link: str, point: ca.SX) -> ca.SX:
        """The matrix from the velocities to that of a `point` that moves with `link`."""
        return self._jacobians(link, point)[0] @ self._spread

    def angular_jacobian(self, link: str) -> ca.SX:
        return self._jacobians(link, ca.SX(3, 1))[1] @ self._spread

    def displaced(self, motion: ca.SX) -> ca.SX:
        """The positions after `motion`, which is a velocity times a time."""
        q = self.q + ca.vertcat(motion, ca.SX(self.q.numel() - motion.numel(), 1))
        for body in self.bodies.floating:
            turn, at = rotations.exp(motion[body.span][3:]), body.positions[3:]
            q[at] = rotations.product(self.q[at], turn)
        return q

    def motion_to(self, q: ca.SX) -> ca.SX:
        """The inverse of `displaced`."""
        motion = (q - self.q)[: len(self.bodies.velocities)]
        for body in self.bodies.floating:
            at = body.positions[3:]
            turn = rotations.product(rotations.inverse(self.q[at]), q[at])
            motion[at[:3]] = rotations.log(turn)
        return motion

    def inverse_dynamics(self, v: ca.SX, acceleration: ca.SX) -> ca.SX:
        """M(q) a + C(q, v) v + g(q), by the recursive Newton-Euler algorithm in body frames."""
        still, v, acceleration = ca.SX.zeros(3), self._spread @ v, self._spread @ acceleration
        motions = [_Motion(still, still, constant(-self.bodies.gravity))]
        forces, torques = [still], [still]
        for body in self._numbers:
            parent, at = motions[self._model.parents[body]], self._span(body)
            motion = self._motion(body, parent, v[at], acceleration[at])
            inertia = self._model.inertias[body]
            centre, tensor = constant(inertia.lever), constant(inertia.inertia, noise=1e-20)
            force = inertia.mass * motion.at(centre)
            spin = tensor @ motion.angular + ca.cross(motion.rate, tensor @ motion.rate)
            motions.append(motion)
            forces.append(force)
            torques.append(spin + ca.cross(centre, force))

        efforts = ca.SX.zeros(self._model.nv)
        for body in reversed(self._numbers):
            parent, pose = self._model.parents[body], self._in_parent[body]
            force = pose.rotation @ forces[body]
            if (joint := self._joints.get(body)) is None:
                efforts[self._span(body)] = ca.vertcat(force, torques[body])
            else:
                load = forces[body] if joint.slides else torques[body]
                efforts[self._span(body)] = ca.dot(joint.axis, load)
            torque = pose.rotation @ torques[body] + ca.cross(pose.position, force)
            forces[parent], torques[parent] = forces[parent] + force, torques[parent] + torque
        return self._spread.T @ (efforts + constant(self._model.armature) * acceleration)

    def _own(self, body: int) -> ca.SX:
        joint = self._model.joints[body]
        return self._positions[joint.idx_q : joint.idx_q + joint.nq]

    def _span(self, body: int) -> slice:
        joint = self._model.joints[body]
        return slice(joint.idx_v, joint.idx_v + joint.nv)

    def _jacobians(self, link: str, point: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Linear and angular, with a column for each velocity of each joint, mimics included."""
        linear, angular = ca.SX(3, self._model.nv), ca.SX(3, self._model.nv)
        for body in list(self._model.supports[self.bodies.mount(link)[0]])[1:]:
            pose, at = self._in_world[body], self._span(body)
            if (joint := self._joints.get(body)) is None:
                angular[:, at] = ca.horzcat(ca.SX(3, 3), pose.rotation)
                linear[:, at] = ca.horzcat(
                    ca.SX.eye(3), ca.skew(pose.position - point) @ pose.rotation
                )
            elif joint.slides:
                linear[:, at] = pose.rotation @ joint.axis
            else:
                angular[:, at] = axis = pose.rotation @ joint.axis
                linear[:, at] = ca.cross(axis, point - pose.position)
        return linear, angular

    def _joint_pose(self, body: int) -> Pose:
        placement, own = Pose.fixed(self._model.jointPlacements[body].homogeneous), self._own(body)
        if (joint := self._joints.get(body)) is None:
            return Pose(rotations.matrix(own[3:]), own[:3])
        if joint.slides:
            return placement.then(Pose(ca.SX.eye(3), joint.axis * own))
        along = joint.axis @ joint.axis.T
        turn = along + ca.cos(own) * (ca.SX.eye(3) - along) + ca.sin(own) * ca.skew(joint.axis)
        return placement.then(Pose(turn, ca.SX.zeros(3)))

    def _motion(self, body: int, parent: "_Motion", speed: ca.SX, acceleration: ca.SX) -> "_Motion":
        """The motion of a body, from its parent's."""
        pose = self._in_parent[body]
        if (joint := self._joints.get(body)) is None:
            linear = pose.rotation.T @ (parent.linear + acceleration[:3])
            return _Motion(speed[3:], acceleration[3:], linear)
        carried, axis = (parent.rate, parent.angular, parent.at(pose.position)), joint.axis
        rate, angular, linear = (pose.rotation.T @ vector for vector in carried)
        swept = ca.cross(rate, axis * speed)
        if joint.slides:
            return _Motion(rate, angular, linear + axis * acceleration + 2 * swept)
        return _Motion(rate + axis * speed, angular + axis * acceleration + swept, linear)


class _Joint(NamedTuple):
    """One that is not floating."""

    slides: bool
    axis: ca.SX


class _Motion(NamedTuple):
    """A body's angular velocity, its angular acceleration and its origin's acceleration."""

    rate: ca.SX
    angular: ca.SX
    linear: ca.SX

    def at(self, point: ca.SX) -> ca.SX:
        """The acceleration of a point of the body."""
        centripetal = ca.cross(self.rate, ca.cross(self.rate, point))
        return self.linear + ca.cross(self.angular, point) + centripetal


def evaluate(q: ca.SX, postures: Array, *expressions: ca.SX) -> list[Array]:
    """Each expression of `q` at each row of `postures`, as an array (posture, row, column)."""
    function = ca.Function("evaluate", [q], list(expressions)).map(len(postures))
    values = function.call([postures.T])
    return [np.array(np.hsplit(value.full(), len(postures))) for value in values]
