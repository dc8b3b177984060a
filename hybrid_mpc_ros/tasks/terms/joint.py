"""Bring joints to a position: a gripper's, a drawer's, or all of an arm's."""

import casadi as ca

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.stated import StatedTerm
from hybrid_mpc_ros.utils.patterns import matching


class JointPosition(StatedTerm):
    """A row for each joint that the subject, a name or a pattern, stands for."""

    def unit(self, step: Step) -> str:
        if len(slides := set(step.mechanism.prismatic[self._joints(step)])) > 1:
            raise InputError("some of its joints turn and some slide; give each kind a term")
        return "m" if slides.pop() else "rad"

    def value(self, step: Step) -> ca.SX:
        return step.now.q[self._joints(step)]

    def _joints(self, step: Step) -> list[int]:
        joints = step.mechanism.joints
        return [joints.index(name) for name in matching(self.subject, joints, "moving joint")]
