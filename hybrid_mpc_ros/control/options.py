"""The names of the algorithms, and their options."""

from typing import Annotated, Literal

from pydantic import Field

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.qpcc import SolverOptions
from hybrid_mpc_ros.utils.settings import AnyCase, Settings

ALGORITHMS = ("hyrti", "hyasc", "hyasrti", "full", "smoothed")


def algorithm_name(name: object) -> str:
    """The entry of `ALGORITHMS` that `name` spells, such as hyasrti for HyAS-RTI."""
    plain = str(name).strip().lower().replace("-", "").replace("_", "")
    if plain not in ALGORITHMS:
        raise InputError(unknown("algorithm", name, ALGORITHMS))
    return plain


class ControllerOptions(Settings):
    """Options of the algorithms. Each one ignores those of the others."""

    delay: float = Field(default=0.0, ge=0, le=10)
    """The time from a command leaving to the actuator applying it, in s."""
    damping: float = Field(default=0.0, ge=0, le=1000)
    """HyRTI and HyAS-RTI: Levenberg-Marquardt regularisation, as a fraction of the state weights.

    In a scenario, the default is 1 for HyAS-RTI and 0 for HyRTI.
    """
    search: Annotated[Literal["background", "inline"], AnyCase] = "inline"
    """HyRTI and HyAS-RTI: look for new contacts on a second thread, or in each preparation.

    In a scenario, the default is background.
    """
    advanced_iterations: int = Field(default=1, ge=0, le=100)
    """HyAS-RTI: the SQPCC iterations at the predicted state."""
    zero_order: bool = False
    """HyAS-RTI: those iterations reuse the last derivatives and evaluate only the functions."""
    feedback: Literal["qpcc", "branch"] = "qpcc"
    """HyASC: solve the QPCC in the feedback, or only the QP on the branch of the prepared plan."""
    convergence_budget: int = Field(default=200, ge=1, le=100_000)
    """HyASC and full: the most linearisations in one solve of the nonlinear problem."""
    smoothing: float = Field(default=0.1, gt=0)
    """Smoothed: the value τ in G·H = τ."""
    solver: SolverOptions = SolverOptions()
    """Settings of the QPCC solver."""
