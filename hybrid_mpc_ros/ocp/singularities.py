"""Where a model cannot be linearised."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from hybrid_mpc_ros.ocp.problem import ControlProblem
from hybrid_mpc_ros.utils.arrays import Array


def singularities(problem: ControlProblem, x: Array, u: Array, p: Array) -> Iterator[str]:
    """Each part of the problem that is not finite, or has no finite derivative, at rest at `x`."""
    system = problem.system
    variables = ca.vertcat(system.x, system.x_next, system.u, system.y)
    parameters = ca.vertcat(system.parameters, problem._plan_symbols)
    others = ca.vertcat(system.dt, problem.p, parameters)
    point = np.r_[x, x, u, np.zeros(system.y.numel())]
    values = np.r_[problem.grid.steps[0], p, np.zeros(parameters.numel())]
    parts = {name: getattr(system, name) for name in ("dynamics", "algebraic", "G", "H")}
    parts |= {name: getattr(problem, name) for name in ("residual", "terminal_residual")}
    for name in "constraints", "terminal_constraints":
        parts |= {f"{name}[{i}]": c.expression for i, c in enumerate(getattr(problem, name))}
    for name, part in parts.items():
        both = ca.Function("part", [variables, others], [part, ca.jacobian(part, variables)])
        value, slopes = (~np.isfinite(result.full()) for result in both(point, values))
        if value.any():
            yield f"{name} is not finite"
        elif slopes.any():
            variable = variables[int(slopes.any(axis=0).argmax())]
            yield f"the derivative of {name} by {variable} is not finite"
