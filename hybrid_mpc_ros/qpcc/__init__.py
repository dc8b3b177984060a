"""Quadratic programs with complementarity constraints, and what their solvers have in common."""

from hybrid_mpc_ros.qpcc.ipopt import IpoptSolver
from hybrid_mpc_ros.qpcc.problem import QPCC, Affine
from hybrid_mpc_ros.qpcc.solution import Multipliers, Residuals, Solution, Status
from hybrid_mpc_ros.qpcc.solver import Solver, SolverOptions

__all__ = [
    "QPCC",
    "Affine",
    "IpoptSolver",
    "Multipliers",
    "Residuals",
    "Solution",
    "Solver",
    "SolverOptions",
    "Status",
]
