"""Ordinary programs near an MPCC, with G·H ≤ τ or G·H = τ, solved by Ipopt."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.mpcc import progress
from hybrid_mpc_ros.mpcc.problem import MPCC
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.interrupts import interruptible

RELAXATIONS = (1.0, 1e-1, 1e-2, 1e-4, 1e-6, 1e-8)
"""The values of τ, down to Ipopt's default tolerance. The first ones choose the branch."""
_CROSSED_BOUNDS = "Invalid_Problem_Definition"  # such as w ≤ 1 beside w ≥ 2
_QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
}


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Where Ipopt stopped."""

    w: Array
    ok: bool
    status: str
    iterations: int
    largest_product: float = math.inf
    """The largest G·H among the pairs."""
    multipliers: Array | None = None
    """For each of the MPCC's `rows`, with those of the products G·H folded into G and H."""

    @property
    def is_infeasible(self) -> bool:
        return self.status in ("Infeasible_Problem_Detected", _CROSSED_BOUNDS)


class _TimeLimit(ca.Callback):
    """Stops Ipopt when the time of the solve is up."""

    def __init__(self) -> None:
        super().__init__()
        self.construct("time_limit")

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[int]:
        return [int(progress.current().seconds_left <= 0)]


class Relaxation:
    """`problem` with G ≥ 0, H ≥ 0 and a bound on their products in place of its pairs."""

    def __init__(
        self, problem: MPCC, ipopt: Mapping[str, Any] | None = None, find_bounds: bool = True
    ) -> None:
        self._problem = problem
        rows = ca.vertcat(problem.h, problem.g, problem.G, problem.H, problem.G * problem.H)
        nlp = {"x": problem.w, "p": problem.p, "f": problem.objective, "g": rows}
        options = {"max_iter": 500, "mu_strategy": "adaptive", **(ipopt or {})}
        options = _QUIET | {f"ipopt.{name}": value for name, value in options.items()}
        # As bounds, G = w ≥ 0 keeps Ipopt inside the domain of functions such as √w.
        options["detect_simple_bounds"] = find_bounds
        options["iteration_callback"] = self._time_limit = _TimeLimit()
        self._solver = ca.nlpsol("relaxation", "ipopt", nlp, options)

    def solve(
        self,
        w: Array,
        p: Array,
        at_least: float = -math.inf,
        at_most: float = 0.0,
        zero: ArrayLike = (),
        width: Array | float = 0.0,
    ) -> Relaxed:
        """One Ipopt solve from `w` (n,), with `at_least` ≤ G·H ≤ `at_most` for each pair.

        `zero` holds indices into the problem's `rows`, which are also kept below `width`. With one
        side of each pair in it, that is a branch.
        """
        problem, pairs = self._problem, self._problem.G.numel()
        lower, upper = (bound[: -len(w)].copy() for bound in problem.row_bounds)
        upper[np.asarray(zero, dtype=int)] = width
        if (lower == upper).sum() > (problem.bounds[0] < problem.bounds[1]).sum():
            lower = lower - 1e-9  # Ipopt refuses more equalities than variables.
        with interruptible():
            result = self._solver(
                x0=w,
                p=p,
                lbx=problem.bounds[0],
                ubx=problem.bounds[1],
                lbg=np.append(lower, np.full(pairs, at_least)),
                ubg=np.append(upper, np.full(pairs, at_most)),
            )
        stats, rows, y = self._solver.stats(), *(result[k].full().ravel() for k in ("g", "lam_g"))
        products, multipliers = (
            rows[len(lower) :],
            np.r_[y[: len(lower)], result["lam_x"].full().ravel()],
        )
        multipliers[problem.pairs] += y[len(lower) :, None] * rows[problem.pairs[:, ::-1]]
        return Relaxed(
            result["x"].full().ravel(),
            stats["success"],
            stats["return_status"],
            # Where Ipopt never started, the count is uninitialised memory.
            0 if stats["return_status"] == _CROSSED_BOUNDS else stats["iter_count"],
            float(products.max(initial=0.0)),
            multipliers,
        )

    def homotopy(
        self,
        w: Array,
        p: Array,
        relaxations: Iterable[float],
        accept: Callable[[Relaxed], bool] = lambda found: found.ok,
        skip_satisfied: bool = False,
    ) -> Iterator[tuple[float, Relaxed, bool]]:
        """Solve with G·H ≤ τ for each τ in turn, and yield τ, the result and `accept(result)`.

        Each solve starts from the last accepted result, because a loose relaxation can be unbounded
        where the MPCC is not. `skip_satisfied` leaves out a τ that the last solution already meets.
        """
        last = None
        for tau in relaxations:
            if skip_satisfied and last is not None and last.ok and last.largest_product <= tau:
                continue
            last = self.solve(w, p, at_most=tau)
            accepted = accept(last)
            w = last.w if accepted else w
            yield tau, last, accepted

    def tighten(self, w: Array, p: Array, relaxations: Sequence[float] = RELAXATIONS) -> Relaxed:
        """The end of the homotopy, or its first infeasible step, with the iterations of all."""
        iterations, last = 0, Relaxed(w, False, "not started", 0)
        for _, last, _ in self.homotopy(w, p, relaxations, skip_satisfied=True):
            iterations += last.iterations
            progress.current().check()
            if last.is_infeasible:
                break
        return replace(last, iterations=iterations)
