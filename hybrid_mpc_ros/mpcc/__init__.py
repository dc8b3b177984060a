"""Mathematical programs with complementarity constraints: solving, testing and following them."""

from hybrid_mpc_ros.mpcc.branches import IndexSets, branch_nlp, index_sets, relaxed_nlp
from hybrid_mpc_ros.mpcc.conditions import Stationarity, stationarity
from hybrid_mpc_ros.mpcc.events import Event
from hybrid_mpc_ros.mpcc.nosbench import load_nosbench
from hybrid_mpc_ros.mpcc.path import SolutionPath, follow_path, qp_predictor, qpcc_predictor
from hybrid_mpc_ros.mpcc.problem import MPCC, Multipliers
from hybrid_mpc_ros.mpcc.second_order import Regularity, regularity
from hybrid_mpc_ros.mpcc.sensitivity import Derivative, directional_derivative, value_gradient
from hybrid_mpc_ros.mpcc.solution import Solution
from hybrid_mpc_ros.mpcc.solver import solve

__all__ = [
    "MPCC",
    "Derivative",
    "Event",
    "IndexSets",
    "Multipliers",
    "Regularity",
    "Solution",
    "SolutionPath",
    "Stationarity",
    "branch_nlp",
    "directional_derivative",
    "follow_path",
    "index_sets",
    "load_nosbench",
    "qp_predictor",
    "qpcc_predictor",
    "regularity",
    "relaxed_nlp",
    "solve",
    "stationarity",
    "value_gradient",
]
