"""How gently a careful robot touches a loose object."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics.bodies import STANDARD_GRAVITY
from hybrid_mpc_ros.tasks.step import Step

CAREFUL_FORCE = 4.0
"""Weights of all loose objects: enough to push, tip or pinch them with a friction of 0.15."""
LANDING_SPEED = 0.03
"""In m/s. An arm of 10 kg that is stopped from it within 20 ms presses with 15 N."""
LANDING_TIME = 0.1
"""Seconds, several samples. On top of that speed, the gap may close in this time."""


def touch_shares(step: Step) -> Iterator[ca.SX]:
    """For the robot's contacts with loose objects, what a careful plan keeps under 1.

    That is each normal force over the careful one, and each speed of coming down on the object
    over that of a landing. From the side an object gives way, and from above it cannot.
    """
    mechanism = step.mechanism
    loose = [body for body in mechanism.free_bodies if body is not mechanism.base]
    trees, masses = {mechanism.trees[b.first] for b in loose}, mechanism.mass_matrix(mechanism.home)
    force = CAREFUL_FORCE * STANDARD_GRAVITY * sum(masses[b.first, b.first] for b in loose)
    down = ca.DM(mechanism.gravity / (np.linalg.norm(mechanism.gravity) or 1.0))
    for contact in filter(mechanism.points_of, mechanism.contacts):
        links = contact.links
        if any(map(mechanism.is_driven, links)) and trees & set(map(mechanism.tree_of, links)):
            yield step.normal_impulse(*links) / (step.dt * force)
            for point in (mechanism.points[i] for i in mechanism.points_of(contact)):
                velocity = point.jacobian @ step.next.v
                closing = -ca.dot(point.normal, down) * ca.dot(down, velocity)
                yield (closing - ca.fmax(point.gap, 0) / LANDING_TIME) / LANDING_SPEED
