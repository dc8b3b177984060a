"""What it means for a robot's plan to be wrong: its joints would move otherwise than it says."""

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.ocp import HybridSystem
from hybrid_mpc_ros.ocp.problem import Trust
from hybrid_mpc_ros.tasks.pace import BASE_PACE, PACE_SHARE, Pace

TOLERANCE = 0.1
"""The share of its top speed by which a joint may be off after a step. That is all the room that
it has over its limit, and more than 99 in 100 plans of the shipped scenarios need."""
STEP_TIME = 0.1
"""Seconds. A change of position is damped as much as the speed that covers it in this time."""
MEMORY = 0.2
"""Seconds. Near a singular posture, undamped plans overshoot by more with each sample, so the
damping must outlast one. A moving base gets none: its plans fail at impacts, and then need to be
quick."""


def trust_of(mechanism: Mechanism, system: HybridSystem, pace: Pace) -> Trust:
    """For `system`, which is the mechanism's, with or without corrections and further states.

    The defects are each motor's error in velocity that the momentum balance leaves, and for each
    contact point the speed that it takes to undo its penetration in the step. A moving base takes
    the motors' place: a light leg is always a little off, and to drop its plan would trip it.
    """
    layout, scales, motors = mechanism.layout, mechanism.scales, mechanism.motors
    inertia = mechanism.apparent_inertia
    checked, top = np.array(motors), pace.top_joints
    if mechanism.base is not None:
        checked = np.arange(layout.nv)[mechanism.base.span]
        top = BASE_PACE / PACE_SHARE * scales.velocity[checked]
    # In a light wrist, the damping resists far more than the inertia.
    resistance = inertia[checked] + system.dt * mechanism.damping[checked]
    per_defect = scales.momentum[checked] / top / resistance
    rows = [per_defect * ca.fabs(system.dynamics[layout.velocity_index(checked).tolist()])]
    rows.append(-system.H[mechanism.normal_rows, 0] * scales.length / (system.dt * pace.top_linear))
    state_scales = np.full(system.x.numel(), np.inf)
    q, v = layout.split(state_scales[: layout.size])
    q[motors], v[motors] = STEP_TIME * pace.top_joints, pace.top_joints
    memory = MEMORY if mechanism.base is None else 0.0
    return Trust(ca.vertcat(*rows) / TOLERANCE, state_scales, memory)
