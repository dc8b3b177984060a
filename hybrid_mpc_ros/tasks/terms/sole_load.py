"""Keep the centre of pressure of a sole away from its edges.

A plan may otherwise stand on an edge, where the least error tips the foot over.
"""

import casadi as ca

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.term import CostTerm


def soles_of(mechanism: Mechanism) -> list[list[int]]:
    """The points of each contact between the robot and the fixed world that has more than one."""
    return [
        list(points)
        for contact in mechanism.contacts
        if any(map(mechanism.is_driven, contact.links))
        and None in map(mechanism.tree_of, contact.links)
        and len(points := mechanism.points_of(contact)) > 1
    ]


class SoleLoad(CostTerm):
    """The normal force at each point of a sole, less the mean of its points, in N."""

    def value(self, step: Step) -> ca.SX:
        forces = ca.vertcat(*step.mechanism.normal_impulses) / step.dt
        soles = (forces[points] for points in soles_of(step.mechanism))
        return ca.vertcat(*(each - ca.sum1(each) / each.numel() for each in soles))
