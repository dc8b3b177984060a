"""Where a link is and how it moves, as seen from another link."""

import casadi as ca

from hybrid_mpc_ros.mechanics import rotations
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.stated import StatedTerm

RESPONSE_TIME = 0.3
"""In time scales. An error of velocity costs as much as the error of position that it makes in
this time."""


class LinkPosition(StatedTerm):
    """Of a link's origin, (3,) in m."""

    def point(self, step: Step) -> ca.SX:
        return step.now.position(self.subject)

    def value(self, step: Step) -> ca.SX:
        frame = self.frame or step.mechanism.root
        return step.now.rotation(frame).T @ (self.point(step) - step.now.position(frame))


class CentreOfMass(LinkPosition):
    """The same for the centre of mass of the whole robot or object that the link is part of."""

    def point(self, step: Step) -> ca.SX:
        return step.now.centre_of_mass(self.subject)


class LinkOrientation(StatedTerm):
    """Roll, pitch and yaw, (3,) in rad.

    The error is the rotation vector from the target, so no orientation is singular.
    """

    def unit(self, step: Step) -> str:
        return "rad"

    def value(self, step: Step) -> ca.SX:
        return rotations.to_angles(self._quaternion(step))

    def error(self, step: Step, target: ca.SX) -> ca.SX:
        return rotations.error(self._quaternion(step), target)

    def difference(self, value: ca.SX, target: ca.SX) -> ca.SX:
        return rotations.error(rotations.from_angles(value), target)

    def _quaternion(self, step: Step) -> ca.SX:
        frame = step.now.quaternion(self.frame or step.mechanism.root)
        return rotations.product(rotations.inverse(frame), step.now.quaternion(self.subject))


class LinkVelocity(StatedTerm):
    """Of a link's origin against the world, (3,) in m/s. The frame gives only the axes."""

    def unit(self, step: Step) -> str:
        return "m/s"

    def in_world(self, step: Step) -> ca.SX:
        return step.now.velocity(self.subject)

    def value(self, step: Step) -> ca.SX:
        return step.now.rotation(self.frame or step.mechanism.root).T @ self.in_world(step)

    def typical_error(self, step: Step) -> float:
        return super().typical_error(step) / (RESPONSE_TIME * step.mechanism.scales.time)


class LinkAngularVelocity(LinkVelocity):
    """The same for its angular velocity, in rad/s."""

    def unit(self, step: Step) -> str:
        return "rad/s"

    def in_world(self, step: Step) -> ca.SX:
        return step.now.angular_velocity(self.subject)

    def typical_error(self, step: Step) -> float:
        return 1 / (RESPONSE_TIME * step.mechanism.scales.time)
