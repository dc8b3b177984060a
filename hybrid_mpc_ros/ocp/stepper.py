"""Exact simulation of a hybrid system, one step at a time."""

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from hybrid_mpc_ros.compiled.arrays import Arrays
from hybrid_mpc_ros.compiled.evaluation import kept, packed, unpacked
from hybrid_mpc_ros.errors import InputError, RunError
from hybrid_mpc_ros.ocp.lcp import solve_lcp
from hybrid_mpc_ros.ocp.system import HybridSystem
from hybrid_mpc_ros.utils.arrays import Array, Mask, spread

_ITERATIONS = 40
_CONVERGED = 1e-8  # The last Newton step; the error that it leaves is about its square.
_SIGN_TOLERANCE = 1e-11
_TILT = 1e-6
_TIE = 0.01


class Stepper:
    """Solves the equations and the complementarity conditions of one step of `system`.

    Each Newton iteration solves the linearised step exactly: on the branch of the iteration
    before if that is still right, and by Lemke's method otherwise. Where a step has several
    solutions, the stepper therefore stays on the branch that it was on. Where Newton's method
    fails, a `thorough` stepper goes on with Ipopt, which can take seconds.
    """

    def __init__(self, system: HybridSystem, *, thorough: bool = True) -> None:
        self._states, self._controls = system.x.numel(), system.u.numel()
        self._pairs = system.G.numel()
        if system.y.numel() != system.algebraic.numel() + self._pairs:
            raise InputError("to simulate, y needs one entry for each algebraic equation and pair")
        self._system, self._thorough = system, thorough
        unknowns, given = _unknown_and_given(system)
        rows = ca.vertcat(system.dynamics, system.algebraic, system.G, system.H)

        def table() -> Arrays:
            columns = ca.horzcat(rows, ca.jacobian(rows, unknowns))
            return packed([unknowns, given], [ca.densify(columns.T)])

        linearise = unpacked(kept(system, table))
        self._unknowns = np.zeros(unknowns.numel())
        self._given = np.zeros(given.numel())
        self._rows = np.zeros((rows.numel(), 1 + unknowns.numel()))
        self._buffer, self._linearise = linearise.buffer()
        self._buffer.set_arg(0, self._unknowns.data)
        self._buffer.set_arg(1, self._given.data)
        self._buffer.set_res(0, self._rows.data)
        self._h_is_zero = np.zeros(self._pairs, dtype=bool)

    def step(
        self, x: ArrayLike, u: ArrayLike, dt: float, parameters: ArrayLike = 0.0
    ) -> tuple[Array, Array]:
        """The state after `dt` and the step's algebraic variables. RunError if it finds none."""
        x, u = (np.asarray(given, dtype=float).ravel() for given in (x, u))
        if (len(x), len(u)) != (self._states, self._controls):
            raise InputError(f"a step needs {self._states} states and {self._controls} controls")
        values = spread("parameters", parameters, self._system.parameters.numel())
        self._given[:] = np.concatenate([x, u, [dt], values])
        if not (np.isfinite(self._given).all() and dt > 0):
            raise InputError("a step needs a finite state and control, and a positive length")
        self._unknowns[: self._states] = x
        if not (self._newton() or self._start_afresh(x)):
            raise RunError(f"found no solution for a step of {dt:g} s; try shorter steps")
        return self._unknowns[: self._states].copy(), self._unknowns[self._states :].copy()

    def forget(self) -> None:
        """Start the next step as if it were the first."""
        self._unknowns[:], self._h_is_zero[:] = 0.0, False

    def _start_afresh(self, x: Array) -> bool:
        """Newton's method without the last step's y, and then a slow method that sees further."""
        self.forget()
        self._unknowns[: self._states] = x
        cold = self._unknowns.copy()
        if self._newton():
            return True
        found = _solve_as_mpcc(self._system, cold, self._given) if self._thorough else None
        self._unknowns[:] = cold if found is None else found
        return found is not None

    def _newton(self) -> bool:
        last = np.zeros(len(self._unknowns))
        for _ in range(_ITERATIONS):
            self._linearise()
            if not np.isfinite(self._rows).all():
                return False
            # Rows of unit length make the tolerances independent of the system's units.
            lengths = np.abs(self._rows[:, 1:]).max(axis=1, keepdims=True)
            rows = self._rows / np.where(lengths > 0, lengths, 1.0)
            equations, G, H = np.split(rows, len(rows) - self._pairs * np.array([2, 1]))
            step = _step_on_branch(equations, G, H, self._h_is_zero, _SIGN_TOLERANCE)
            if step is None and (branch := _find_branch(equations, G, H)) is not None:
                self._h_is_zero = branch
                step = _step_on_branch(equations, G, H, branch, np.inf)
            if step is None:
                return False
            self._unknowns += step
            size = 1 + np.abs(self._unknowns)
            if (np.abs(step) <= _CONVERGED * size).all():
                return True
            # Two corners can each be the nearest where the other is used. Either will do.
            state = slice(self._states)
            if (np.abs(step + last) <= _CONVERGED * size).all() and (np.abs(step) < _TIE * size)[
                state
            ].all():
                return True
            last = step
        return False


def _unknown_and_given(system: HybridSystem) -> tuple[ca.SX, ca.SX]:
    return ca.vertcat(system.x_next, system.y), ca.vertcat(
        system.x, system.u, system.dt, system.parameters
    )


def _solve_as_mpcc(system: HybridSystem, guess: Array, given: Array) -> Array | None:
    # Imported late: few runs come here, and every start would wait for SciPy's optimisers.
    from hybrid_mpc_ros.mpcc import MPCC, solve

    w, p = _unknown_and_given(system)
    cost = 1e-6 * ca.sumsqr(system.y)  # It only bounds the variables that a step leaves open.
    step = MPCC(w=w, p=p, f=cost, h=[system.dynamics, system.algebraic], G=system.G, H=system.H)
    solution = solve(step, guess, given, method="homotopy", max_iterations=20)
    return solution.w if solution.ok else None


def _step_on_branch(
    equations: Array, G: Array, H: Array, h_is_zero: Mask, tolerance: float
) -> Array | None:
    """The Newton step on a branch, or None if it leaves it. Rows are [value, derivatives]."""
    zero = np.concatenate([equations, np.where(h_is_zero[:, None], H, G)])
    *_, step, singular = lapack.dgesv(zero[:, 1:], -zero[:, 0])
    positive = np.where(h_is_zero[:, None], G, H)
    inside = not singular and (positive[:, 0] + positive[:, 1:] @ step >= -tolerance).all()
    return step if inside else None


def _find_branch(equations: Array, G: Array, H: Array) -> Mask | None:
    """The branch on which the linearised step has a solution, found by writing H in terms of G."""
    known = np.concatenate([equations, G])
    if np.linalg.matrix_rank(known[:, 1:]) < len(known):
        # G alone leaves a variable open, such as the multiplier of Filippov's Σθ = 1.
        known = np.concatenate([equations, G + _TILT * H])
    sensitivity = np.linalg.lstsq(known[:, 1:].T, H[:, 1:].T, rcond=None)[0].T
    # In flight the friction cone has no interior, and an error of rounding would make it empty.
    sensitivity[np.abs(sensitivity) < 1e-13 * np.abs(sensitivity).max(axis=1, keepdims=True)] = 0
    matrix, offset = sensitivity[:, len(equations) :], H[:, 0] - sensitivity @ known[:, 0]
    branch = solve_lcp(matrix, np.where(np.abs(offset) < 1e-14, 0.0, offset))
    if branch is None:
        # Redundant contacts tie so nearly that rounding picks the pivots. Unequal room parts them.
        room = 1e-8 * np.abs(offset.min()) * np.sqrt(np.arange(2, len(offset) + 2))
        branch = solve_lcp(matrix, offset + room)
    return branch
