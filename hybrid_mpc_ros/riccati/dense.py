"""Small dense linear algebra, on matrices whose rows are padded to a whole number of lanes."""

from numpy import uint64 as uint

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.compiled.simd import LANES, Vector, filled, load, store, total, transpose_square
from hybrid_mpc_ros.utils.arrays import Array

TILE = 4
"""The rows whose sums stay in registers together."""


@kernel
def dot(a: Array, i: int, b: Array, j: int, start: int, width: int) -> float:
    """a[i, start:] · b[j, start:], where b is zero before `start`."""
    partial = filled(0.0)
    for chunk in range(width // LANES - 1, start // LANES - 1, -1):
        partial += load(a, i, chunk * LANES) * load(b, j, chunk * LANES)
    return total(partial)


@kernel
def add_row(out: Array, i: int, scale: float, a: Array, j: int, start: int, width: int) -> None:
    """out[i, start:] += scale · a[j, start:]. A few entries before `start` may change too."""
    c = start & -LANES
    while c < width:
        store(out, i, c, load(out, i, c) + filled(scale) * load(a, j, c))
        c += LANES


@kernel
def set_row(out: Array, i: int, scale: float, a: Array, j: int, start: int, width: int) -> None:
    """out[i, start:] = scale · a[j, start:]. A few entries before `start` may change too."""
    c = start & -LANES
    while c < width:
        store(out, i, c, filled(scale) * load(a, j, c))
        c += LANES


@kernel
def add_tile(out: Array, a: Array, b: Array, rows: int, i: int, c: int) -> None:
    """Add a[:rows]ᵀ b[:rows] to `TILE` rows and two vectors of columns of `out` from (i, c) on."""
    d = c + LANES
    (s0, s1, s2, s3), (t0, t1, t2, t3) = load_tile(out, i, c), load_tile(out, i, d)
    for r in range(rows):
        a0, a1 = filled(a[r, uint(i)]), filled(a[r, uint(i + 1)])
        a2, a3 = filled(a[r, uint(i + 2)]), filled(a[r, uint(i + 3)])
        left, right = load(b, r, c), load(b, r, d)
        s0, s1, s2, s3 = s0 + a0 * left, s1 + a1 * left, s2 + a2 * left, s3 + a3 * left
        t0, t1, t2, t3 = t0 + a0 * right, t1 + a1 * right, t2 + a2 * right, t3 + a3 * right
    store_tile(out, i, c, (s0, s1, s2, s3))
    store_tile(out, i, d, (t0, t1, t2, t3))


@kernel
def load_tile(a: Array, i: int, c: int) -> tuple[Vector, ...]:
    """A vector of each of `TILE` rows of `a`, from (i, c) on."""
    return load(a, i, c), load(a, i + 1, c), load(a, i + 2, c), load(a, i + 3, c)


@kernel
def store_tile(out: Array, i: int, c: int, rows: tuple[Vector, ...]) -> None:
    for r in range(TILE):
        store(out, i + r, c, rows[r])


@kernel
def transpose(out: Array, a: Array, rows: int, columns: int) -> None:
    """out = a[:rows, :columns]ᵀ, in whole squares of `LANES`."""
    for i in range(0, rows, LANES):
        for c in range(0, columns, LANES):
            transpose_square(out, c, i, a, i, c)


@kernel
def larger(a: float, b: float) -> float:
    """The maximum, which is NaN if either is: the built-in one would drop it."""
    return a if a >= b or a != a else b
