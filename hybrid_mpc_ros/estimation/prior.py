"""What is known of the Kalman filter's parameters before any measurement."""

from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.estimation.noise import GATE
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.corrections import TERMS
from hybrid_mpc_ros.utils.arrays import Array

MODEL_ERROR = 0.15
"""The relative error of a force that the model gives, as of the masses in a rough build."""
STATED_ERROR = 0.3
"""The relative error of a friction, a damping or an inertia in a model, as in a rough build."""
OMITTED_ERROR = 0.1
"""The relative error of a weight, and the nondimensional size of what a URDF leaves out."""
MOTOR_ERROR = 0.01
"""A motor's bias and dry friction, as a share of its usual effort: those of a good gear."""
USUAL_LAG = 0.01
"""Seconds by which a drive's current loop and its bus delay an effort."""
LEAST_SHARE = 0.3
"""Of a stated value, what is always left, so that the model stays passive."""
BIAS_MEMORY, MEMORY = 10.0, 200.0
"""Seconds. A bias changes with the posture and the load, and the others as the robot warms up."""
POSTURES = 16
"""Random ones, at which the mass matrix must stay positive."""


class Prior(NamedTuple):
    """Of each contact's extra friction, the coefficients on `effort_terms`, and the drives' lag."""

    deviation: Array
    lowest: Array
    highest: Array
    memory: Array
    """The time constant in s with which an estimate returns to its prior."""


def effort_scale(robot: Robot, mechanism: Mechanism) -> Array:
    """For each velocity: its motor's usual effort, or that of a nondimensional acceleration."""
    scales = mechanism.scales
    scale = np.diag(mechanism.mass_matrix(mechanism.home)) * scales.velocity / scales.time
    scale[mechanism.motors] = robot.usual_effort
    return scale


def parameter_prior(robot: Robot, mechanism: Mechanism) -> Prior:
    """Standard deviations from the model's own values, and bounds at the gate."""
    scales, size = mechanism.scales, mechanism.layout.nv
    inertia = mechanism.apparent_inertia
    driven = np.isin(np.arange(size), mechanism.motors)
    motor = MOTOR_ERROR * effort_scale(robot, mechanism) * driven
    omitted_damping = OMITTED_ERROR * inertia / scales.time
    friction = np.array([contact.friction for contact in mechanism.contacts])
    deviations = {
        "bias": np.where(driven, motor, omitted_damping * scales.velocity),
        "damping": STATED_ERROR * mechanism.damping + omitted_damping,
        "inertia": STATED_ERROR * inertia,
        "dry_friction": STATED_ERROR * mechanism.dry_friction + motor,
        "weight": OMITTED_ERROR * mechanism.moves_with_motors,
    }
    stated = {
        "damping": mechanism.damping,
        "inertia": _spare_inertia(mechanism),
        "dry_friction": mechanism.dry_friction,
    }
    deviation = np.concatenate([STATED_ERROR * friction, *map(deviations.get, TERMS), [USUAL_LAG]])
    spare = np.concatenate([friction, *(stated.get(t, np.full(size, np.inf)) for t in TERMS), [0]])
    lowest, highest = -np.minimum(GATE * deviation, (1 - LEAST_SHARE) * spare), GATE * deviation
    # A plan that counts on too much friction slips, and one that counts on too little presses.
    highest[: len(friction)] = STATED_ERROR * friction
    memory = np.repeat([BIAS_MEMORY if term == "bias" else MEMORY for term in TERMS], size)
    return Prior(deviation, lowest, highest, np.r_[np.full(len(friction), MEMORY), memory, MEMORY])


def _spare_inertia(mechanism: Mechanism) -> Array:
    """Half of what all joints can lose at once with a positive mass matrix, by Gershgorin."""
    postures = (mechanism.home, *mechanism.postures(mechanism.home, POSTURES))
    mobility = np.linalg.pinv([mechanism.mass_matrix(q) for q in postures], hermitian=True)
    size = np.sqrt(mobility.diagonal(axis1=1, axis2=2))
    return 1 / (2 * size * (np.abs(mobility) / size[:, None, :]).sum(axis=2)).max(axis=0)
