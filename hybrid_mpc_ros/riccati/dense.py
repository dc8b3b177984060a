"""Small dense linear algebra, on matrices whose rows are padded to a whole number of lanes."""

from typing import Any

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.compiled.simd import LANES, fma, load, store, total, zero
from hybrid_mpc_ros.utils.arrays import Array

TILE = 4  # rows of a product that are summed at once, to hide the latency of each sum


@kernel
def dot(a: Array, i: int, b: Array, j: int, start: int, width: int) -> float:
    """a[i, start:] · b[j, start:], where b is zero before `start`."""
    partial = zero()
    for chunk in range(start // LANES, width // LANES):
        partial = fma(load(a, i, chunk * LANES), load(b, j, chunk * LANES), partial)
    return total(partial)


@kernel
def add_row(out: Array, i: int, scale: float, a: Array, j: int, start: int, width: int) -> None:
    """out[i, start:] += scale · a[j, start:]. A few entries before `start` may change too."""
    for chunk in range(start // LANES, width // LANES):
        c = chunk * LANES
        store(out, i, c, fma(scale, load(a, j, c), load(out, i, c)))


@kernel
def set_row(out: Array, i: int, scale: float, a: Array, j: int, start: int, width: int) -> None:
    """out[i, start:] = scale · a[j, start:]. A few entries before `start` may change too."""
    for chunk in range(start // LANES, width // LANES):
        store(out, i, chunk * LANES, fma(scale, load(a, j, chunk * LANES), zero()))


@kernel
def add_tile(out: Array, base: Array, a: Array, b: Array, rows: Any, i: int, c: int) -> None:
    """One tile of base + a[rows]ᵀ b[rows], whose corner is at row i and column c."""
    s0, s1, s2, s3 = (
        load(base, i, c),
        load(base, i + 1, c),
        load(base, i + 2, c),
        load(base, i + 3, c),
    )
    for place in range(len(rows)):
        r = rows[place]
        right = load(b, r, c)
        s0 = fma(a[r, i], right, s0)
        s1 = fma(a[r, i + 1], right, s1)
        s2 = fma(a[r, i + 2], right, s2)
        s3 = fma(a[r, i + 3], right, s3)
    store(out, i, c, s0)
    store(out, i + 1, c, s1)
    store(out, i + 2, c, s2)
    store(out, i + 3, c, s3)


@kernel
def larger(a: float, b: float) -> float:
    """The maximum, which is NaN if either is: the built-in one would drop it."""
    return a if a >= b or a != a else b
