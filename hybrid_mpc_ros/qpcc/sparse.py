"""A QPCC as a sparse nonlinear program, for general-purpose solvers."""

import casadi as ca
import numpy as np

from hybrid_mpc_ros.qpcc.problem import QPCC, Affine
from hybrid_mpc_ros.qpcc.solution import Multipliers
from hybrid_mpc_ros.utils.arrays import Array, Mask


def _blocks(problem: QPCC) -> dict[str, Array]:
    """Each part as [matrix, offset]. A soft row has a slack, whose cost is its square."""
    parts = {
        "cost": Affine(problem.hessian, problem.gradient),
        "dynamics": problem.dynamics,
        "equalities": problem.equalities,
        "inequalities": problem.inequalities,
        "H": problem.H,
        **({} if problem.G is None else {"G": problem.G}),
    }
    blocks = {name: np.dstack([part.matrix, part.offset]) for name, part in parts.items()}
    return {**blocks, "softness": problem.penalty[..., None] ** -0.5}


class SparseProgram:
    """Built for one pattern of nonzeros, whose values are the program's parameters."""

    def __init__(self, problem: QPCC, earlier: "SparseProgram | None" = None) -> None:
        self._patterns = {name: block != 0 for name, block in _blocks(problem).items()}
        if earlier is not None and earlier._same_sizes(self._patterns):
            # An entry that is zero by chance must not force another build at the next sample.
            for name, pattern in earlier._patterns.items():
                self._patterns[name] |= pattern
        self._shape, self._free = problem.gradient.shape, problem.free
        self._soft = self._patterns["softness"][..., 0]
        self._values = {
            name: ca.SX.sym(name, int(pattern.sum())) for name, pattern in self._patterns.items()
        }
        self.nlp = self._build(problem.H.size)

    def fits(self, problem: QPCC) -> bool:
        """Whether `problem` has these sizes, and no nonzero outside this pattern."""
        blocks = _blocks(problem)
        return self._same_sizes(blocks) and not any(
            block[~self._patterns[name]].any() for name, block in blocks.items()
        )

    def data(self, problem: QPCC) -> Array:
        """The values of the program's parameters for `problem`."""
        return np.concatenate([b[self._patterns[name]] for name, b in _blocks(problem).items()])

    def start(self, z: Array) -> Array:
        """The program's variables for `z` (stages, variables), with all slacks at zero."""
        return np.concatenate([z.ravel(), np.zeros(self._soft.sum())])

    def stages(self, variables: Array) -> Array:
        """The inverse of `start`: the stages, without the slacks."""
        return variables[: np.prod(self._shape)].reshape(self._shape)

    def bounds(
        self, problem: QPCC, x0: Array, relaxation: float, branch: Mask | None = None
    ) -> dict[str, Array]:
        """`nlpsol`'s lbx, ubx, lbg and ubg: for G·H ≤ `relaxation`, or else for a `branch`."""
        lower, upper = np.full(self._shape, -np.inf), np.full(self._shape, np.inf)
        lower[:, : self._free], upper[:, : self._free] = problem.lower, problem.upper
        lower[0, self._free :] = upper[0, self._free :] = x0
        low = {name: np.zeros(kept.shape) for name, kept in self._kept.items()}
        high = {name: np.full(kept.shape, np.inf) for name, kept in self._kept.items()}
        high["dynamics"][:] = high["equalities"][:] = 0.0
        low["product"][:] = -np.inf
        if branch is None:
            high["product"][:] = relaxation
        else:
            high["H"][~branch] = high["G"][branch] = 0.0
        if problem.G is None:
            head = np.s_[:, : problem.H.size]
            lower[head], upper[head] = lower[head].clip(0.0), np.minimum(upper[head], high["G"])
        slacks = np.full(self._soft.sum(), np.inf)
        return {
            "lbx": np.concatenate([lower.ravel(), -slacks]),
            "ubx": np.concatenate([upper.ravel(), slacks]),
            "lbg": np.concatenate([low[name][kept] for name, kept in self._kept.items()]),
            "ubg": np.concatenate([high[name][kept] for name, kept in self._kept.items()]),
        }

    def no_duals(self) -> tuple[Array, Array]:
        return np.zeros(self.nlp["x"].numel()), np.zeros(self.nlp["g"].numel())

    def multipliers(self, problem: QPCC, z: Array, of_bounds: Array, of_rows: Array) -> Multipliers:
        """The QPCC's multipliers, from `nlpsol`'s lam_x and lam_g."""
        rows, used = {}, 0
        for name, kept in self._kept.items():
            rows[name] = np.zeros(kept.shape)
            rows[name][kept] = -of_rows[used : used + kept.sum()]
            used += kept.sum()
        bounds = -self.stages(of_bounds)
        if problem.G is None:
            head = np.s_[:, : problem.H.size]
            rows["G"], bounds[head] = bounds[head].copy(), 0.0
        G, H = (side.at(z) for side in problem.sides)
        return Multipliers(
            costates=np.vstack([bounds[0, self._free :], -rows["dynamics"]]),
            G=rows["G"] + rows["product"] * H,
            H=rows["H"] + rows["product"] * G,
            equalities=rows["equalities"],
            inequalities=rows["inequalities"],
            bounds=bounds[:, : self._free],
        )

    def _same_sizes(self, blocks: dict[str, Array] | dict[str, Mask]) -> bool:
        mine = {name: pattern.shape for name, pattern in self._patterns.items()}
        return mine == {name: block.shape for name, block in blocks.items()}

    def _times(self, name: str, columns: ca.SX, index: Array) -> ca.SX:
        """The part's rows, stage after stage, where `index` finds each entry's factor."""
        pattern = self._patterns[name]
        stage, row, column = np.nonzero(pattern)
        terms = self._values[name] * columns[index[stage, column].tolist(), 0]
        rows = (stage * pattern.shape[1] + row).tolist()
        gather = ca.Sparsity.triplet(pattern[..., 0].size, len(rows), rows, list(range(len(rows))))
        return ca.densify(ca.DM(gather, 1.0) @ terms)

    def _build(self, pairs: int) -> dict[str, ca.SX]:
        z = ca.SX.sym("z", int(np.prod(self._shape)))
        slack = ca.SX.sym("slack", int(self._soft.sum()))
        index = np.arange(z.numel()).reshape(self._shape)
        with_one = np.column_stack([index, np.full(len(index), z.numel())])
        rows = {
            name: self._times(name, ca.vertcat(z, 1), with_one)
            for name in self._patterns
            if name not in ("cost", "softness")
        }
        rows["dynamics"] -= z[index[1:, self._free :].ravel().tolist(), 0]
        rows["inequalities"][np.flatnonzero(self._soft).tolist(), 0] += (
            self._values["softness"] * slack
        )
        rows.setdefault("G", z[index[:, :pairs].ravel().tolist(), 0])
        rows["product"] = rows["G"] * rows["H"]
        self._kept = self._rows_to_keep()
        kept = (rows[name][np.flatnonzero(mask).tolist(), 0] for name, mask in self._kept.items())
        return {
            "x": ca.vertcat(z, slack),
            "p": ca.vertcat(*self._values.values()),
            "f": ca.dot(z, self._times("cost", ca.vertcat(z / 2, 1), with_one)) + ca.sumsqr(slack),
            "g": ca.vertcat(*kept),
        }

    def _rows_to_keep(self) -> dict[str, Mask]:
        """All but 0 = 0, which is singular, and a G that is a bound."""
        every = {name: np.ones(p.shape[:2], dtype=bool) for name, p in self._patterns.items()}
        return {
            "dynamics": every["dynamics"],
            "equalities": self._patterns["equalities"].any(axis=2),
            "inequalities": every["inequalities"],
            "G": every.get("G", ~every["H"]),
            "H": every["H"],
            "product": every["H"],
        }
