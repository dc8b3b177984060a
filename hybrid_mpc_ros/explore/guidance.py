"""The problem with a second task, which is to follow a way. Its reference chooses between the two.

So the same plan, supervisor and drive serve for pushing and for going round.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.ocp import ControlProblem, Reference
from hybrid_mpc_ros.utils.arrays import Array

FIRMNESS = 3000.0
"""In the cost's scale, the weight on leaving the way by one scale."""
EASE = 0.08
"""In scales, the time over which the robot closes in on its way."""


def with_guidance(problem: ControlProblem, mechanism: Mechanism) -> ControlProblem:
    motors, scales, x = mechanism.motors, mechanism.scales, problem.system.x
    following, way = ca.SX.sym("following"), ca.SX.sym("way", len(motors))
    v = x[len(mechanism.home) :][: len(mechanism.velocities)]
    # The objects are to be left alone.
    calm = np.where(mechanism.moves_with_motors, EASE, 1.0) / scales.velocity
    errors = ca.vertcat((x[motors] - way) / scales.position[motors], v * calm)
    errors *= following * np.sqrt(FIRMNESS * problem.cost_scale / scales.time)
    efforts = ca.which_depends(problem.residual, problem.system.u, 1, True)
    kept = ca.vertcat(ca.SX(0, 1), *(1 if row else 1 - following for row in efforts))
    return replace(
        problem,
        residual=ca.vertcat(kept * problem.residual, errors),
        terminal_residual=(1 - following) * problem.terminal_residual,
        p=ca.vertcat(problem.p, following, way),
        reference=guided(problem.reference, mechanism),
    )


def guided(
    reference: Reference, mechanism: Mechanism, times: Array | None = None, way: Array | None = None
) -> Reference:
    """`way` has the actuated joints' positions at `times`. Without it, the task counts."""
    signals: dict[str, float | Array] = {" following": float(way is not None)}
    for i, joint in enumerate(mechanism.actuated):
        signals[f" {joint}"] = (
            0.0 if times is None or way is None else np.column_stack([times, way[:, i]])
        )
    return reference.extended(signals)
