"""Real-time model predictive control of robots that make and break contact."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hybrid_mpc_ros.scenario import Term, load_scenario, make_controller

__all__ = ["Term", "load_scenario", "make_controller"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `hybrid-mpc --help` does not wait for CasADi and Pinocchio.
    if name in __all__:
        return getattr(importlib.import_module("hybrid_mpc_ros.scenario"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
