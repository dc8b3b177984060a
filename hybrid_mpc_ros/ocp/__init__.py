"""Hybrid systems and their optimal control problems."""

from hybrid_mpc_ros.ocp.grid import Grid
from hybrid_mpc_ros.ocp.plan import Plan
from hybrid_mpc_ros.ocp.problem import Constraint, ControlProblem
from hybrid_mpc_ros.ocp.reference import Reference
from hybrid_mpc_ros.ocp.stepper import Stepper
from hybrid_mpc_ros.ocp.system import HybridSystem

__all__ = ["Constraint", "ControlProblem", "Grid", "HybridSystem", "Plan", "Reference", "Stepper"]
