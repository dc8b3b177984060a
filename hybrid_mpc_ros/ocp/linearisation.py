"""The QPCC of a control problem at a trajectory, with the Gauss-Newton Hessian."""

from collections.abc import Callable
from dataclasses import fields
from functools import cache, cached_property, partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.arrays import Arrays
from hybrid_mpc_ros.compiled.evaluation import Evaluator, kept
from hybrid_mpc_ros.compiled.tape import Interpreter, Tape, program
from hybrid_mpc_ros.ocp import stage_data
from hybrid_mpc_ros.ocp.problem import ControlProblem
from hybrid_mpc_ros.ocp.stage_data import Jacobians, Point, StageData
from hybrid_mpc_ros.ocp.stages import Stages
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.qpcc.packed import PackedQPCC, Pattern
from hybrid_mpc_ros.utils.arrays import Array, Indices


class Linearisation:
    """Builds QPCCs in the variables themselves, not in their increments, laid out by `Stages`."""

    def __init__(self, problem: ControlProblem, lead_steps: int = 0) -> None:
        """Sent commands fill the first `lead_steps` steps of every window."""
        self.problem, self.stages = problem, Stages.of(problem, lead_steps)
        stages, count = self.stages, self.stages.shape[0]
        point = Point.of(problem, stages)
        symbolic = cache(partial(_in_symbols, problem, stages, point))
        entries, hessian, *programs = kept(_source(problem, stages), lambda: symbolic().arrays())
        self.pattern = pattern = _pattern(problem, stages, entries, hessian)
        self._penalties = _Penalties(problem, count, pattern.inequalities)
        size = pattern.parts[-1].stop
        self._steps = _Evaluation(programs[:3], count, size, lambda: symbolic().step)
        self._final = _Evaluation(programs[3:], 1, size, lambda: symbolic().final)
        self._inputs = self._steps.point[:, :count]
        edges = np.cumsum([part.numel() for part in point])
        self._at = Point(*np.split(self._inputs, edges[:-1]))
        self._at.held[0, :-1], self._at.reachable[0, lead_steps + 1 :] = stages.grid.held, 1.0
        local = problem._plan_parameters
        self._along_plan = None if local is None else local.evaluator(count - 1, lead_steps)
        self._unused = np.zeros(pattern.states - problem.system.x.numel())

    def at(
        self,
        z: Array,
        x0: Array,
        window: Window,
        derivatives: bool = True,
        damping: float = 0.0,
        proximal: float = 0.0,
    ) -> PackedQPCC:
        """The QPCC at `z`, from the state `x0`. The next call overwrites it.

        Without `derivatives`, those of the last call are kept and only the values are new.
        `damping` is Levenberg-Marquardt regularisation, as a fraction of the state weights.
        Each stage also pays `proximal` / 2 times its squared distance from the state in `z`.
        """
        at, times = self._at, window.times
        at.z[:], at.x_next[:, :-1], at.damping[:] = z.T, z[1:, self.stages.x].T, damping
        at.dt[0, :-1], at.reference[:] = times[1:] - times[:-1], window.references.T
        at.undecided[0, :-1], at.sent[:, :-1] = window.undecided, window.sent.T
        at.parameters[:, :-1], at.proximal[:] = window.parameters.T, proximal
        if derivatives and self._along_plan is not None:
            at.plan_parameters[:, :-1] = self._along_plan(times, z[:, self.stages.x]).T
        self._final.point[:, 0] = self._inputs[:, -1]
        data = self._steps.run(derivatives)
        data[:, len(z) - 1] = self._final.run(derivatives)[:, 0]
        penalty = self._penalties.at(window.references[0])
        return PackedQPCC(self.pattern, data, self.initial_state(x0), penalty)

    def initial_state(self, x: Array) -> Array:
        """The QPCC's x0 for the state `x`."""
        return np.concatenate([x, self._unused]) if len(self._unused) else x


class _Nonzeros(NamedTuple):
    """A stage's `data` in the order of `Pattern.parts`, in terms of `point` and `jacobians`."""

    point: ca.SX
    jacobians: Jacobians
    data: ca.SX

    def program(self) -> Arrays:
        """In one tape, values and Jacobians share their search for the nearest features."""
        symbols, expressions = self.jacobians.symbols, self.jacobians.expressions
        return program(
            self.point, ca.substitute(ca.vertcat(self.data, symbols), symbols, expressions)
        )


class _Symbolic(NamedTuple):
    entries: Indices
    hessian: Indices
    step: _Nonzeros
    final: _Nonzeros

    def arrays(self) -> Arrays:
        return [self.entries, self.hessian, *self.step.program(), *self.final.program()]


def _source(problem: ControlProblem, stages: Stages) -> object:
    """All that `_in_symbols` depends on. With another reference or rate, it need not run again."""
    others = "reference", "grid", "_plan_parameters"
    parts = [getattr(problem, field.name) for field in fields(problem) if field.name not in others]
    return parts, problem._plan_symbols, stages.grid.held.any()


def _in_symbols(problem: ControlProblem, stages: Stages, point: Point) -> _Symbolic:
    def places(first: ca.SX, second: ca.SX) -> Indices:
        either = ca.sparsify(first[:, :-1]).sparsity() + ca.sparsify(second[:, :-1]).sparsity()
        return np.array(either.T.get_triplet()[::-1], dtype=int)

    def nonzeros(data: StageData, jacobians: Jacobians) -> _Nonzeros:
        parts = []
        for matrix, (row, column) in (data.rows, entries), (data.cost, hessian):
            by_column = ca.vec(ca.densify(matrix))
            parts += [by_column[(column * matrix.size1() + row).tolist(), 0], matrix[:, -1]]
        return _Nonzeros(ca.vertcat(*point), jacobians, ca.vertcat(*parts))

    step = stage_data.step_data(problem, stages, point, of_step := Jacobians())
    final = stage_data.final_data(problem, stages, point, of_final := Jacobians())
    entries, hessian = places(step.rows, final.rows), places(step.cost, final.cost)
    return _Symbolic(entries, hessian, nonzeros(step, of_step), nonzeros(final, of_final))


class _Evaluation:
    """`size` numbers at `count` points. With old Jacobians, a second tape evaluates them."""

    def __init__(
        self, whole: Arrays, count: int, size: int, symbolic: Callable[[], _Nonzeros]
    ) -> None:
        self._whole, self._count, self._symbolic = Interpreter(whole, count), count, symbolic
        self.point = self._whole.inputs
        self._outputs, self._jacobians = np.split(self._whole.outputs, [size])

    def run(self, derivatives: bool) -> Array:
        if derivatives:
            self._whole.run()
            return self._outputs
        self._values.inputs[:] = np.vstack([self.point, self._jacobians])
        self._values.run()
        return self._values.outputs

    @cached_property
    def _values(self) -> Tape:
        point, jacobians, data = self._symbolic()
        return Tape(ca.vertcat(point, jacobians.symbols), data, self._count)


def _pattern(
    problem: ControlProblem, stages: Stages, entries: Indices, hessian: Indices
) -> Pattern:
    system, free = problem.system, stages.x.start
    lower, upper = np.full((2, free), [[-np.inf], [np.inf]])
    lower[stages.u], upper[stages.u] = problem.control_bounds
    return Pattern(
        stages=stages.shape[0],
        free=free,
        states=stages.shape[1] - free,
        pairs=system.G.numel(),
        inequalities=stage_data.inequality_count(problem),
        equalities=len(stages.elimination.equalities) + system.algebraic.numel(),
        plain_pairs=stage_data.has_plain_pairs(problem),
        entries=entries,
        hessian=hessian,
        lower=lower,
        upper=upper,
    )


class _Penalties:
    """The weights of the inequalities, (stages, rows). Those of hard ones are infinite."""

    def __init__(self, problem: ControlProblem, stages: int, rows: int) -> None:
        weights = ca.SX(np.full((2, rows), np.inf))
        for kind, group in enumerate((problem.constraints, problem.terminal_constraints)):
            own = (c.weight for c in group for _ in range(c.expression.numel()))
            for row, weight in enumerate(own):
                weights[kind, row] = np.inf if weight is None else weight / problem.cost_scale
        self._repeats, self._weights = (stages - 1, 1), Evaluator([problem.p], [ca.vec(weights.T)])
        self._used = np.flatnonzero(ca.which_depends(ca.vec(weights), problem.p, 1, False))
        self._last: bytes | None = None

    def at(self, p: Array) -> Array:
        """The same array for as long as its values stay, which spares the solver a copy."""
        if (used := p[self._used].tobytes()) != self._last:
            self._last = used
            self._penalty = np.repeat(self._weights(p)[0].reshape(2, -1), self._repeats, axis=0)
        return self._penalty
