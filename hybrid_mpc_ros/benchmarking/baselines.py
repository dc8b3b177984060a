"""The general solvers that come with CasADi and solve these problems.

Each gets the sparse program with G·H ≤ the tolerance and exact second derivatives, and only the
call of the solver is timed.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from hybrid_mpc_ros.benchmarking.replay import Attempt, Sample
from hybrid_mpc_ros.qpcc.sparse import SparseProgram
from hybrid_mpc_ros.utils.interrupts import interruptible
from hybrid_mpc_ros.utils.streams import silenced


@dataclass(frozen=True)
class Baseline:
    name: str
    plugin: str
    settings: Mapping[str, Any]
    prepared: Mapping[str, Any] | None = None
    """If given, it first solves for the predicted state, untimed, and continues with these."""

    @property
    def is_installed(self) -> bool:
        with silenced(2):
            return bool(ca.has_nlpsol(self.plugin))


_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_IPOPT_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    **{f"warm_start_{push}": 1e-6 for push in _PUSHES},
}
IPOPT = Baseline("Ipopt", "ipopt", {})
BASELINES = (
    IPOPT,
    Baseline("Ipopt, adaptive barrier", "ipopt", {"mu_strategy": "adaptive"}),
    Baseline("Uno, interior point", "uno", {"preset": "ipopt"}),
    Baseline("Uno, filter SQP", "uno", {"preset": "filtersqp"}),
    Baseline("Ipopt, prepared", "ipopt", {}, prepared=_IPOPT_WARM),
    Baseline("Uno, filter SQP, prepared", "uno", {"preset": "filtersqp"}, prepared={}),
)


class BaselineSolver:
    """A baseline, built once for the nonzeros of all `samples`."""

    def __init__(
        self, baseline: Baseline, samples: Sequence[Sample], tolerance: float, time_limit: float
    ) -> None:
        self._program, self._tolerance = SparseProgram(samples[0].qpcc), tolerance
        for sample in samples:
            if not self._program.fits(sample.qpcc):
                self._program = SparseProgram(sample.qpcc, self._program)

        def build(settings: Mapping[str, Any]) -> ca.Function:
            own = {
                **_limits(baseline.plugin, tolerance, time_limit),
                **baseline.settings,
                **settings,
            }
            options = {"print_time": False, "error_on_fail": False, baseline.plugin: own}
            with silenced(1):
                return ca.nlpsol("peer", baseline.plugin, self._program.nlp, options)

        self._timed = build(baseline.prepared or {})
        self._ahead = None if baseline.prepared is None else build({})

    def solve(self, sample: Sample) -> Attempt:
        program, qpcc, tolerance = self._program, sample.qpcc, self._tolerance
        given = {"x0": program.start(sample.guess), "p": program.data(qpcc)}
        with silenced(1), interruptible():
            if self._ahead is not None:
                predicted = sample.guess[0, qpcc.free :]
                if ahead := _call(self._ahead, given | program.bounds(qpcc, predicted, tolerance)):
                    given |= {f"{name}0": ahead[name] for name in ("x", "lam_x", "lam_g")}
            given |= program.bounds(qpcc, qpcc.x0, tolerance)
            arguments = {name: ca.DM(value) for name, value in given.items()}
            began = time.perf_counter()
            result = _call(self._timed, arguments)
            seconds = time.perf_counter() - began
        if result is None:
            return Attempt(seconds, 0, None)
        stats, z = self._timed.stats(), program.stages(result["x"].full().ravel())
        solved = stats["success"] and np.isfinite(z).all()
        return Attempt(seconds, max(stats["iter_count"], 0), z if solved else None)


def _call(solver: ca.Function, arguments: Mapping[str, Any]) -> dict[str, ca.DM] | None:
    """The result, or None if the solver raises, which is how Uno gives up on some problems."""
    try:
        return dict(solver(**arguments))
    except RuntimeError:
        return None


def _limits(plugin: str, tolerance: float, seconds: float) -> dict[str, Any]:
    if plugin == "ipopt":
        quiet = {"print_level": 0, "sb": "yes"}
        return {**quiet, "tol": tolerance, "constr_viol_tol": tolerance, "max_wall_time": seconds}
    tolerances = dict.fromkeys(("primal_tolerance", "dual_tolerance"), tolerance)
    return {"logger": "SILENT", **tolerances, "time_limit": seconds}
