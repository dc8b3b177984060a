"""A stage-wise QPCC, held in arrays."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.qpcc.storage import read_arrays, write_arrays
from hybrid_mpc_ros.utils.arrays import Array, Mask, spread

Rows = tuple[ArrayLike, ArrayLike]


class Affine(NamedTuple):
    """For each stage k, the rows `matrix[k] @ z[k] + offset[k]`.

    `matrix` is (stages, rows, variables) and `offset` is (stages, rows).
    """

    matrix: Array
    offset: Array

    @property
    def size(self) -> int:
        """The number of rows in one stage."""
        return int(self.offset.shape[1])

    def at(self, z: Array) -> Array:
        """The rows' values (stages, rows) at `z` (stages, variables)."""
        return np.einsum("kij,kj->ki", self.matrix, z[: len(self.matrix)]) + self.offset

    def weighted(self, multipliers: Array) -> Array:
        """matrix[k]ᵀ multipliers[k] for each stage, as (stages, variables)."""
        return np.einsum("kij,ki->kj", self.matrix, multipliers)


@dataclass(frozen=True, kw_only=True, eq=False)
class QPCC:
    """Minimise Σ ½ zᵀ hessian z + gradientᵀ z over the stages z[k] = [v[k], x[k]], subject to

        x[0] = x0,    x[k + 1] = dynamics(z[k]),    lower ≤ v[k] ≤ upper,
        equalities(z[k]) = 0,    inequalities(z[k]) ≥ 0,    0 ≤ G(z[k]) ⊥ H(z[k]) ≥ 0.

    Every array runs over the stages first, but for `x0` and the bounds, which all stages share.
    With N stages of n variables, of which m are free, `hessian` is (N, n, n) and must be positive
    semi-definite. `gradient` is (N, n), `x0` is (n − m,), and `lower` and `upper` are (m,).
    """

    hessian: Array
    gradient: Array
    x0: Array
    dynamics: Affine
    """It has one stage fewer than the rest."""
    G: Affine | None
    """None stands for the first entries of v, which solves faster."""
    H: Affine
    equalities: Affine
    inequalities: Affine
    penalty: Array
    """For each inequality, the cost of its squared violation: infinite for a hard one."""
    lower: Array
    upper: Array

    def __post_init__(self) -> None:
        if self.gradient.ndim != 2 or not len(self.gradient) or self.free < 1:
            raise InputError("a QPCC needs at least one stage with one free variable")
        for name, shape in self._shapes().items():
            part = getattr(self, name)
            if isinstance(part, Affine):
                fits = part.matrix.shape == shape and part.offset.shape == shape[:2]
            else:
                fits = shape[1] <= self.free if part is None else part.shape == shape
            if not fits:
                raise InputError(f"the QPCC's {name} must have the shape {shape}")
        if (self.penalty <= 0).any() or (self.lower > self.upper).any():
            raise InputError("a QPCC needs positive penalties, and lower ≤ upper")

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        stages, size = self.gradient.shape
        pairs, equalities, inequalities = (
            rows.offset.shape[-1] for rows in (self.H, self.equalities, self.inequalities)
        )
        return {
            "hessian": (stages, size, size),
            "x0": (self.x0.size,),
            "dynamics": (stages - 1, self.x0.size, size),
            "G": (stages, pairs, size),
            "H": (stages, pairs, size),
            "equalities": (stages, equalities, size),
            "inequalities": (stages, inequalities, size),
            "penalty": (stages, inequalities),
            "lower": (self.free,),
            "upper": (self.free,),
        }

    @classmethod
    def dense(
        cls,
        hessian: ArrayLike,
        gradient: ArrayLike,
        *,
        G: Rows | None = None,
        H: Rows | None = None,
        equalities: Rows | None = None,
        inequalities: Rows | None = None,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> "QPCC":
        """A QPCC of one stage and no state. Each kind of row is a (matrix, offset) pair."""
        size = np.size(gradient)

        def stage(rows: Rows | None) -> Affine:
            matrix, offset = (np.array(part, dtype=float) for part in rows or ((), ()))
            if matrix.size != offset.size * size:
                raise InputError(f"{offset.size} rows need a matrix of {offset.size} by {size}")
            return Affine(matrix.reshape(1, offset.size, size), offset.reshape(1, offset.size))

        hard = stage(inequalities)
        return cls(
            hessian=np.array(hessian, dtype=float, ndmin=3),
            gradient=np.array(gradient, dtype=float).reshape(1, size),
            x0=np.zeros(0),
            dynamics=Affine(np.zeros((0, 0, size)), np.zeros((0, 0))),
            G=stage(G),
            H=stage(H),
            equalities=stage(equalities),
            inequalities=hard,
            penalty=np.full(hard.offset.shape, np.inf),
            lower=spread("lower", lower, size),
            upper=spread("upper", upper, size),
        )

    @property
    def free(self) -> int:
        """The length of v: the entries of a stage that the dynamics do not fix."""
        return int(self.gradient.shape[1] - self.x0.size)

    @property
    def sides(self) -> tuple[Affine, Affine]:
        """G and H, with G written out."""
        if self.G is not None:
            return self.G, self.H
        head = np.broadcast_to(np.eye(*self.H.matrix.shape[1:]), self.H.matrix.shape)
        return Affine(head, np.zeros_like(self.H.offset)), self.H

    def nearest_branch(self, z: Array) -> Mask:
        """(stages, pairs): whether G and not H is the side that is nearer to zero at `z`."""
        G, H = self.sides
        return G.at(z) <= H.at(z)

    def cost_gradient(self, z: Array) -> Array:
        """hessian z + gradient, as (stages, variables). It leaves out the penalties."""
        return Affine(self.hessian, self.gradient).at(z)

    def objective(self, z: Array) -> float:
        """Σ ½ zᵀ hessian z + gradientᵀ z + penalty · min(inequalities(z), 0)², over the stages."""
        soft = np.isfinite(self.penalty)
        violation = np.minimum(self.inequalities.at(z), 0.0)[soft]
        quadratic = 0.5 * np.vdot(z, self.cost_gradient(z) + self.gradient)
        return float(quadratic + self.penalty[soft] @ violation**2)

    def save(self, path: str | Path) -> None:
        """Write a NumPy .npz archive that `load` reads."""
        arrays: dict[str, Array] = {}
        for name, part in vars(self).items():
            if isinstance(part, Affine):
                arrays |= {f"{name}_matrix": part.matrix, f"{name}_offset": part.offset}
            elif part is not None:
                arrays[name] = part
        write_arrays(Path(path), arrays)

    @classmethod
    def load(cls, path: str | Path) -> "QPCC":
        """Read what `save` wrote, in this or an earlier release. Raises InputError otherwise."""
        arrays = read_arrays(Path(path))

        def rows(name: str) -> Affine:
            return Affine(arrays[f"{name}_matrix"], arrays[f"{name}_offset"])

        try:
            return cls(
                hessian=arrays["hessian"],
                gradient=arrays["gradient"],
                x0=arrays["x0"],
                dynamics=rows("dynamics"),
                G=rows("G") if "G_matrix" in arrays else None,
                H=rows("H"),
                equalities=rows("equalities"),
                inequalities=rows("inequalities"),
                penalty=arrays["penalty"],
                lower=arrays["lower"],
                upper=arrays["upper"],
            )
        except KeyError as missing:
            raise InputError(f"{path}: not a saved QPCC, it has no {missing}") from None
        except (InputError, IndexError) as error:
            raise InputError(f"{path}: {error}") from None
