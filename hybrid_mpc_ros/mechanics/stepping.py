"""One implicit Euler step with inelastic impacts and Coulomb friction, as a hybrid system.

With q and v the new positions and velocities, h the step and λ the impulses:

    q = q₀ + h v        M(q) (v − v₀) + h (C(q, v) v + g(q) + D v) = h S u + Σ Jᵀ λ

A quaternion moves by the exponential map of h ω.
Each source of impulses adds pairs 0 ≤ y ⊥ H ≥ 0. Both sides are divided by the mechanism's scales.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.mechanics.contacts import Contact, ContactPoint
from hybrid_mpc_ros.mechanics.corrections import TERMS, Corrections, effort_terms
from hybrid_mpc_ros.mechanics.scales import Scales, without_placeholders
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.ocp import HybridSystem


class Pairs(NamedTuple):
    """The unknowns of one source of impulses, their partners, and the impulse that they give."""

    y: ca.SX
    H: ca.SX
    impulse: ca.SX


class Stop(NamedTuple):
    """The end of a joint's travel. `side` is −1 for the lower end and 1 for the upper."""

    joint: int
    side: int
    position: float

    def gap(self, q: ca.SX) -> ca.SX:
        """The travel that is left."""
        return self.side * (self.position - q[self.joint])


def end_stops(bodies: RigidBodies, actuated: Sequence[str], scales: Scales) -> list[Stop]:
    """The limits of passive joints. A motor keeps clear of its limits; an object rests on them."""
    return [
        Stop(j, side, float(limit))
        for side, limits in ((-1, bodies.lower), (1, bodies.upper))
        for j, limit in enumerate(without_placeholders(limits, scales.position))
        if np.isfinite(limit) and bodies.joints[j] not in actuated
    ]


def contact_pairs(
    point: ContactPoint, v: ca.SX, scales: Scales, offset: ca.SX, extra_friction: ca.SX
) -> Pairs:
    """The normal impulse λn, one impulse λd for each friction direction d, and the slip speed γ:

    0 ≤ λn ⊥ gap ≥ 0        0 ≤ λd ⊥ d·slip + γ ≥ 0        0 ≤ γ ⊥ μ λn − Σ λd ≥ 0
    """
    name = point.contact.name
    y, H = ca.SX.sym(f"normal_impulse[{name}]"), (point.gap - offset) / scales.length
    impulse = point.normal * y
    if point.tangents.size2():
        directions = ca.horzcat(point.tangents, -point.tangents)
        friction = ca.SX.sym(f"friction_impulse[{name}]", directions.size2())
        speed = ca.SX.sym(f"slip_speed[{name}]")
        slip = point.tangents.T @ (point.jacobian @ v) / scales.speed
        cone = (point.contact.friction + extra_friction) * y - ca.sum1(friction)
        y, H = ca.vertcat(y, friction, speed), ca.vertcat(H, speed + slip, speed - slip, cone)
        impulse += directions @ friction
    return Pairs(y, H, scales.impulse * impulse)


def dry_friction_pairs(name: str, most: ca.SX, velocity: ca.SX) -> Pairs:
    """A joint's friction impulse, `most` · (a − 1). With γ the speed backwards, two pairs do:

    0 ≤ a ⊥ velocity + γ ≥ 0        0 ≤ γ ⊥ 2 − a ≥ 0
    """
    share, backwards = ca.SX.sym(f"friction[{name}]"), ca.SX.sym(f"backward_speed[{name}]")
    H = ca.vertcat(velocity + backwards, 2 - share)
    return Pairs(ca.vertcat(share, backwards), H, most * (share - 1))


def stop_pair(name: str, stop: Stop, q: ca.SX, scales: Scales, offset: ca.SX) -> Pairs:
    """The impulse λ of an end stop: 0 ≤ λ ⊥ the travel that is left ≥ 0."""
    y = ca.SX.sym(f"{'upper' if stop.side > 0 else 'lower'}_stop_impulse[{name}]")
    left = (stop.gap(q) - offset) / scales.position[stop.joint]
    return Pairs(y, left, -stop.side * scales.momentum[stop.joint] * y)


def time_stepping(
    posture: SymbolicKinematics,
    points: Sequence[ContactPoint],
    stops: Sequence[Stop],
    actuated: Sequence[str],
    scales: Scales,
) -> tuple[HybridSystem, list[ca.SX]]:
    """The paper's time stepping, for a robot that is exactly its model."""
    names = list(dict.fromkeys(point.contact for point in points))
    system, contacts = corrected_time_stepping(
        posture, names, points, stops, actuated, scales, lambda v, dt: ca.SX.ones(v.numel())
    )
    return uncorrected(system), [pairs.impulse for pairs in contacts]


def corrected_time_stepping(
    kinematics: SymbolicKinematics,
    names: Sequence[Contact],
    points: Sequence[ContactPoint],
    stops: Sequence[Stop],
    actuated: Sequence[str],
    scales: Scales,
    shares: Callable[[ca.SX, ca.SX], ca.SX],
) -> tuple[HybridSystem, list[Pairs]]:
    """The system whose next positions are `kinematics.q`, and the pairs of each of `points`.

    Its parameters are the `Corrections`. `shares(v, dt)` is how much of each dry friction acts.
    """
    bodies, q, n = kinematics.bodies, kinematics.q, len(kinematics.bodies.velocities)
    x, v = ca.SX.sym("x", bodies.layout.size), ca.SX.sym("v_next", n)
    u, dt = ca.SX.sym("u", len(actuated)), ca.SX.sym("dt")
    errors, share = Corrections.symbols(len(names), len(stops), n), shares(v, dt)

    motors, acceleration = ca.SX.zeros(n), (v - bodies.layout.v(x)) / dt
    for i, joint in enumerate(actuated):
        motors[bodies.joints.index(joint)] = u[i]
    gravity = kinematics.inverse_dynamics(ca.SX.zeros(n), ca.SX.zeros(n))
    unmodelled = errors.efforts * effort_terms(v, acceleration, gravity, scales, share)
    dry, rubbing = TERMS.index("dry_friction"), np.flatnonzero(bodies.dry_friction).tolist()
    unmodelled[rubbing, dry] = 0  # These joints have exact friction, which is corrected below.
    efforts = -kinematics.inverse_dynamics(v, acceleration) - bodies.damping * v + motors
    balance = dt * (efforts + ca.sum2(unmodelled))

    contacts = []
    for point in points:
        c = names.index(point.contact)
        contacts.append(contact_pairs(point, v, scales, errors.offsets[c], errors.friction[c]))
        balance += point.jacobian.T @ contacts[-1].impulse
    joints = []
    for j in rubbing:
        most = dt * share[j] * (bodies.dry_friction[j] + errors.efforts[j, dry])
        joints.append(dry_friction_pairs(bodies.velocities[j], most, v[j] / scales.velocity[j]))
        balance[j] += joints[-1].impulse
    for i, stop in enumerate(stops, len(names)):
        joints.append(stop_pair(bodies.joints[stop.joint], stop, q, scales, errors.offsets[i]))
        balance[stop.joint] += joints[-1].impulse

    y = ca.vertcat(ca.SX(0, 1), *(pairs.y for pairs in contacts + joints))
    H = ca.vertcat(ca.SX(0, 1), *(pairs.H for pairs in contacts + joints))
    drift = q - SymbolicKinematics(bodies, bodies.layout.q(x)).displaced(dt * v)
    drift[:n] /= scales.position
    dynamics = ca.vertcat(drift, -balance / scales.momentum)
    dynamics, H = ca.cse([ca.densify(dynamics), ca.densify(H)])
    system = HybridSystem(
        x=x,
        y=y,
        u=u,
        x_next=ca.vertcat(q, v),
        dt=dt,
        parameters=errors.vector,
        dynamics=dynamics,
        G=y,
        H=H,
    )
    return system, contacts


def uncorrected(system: HybridSystem) -> HybridSystem:
    """The system with its parameters at zero, in the same symbols."""
    zeros = ca.SX.zeros(system.parameters.numel())
    dynamics, H = ca.substitute([system.dynamics, system.H], [system.parameters], [zeros])
    return replace(system, dynamics=dynamics, H=H, parameters=ca.SX(0, 1))
