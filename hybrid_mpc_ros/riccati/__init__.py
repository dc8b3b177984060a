"""An interior-point QPCC solver whose Newton step is one Riccati sweep."""

from hybrid_mpc_ros.riccati.solver import RiccatiSolver

__all__ = ["RiccatiSolver"]
