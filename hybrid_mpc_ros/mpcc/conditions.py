"""First-order optimality: S-, M-, C-, A-, W- and B-stationarity.

Multipliers need not be unique, so every test searches all of them. By duality, multipliers with
given signs exist exactly if a matching cone of directions holds no descent direction.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from math import inf
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from hybrid_mpc_ros.errors import RunError
from hybrid_mpc_ros.mpcc import progress
from hybrid_mpc_ros.mpcc.effort import Effort
from hybrid_mpc_ros.mpcc.linalg import identity, row_lengths, scaled
from hybrid_mpc_ros.mpcc.point import TOLERANCE, Point
from hybrid_mpc_ros.mpcc.problem import MPCC, Multipliers
from hybrid_mpc_ros.mpcc.qp import QP, Step
from hybrid_mpc_ros.mpcc.subproblem import solve_qp
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.streams import silenced

Kind = Literal["S", "M", "C", "A", "W"]

# What a multiplier of G or H may be, as the bounds on that row's change along a direction.
_FREE, _POSITIVE, _NEGATIVE, _ZERO = (0.0, 0.0), (0.0, inf), (-inf, 0.0), (-inf, inf)
_ALLOWED: dict[Kind, tuple[tuple[tuple[float, float], ...], ...]] = {
    "M": ((_POSITIVE, _POSITIVE), (_ZERO, _FREE), (_FREE, _ZERO)),
    "C": ((_POSITIVE, _POSITIVE), (_NEGATIVE, _NEGATIVE)),
    "A": ((_POSITIVE, _FREE), (_FREE, _POSITIVE)),
    "W": ((_FREE, _FREE),),
}
_TIGHT = 1e-4
"""In tolerances, the violation of an exact point: 1e-10 by default, which SQPCC reaches."""
_LARGE_MULTIPLIER = 100
"""Multipliers that cancel leave errors in proportion to their size. Above this, it is allowed."""


@dataclass(frozen=True, eq=False)
class Stationarity:
    """What was verified at a point."""

    kind: Kind | None
    """The strongest of S, M, C, A and W that holds, or None."""
    is_b_stationary: bool | None
    """Whether no branch has a descent direction. None if there were too many to tell."""
    is_feasible: bool
    active_within: float
    """How close to its bound a constraint had to be to count as active."""
    multipliers: Multipliers | None = None
    """Multipliers that prove `kind`."""
    descent: Array | None = None
    """A descent direction of unit length on one of the branches, where one was found."""
    is_complete: bool = True
    """False if a search was too large to finish. Then `kind` holds, but a stronger one may too."""


def stationarity(
    problem: MPCC, w: ArrayLike, p: ArrayLike | None = None, *, tolerance: float = TOLERANCE
) -> Stationarity:
    """The strongest kind of stationarity that holds at `w` (n,), and whether it is B-stationary.

    Each kind needs multipliers with ∇L = 0, and restricts those of G and H, ξ and ν, at the
    degenerate pairs. S: both ≥ 0. M: both > 0, or ξν = 0. C: ξν ≥ 0. A: one ≥ 0. W: any.
    An infeasible point is of no kind. `tolerance` is relative to each row's slope and to each
    entry of the gradient.
    """
    return classify(Point.checked(problem, w, p), tolerance)


def classify(point: Point, tolerance: float, claimed: Array | None = None) -> Stationarity:
    """`stationarity` of a point that is already evaluated.

    A solver's `claimed` multipliers are checked first: vast ones are hard to find again.
    """
    if not point.is_feasible(tolerance):
        return Stationarity(None, False, False, tolerance)
    effort = Effort.for_size(len(point.w))
    if claimed is not None:
        for within in (factor * tolerance for factor in effort.claimed_within):
            if (result := _Cones(point, tolerance, within).checked(claimed)) is not None and (
                within == tolerance or _slackness(point, result) <= tolerance
            ):
                return result
    result, tight = _classify(point, tolerance, tolerance), _TIGHT * tolerance
    # At a very exact point, a G of 1e-7 is not a rounded zero.
    ambiguous = point.is_feasible(tight) and not np.array_equal(
        point.active(tolerance), point.active(tight)
    )
    if not result.is_b_stationary and ambiguous:
        closer = _classify(point, tolerance, tight)
        if closer.is_b_stationary:
            return closer
    if result.kind is not None or effort.widening == 1:
        return result
    # An interior-point method ends a little inside the bounds that are only weakly active.
    wider = _classify(point, tolerance, effort.widening * tolerance)
    return wider if _slackness(point, wider) <= tolerance else result


def _slackness(point: Point, result: Stationarity) -> float:
    """The largest product of a multiplier and its row's slack, relative to the objective."""
    if result.multipliers is None:
        return inf
    slack = np.abs(point.rows - np.array(point.problem.row_bounds)).min(axis=0)
    y = result.multipliers.stacked
    return float(np.abs(y[y != 0] * slack[y != 0]).max(initial=0) / (1 + abs(point.objective)))


def _classify(point: Point, tolerance: float, active_within: float) -> Stationarity:
    """The test itself, with the rows within `active_within` of a bound taken as active."""
    cones = _Cones(point, tolerance, active_within)
    kind, multipliers = cones.strongest()
    is_b_stationary, descent = (True, None) if kind == "S" else cones.steepest_branch()
    complete = cones.is_complete and is_b_stationary is not None
    return Stationarity(kind, is_b_stationary, True, active_within, multipliers, descent, complete)


def tangent_bounds(point: Point, tolerance: float) -> tuple[Array, Array]:
    """The bounds on each row's change along a feasible direction of the relaxed program."""
    at_lower, at_upper = point.active(tolerance)
    pairs = point.problem.pairs
    at_upper[pairs] = ~at_lower[pairs[:, ::-1]]
    return np.where(at_lower, 0.0, -inf), np.where(at_upper, 0.0, inf)


class _Cones:
    """Projections of the negative gradient on cones that differ at the degenerate pairs."""

    def __init__(self, point: Point, tolerance: float, active_within: float) -> None:
        self._point, self._tolerance, self.is_complete = point, tolerance, True
        self._active_within, self._effort = active_within, Effort.for_size(len(point.w))
        self._projections: dict[bytes, Step] = {}
        lower, upper = tangent_bounds(point, active_within)
        pairs = point.problem.pairs
        self._degenerate = pairs[(lower[pairs] == 0).all(axis=1)]
        jacobian = scaled(point.jacobian, None, 1 / point.gradient_scales)
        self._lengths = row_lengths(jacobian)
        self._relaxed = QP(
            identity(len(point.w)),
            point.gradient / point.gradient_scales,
            scaled(jacobian, 1 / self._lengths),
            lower,
            upper,
            scales=np.ones(len(lower)),
            held=np.zeros(len(lower), dtype=bool),
        )

    def checked(self, multipliers: Array) -> Stationarity | None:
        """S-stationarity, if these multipliers prove it once those of a wrong sign are dropped."""
        cone = self._relaxed
        y = multipliers * self._lengths
        y = y * np.isfinite(np.where(y > 0, cone.upper, cone.lower))
        step = Step(cone, -cone.gradient - cone.jacobian.T @ y, y, 0.0)
        if not self._vanishes(step):
            return None
        return Stationarity("S", True, True, self._active_within, self._multipliers(step))

    def strongest(self) -> tuple[Kind | None, Multipliers | None]:
        """The strongest kind of stationarity that holds, with its multipliers."""
        if self._vanishes(step := self._project(self._relaxed)):
            return "S", self._multipliers(step)
        tightened = self._relaxed.at_lower_bound(self._degenerate)
        for kind in _ALLOWED:
            proofs, most = self._proofs(tightened, kind), self._effort.most_cones
            for count, proof in enumerate(islice(proofs, most), 1):
                if proof is not None:
                    return kind, self._multipliers(proof)
                self.is_complete &= count < most
        return None, None

    def steepest_branch(self) -> tuple[bool | None, Array | None]:
        """Whether no branch descends, and else a direction on the one that descends most."""
        branch, is_steepest = _steepest_branch(
            self._relaxed, self._degenerate, self._effort.most_nodes
        )
        step = self._project(self._relaxed.at_lower_bound(branch))
        if self._vanishes(step):
            return is_steepest or None, None
        direction = step.d / self._point.gradient_scales
        return False, direction / np.linalg.norm(direction)

    def _proofs(self, cone: QP, kind: Kind) -> Iterator[Step | None]:
        """For each cone visited, multipliers of this kind, or None."""
        step = self._project(cone)
        if not self._vanishes(step):
            yield None
            return
        # Axes: pair, alternative, side. A row that may change one way has no multiplier that way.
        allowed = np.array(_ALLOWED[kind])
        multipliers = step.multipliers[self._degenerate][:, None, :]
        wrong = np.where(multipliers > 0, allowed[..., 1] > 0, allowed[..., 0] < 0)
        wrong &= np.abs(multipliers) > self._tolerance
        open_pairs = self._degenerate[np.all(wrong.any(axis=2), axis=1)]
        if not len(open_pairs):
            yield step
            return
        yield None
        for alternative in allowed:
            lower, upper = cone.lower.copy(), cone.upper.copy()
            lower[open_pairs[0]], upper[open_pairs[0]] = alternative.T
            yield from self._proofs(replace(cone, lower=lower, upper=upper), kind)

    def _project(self, cone: QP) -> Step:
        """The projection of −∇f on `cone`, which is zero exactly if matching multipliers exist."""
        if (key := cone.lower.tobytes() + cone.upper.tobytes()) not in self._projections:
            self._projections[key] = solve_qp(cone) or _by_simplex(cone, self._tolerance)
        return self._projections[key]

    def _vanishes(self, step: Step) -> bool:
        # In a large problem, errors grow with the multipliers that have to cancel.
        growth = np.abs(step.multipliers).max() / _LARGE_MULTIPLIER
        return bool(
            np.abs(step.d).max() <= self._tolerance * np.clip(growth, 1, self._effort.widening)
        )

    def _multipliers(self, step: Step) -> Multipliers:
        return self._point.problem.unstack(step.multipliers / self._lengths)


def _by_simplex(cone: QP, tolerance: float) -> Step:
    """For vast multipliers: the steepest direction in the unit box, or their residual if small."""
    equal = cone.lower == cone.upper
    signs = np.isfinite(cone.upper) * 1.0 - np.isfinite(cone.lower)
    one_sided = scaled(cone.jacobian, signs)[signs != 0]
    zeros = np.zeros(one_sided.shape[0]), np.zeros(equal.sum())
    limits = {"time_limit": _seconds_left()}
    result = linprog(
        cone.gradient, one_sided, zeros[0], cone.jacobian[equal], zeros[1], (-1, 1), options=limits
    )
    if not result.success:
        raise RunError("the active constraints are too ill-conditioned to test stationarity")
    y = np.zeros(len(signs))
    y[equal], y[signs != 0] = -result.eqlin.marginals, -signs[signs != 0] * result.ineqlin.marginals
    residual = cone.gradient + cone.jacobian.T @ y
    return Step(cone, -residual if np.abs(residual).max() <= tolerance else result.x, y, result.fun)


def _seconds_left() -> float:
    return max(min(progress.current().seconds_left, 1e9), 0.0)


def _steepest_branch(
    cone: QP, pairs: NDArray[np.intp], most_nodes: int
) -> tuple[NDArray[np.intp], bool]:
    """The rows to fix for the least slope in the unit box, and whether that is proved.

    It is a mixed-integer LP in the direction and one switch for each pair.
    """
    count, size = len(pairs), len(cone.gradient)
    if not count:
        return pairs[:, 0], True
    G, H = (cone.jacobian[side] for side in pairs.T)
    G_most, H_most = (np.ravel(abs(side).sum(axis=1)) for side in (G, H))
    active = np.isfinite(cone.lower) | np.isfinite(cone.upper)
    rows = sparse.hstack([cone.jacobian[active], sparse.csr_matrix((active.sum(), count))])
    limits = {"node_limit": most_nodes, "time_limit": _seconds_left()}
    result = silenced()(milp)(  # HiGHS prints from C++ when it repairs a solution.
        1e3 * np.append(cone.gradient, np.zeros(count)),  # The solver's gap is absolute, 1e-6.
        integrality=np.repeat([0, 1], [size, count]),
        bounds=Bounds(np.repeat([-1, 0], [size, count]), 1),
        constraints=[
            LinearConstraint(rows, cone.lower[active], cone.upper[active]),
            LinearConstraint(sparse.hstack([G, -sparse.diags(G_most)]), ub=0),
            LinearConstraint(sparse.hstack([H, sparse.diags(H_most)]), ub=H_most),
        ],
        options=limits,
    )
    switches = np.zeros(count) if result.x is None else result.x[size:]
    return np.where(switches < 0.5, pairs[:, 0], pairs[:, 1]), bool(result.success)
