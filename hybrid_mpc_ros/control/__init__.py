"""The paper's hybrid MPC algorithms, behind one interface."""

import importlib

from hybrid_mpc_ros.control.controller import Controller, Feedback
from hybrid_mpc_ros.control.options import ALGORITHMS, ControllerOptions, algorithm_name
from hybrid_mpc_ros.ocp import ControlProblem

__all__ = ["ALGORITHMS", "Controller", "ControllerOptions", "Feedback", "create_controller"]

_CLASSES = dict(zip(ALGORITHMS, ("HyRTI", "HyASC", "HyASRTI", "Full", "Smoothed"), strict=True))


def create_controller(
    problem: ControlProblem, algorithm: str = "hyasrti", options: ControllerOptions | None = None
) -> Controller:
    """A controller that is ready to `reset`. The first one on a computer compiles the solver."""
    name = algorithm_name(algorithm)
    # Imported late, so that reading a scenario does not wait for Numba.
    kind = getattr(importlib.import_module(f"{__name__}.{name}"), _CLASSES[name])
    controller: Controller = kind(problem, options or ControllerOptions())
    return controller
