"""A cost and a limit on how fast the efforts change, by carrying the last one in the state."""

from dataclasses import replace

import casadi as ca
import numpy as np

from hybrid_mpc_ros.ocp import Constraint, ControlProblem
from hybrid_mpc_ros.utils.arrays import Array


def with_effort_rate(problem: ControlProblem, weights: Array, limits: Array) -> ControlProblem:
    """The problem with the last control at the end of its state, if a weight or limit needs it."""
    weighted, limited = np.flatnonzero(weights).tolist(), np.flatnonzero(limits < np.inf).tolist()
    if not (weighted or limited):
        return problem
    system = problem.system
    last, last_next = (ca.SX.sym(name, system.u.numel()) for name in ("last_u", "last_u_next"))
    # A control is held for a sample at least, however short the integration steps are.
    rate = (system.u - last) / ca.fmax(system.dt, problem.grid.sample_time)
    bounds = [Constraint(side * rate[i] / limits[i] - 1) for i in limited for side in (-1, 1)]
    return replace(
        problem,
        system=replace(
            system,
            x=ca.vertcat(system.x, last),
            x_next=ca.vertcat(system.x_next, last_next),
            dynamics=ca.vertcat(system.dynamics, last_next - system.u),
        ),
        residual=ca.vertcat(problem.residual, *(np.sqrt(weights[i]) * rate[i] for i in weighted)),
        constraints=[*problem.constraints, *bounds],
    )
