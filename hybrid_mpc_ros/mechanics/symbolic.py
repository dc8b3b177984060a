"""Kinematics and dynamics in CasADi, from a walk over Pinocchio's tree.

Bodies have Pinocchio's numbers: 0 is the world, and joint j moves body j + 1.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.mechanics.bodies import RigidBodies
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
        return Pose(self.rotation @ inner.rotation, self.position + self.rotation @ inner.position)


class Posture:
    """A robot at the symbolic positions `q`."""

    def __init__(self, bodies: RigidBodies, q: ca.SX) -> None:
        self.bodies, self.q = bodies, q
        self._model = bodies.model
        self._axes = [constant(axis) for axis in bodies.axes]
        self._in_parent = [self._joint_pose(j) for j in range(q.numel())]
        self._in_world = [Pose.fixed(np.eye(4))]
        for j, pose in enumerate(self._in_parent):
            self._in_world.append(self._in_world[self._model.parents[j + 1]].then(pose))

    def pose(self, link: str, inner: Array | None = None) -> Pose:
        """The pose in the world of a link, or of the 4×4 pose `inner` on that link."""
        body, placement = self.bodies.mount(link)
        return self._in_world[body].then(
            Pose.fixed(placement if inner is None else placement @ inner)
        )

    def jacobian(self, link: str, point: ca.SX) -> ca.SX:
        """The matrix from joint velocities to the velocity of a `point` that moves with `link`."""
        columns = ca.SX(3, self.q.numel())
        for body in list(self._model.supports[self.bodies.mount(link)[0]])[1:]:
            j, pose = body - 1, self._in_world[body]
            axis = pose.rotation @ self._axes[j]
            slides = self.bodies.prismatic[j]
            columns[:, j] = axis if slides else ca.cross(axis, point - pose.position)
        return columns

    def inverse_dynamics(self, v: ca.SX, acceleration: ca.SX) -> ca.SX:
        """M(q) a + C(q, v) v + g(q), by the recursive Newton-Euler algorithm in body frames."""
        still = ca.SX.zeros(3)
        motions = [_Motion(still, still, constant(-self.bodies.gravity))]
        forces, torques = [still], [still]
        for j in range(self.q.numel()):
            motion = self._motion(j, motions[self._model.parents[j + 1]], v[j], acceleration[j])
            inertia = self._model.inertias[j + 1]
            centre, tensor = constant(inertia.lever), constant(inertia.inertia, noise=1e-20)
            force = inertia.mass * motion.at(centre)
            spin = tensor @ motion.angular + ca.cross(motion.rate, tensor @ motion.rate)
            motions.append(motion)
            forces.append(force)
            torques.append(spin + ca.cross(centre, force))

        efforts = ca.SX.zeros(self.q.numel())
        for j in reversed(range(self.q.numel())):
            body, parent, pose = j + 1, self._model.parents[j + 1], self._in_parent[j]
            load = forces[body] if self.bodies.prismatic[j] else torques[body]
            efforts[j] = ca.dot(self._axes[j], load)
            force = pose.rotation @ forces[body]
            torque = pose.rotation @ torques[body] + ca.cross(pose.position, force)
            forces[parent], torques[parent] = forces[parent] + force, torques[parent] + torque
        return efforts

    def _joint_pose(self, j: int) -> Pose:
        placement = Pose.fixed(self._model.jointPlacements[j + 1].homogeneous)
        axis, position = self._axes[j], self.q[j]
        if self.bodies.prismatic[j]:
            return placement.then(Pose(ca.SX.eye(3), axis * position))
        along = axis @ axis.T
        turn = along + ca.cos(position) * (ca.SX.eye(3) - along) + ca.sin(position) * ca.skew(axis)
        return placement.then(Pose(turn, ca.SX.zeros(3)))

    def _motion(self, j: int, parent: "_Motion", speed: ca.SX, acceleration: ca.SX) -> "_Motion":
        """The motion of the body behind joint j, from its parent's."""
        pose, axis = self._in_parent[j], self._axes[j]
        carried = (parent.rate, parent.angular, parent.at(pose.position))
        rate, angular, linear = (pose.rotation.T @ vector for vector in carried)
        swept = ca.cross(rate, axis * speed)
        if self.bodies.prismatic[j]:
            return _Motion(rate, angular, linear + axis * acceleration + 2 * swept)
        return _Motion(rate + axis * speed, angular + axis * acceleration + swept, linear)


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
