"""Eliminate all of a stage that the dynamics do not depend on, by a sparse LDLᵀ factorisation.

    ⎡ Q + Cᵀ W C   Eᵀ ⎤ ⎡  Δz ⎤     ⎡ g ⎤
    ⎣ E           −δ  ⎦ ⎣ −Δλ ⎦ = − ⎣ e ⎦

C are the rows with the barrier weights W, E the equalities with the values e, and g the gradient.
For a robot, the impulses of each contact point and the efforts go first, and then the multipliers
of the momentum balance. So a further point adds a constant amount of work. `skips_far` leaves
far points and limits out of the matrix that remains. The gradient stays exact.

None of this needs the cost to go, so each operation serves `LANES` stages, from the stage `k` on.
"""

from numpy import uint64 as uint

from hybrid_mpc_ros.compiled.jit import kernel
from hybrid_mpc_ros.compiled.simd import (
    LANES,
    Vector,
    any_above,
    filled,
    get,
    load,
    put,
    store,
    transpose_square,
)
from hybrid_mpc_ros.riccati.structure import (
    COUNT,
    FIRST_NODE,
    FIRST_SLOT,
    FIRST_TARGET,
    WIDTH,
    Sizes,
    Structure,
)
from hybrid_mpc_ros.riccati.workspace import Workspace
from hybrid_mpc_ros.utils.arrays import Array

ROUNDING = 1e-14
"""The share by which each pivot is raised, so that what cancels in it never changes its sign."""
LEAST_CURVATURE = 1e-10
"""Added to the pivot of each variable. Its inverse then leaves δ a few digits."""
FAR_SHARE, FAR = 0.01, 0.01
"""A contact or a limit is far away if it changes no diagonal entry by more than this share, plus
this much in the dense matrix. Without the share, steps diverge, and with 0.1 they are slower."""


@kernel
def reduce(n: Sizes, s: Structure, work: Workspace, k: int, delta: float, skips_far: bool) -> None:
    """Leave the Hessian and the gradient of the remaining variables in `work.factor`."""
    slots, gain, variables = work.slots, work.sparse_gain[k // LANES], n.variables - n.dense
    assemble(n, s, work, k)
    for block in range(n.row_blocks):
        weight_rows(s, work, block, k)
        if not skips_far or is_near(n, s, slots, work.weighted_rows, block, 0):
            update(s, slots, work.weighted_rows, block, 0)
    for block in range(n.row_blocks, len(s.blocks) + 1):
        if block == n.row_blocks:
            regularise(s, slots, 0, variables, LEAST_CURVATURE)
        if block == n.variable_blocks:
            regularise(s, slots, variables, len(s.diagonal), -delta)
        if block < len(s.blocks):
            eliminate(s, slots, gain, block)
            count, may_be_far = s.blocks[block, COUNT], skips_far and block < n.variable_blocks
            if not may_be_far or is_near(n, s, slots, gain, block, count):
                update(s, slots, gain, block, count)
            else:
                update_gradient(s, slots, gain, block)
    separate_stages(n, work)


@kernel
def assemble(n: Sizes, s: Structure, work: Workspace, k: int) -> None:
    """Put all of the system but the long rows' share of Cᵀ W C into its slots."""
    slots, entry = work.slots, work.entry
    for slot in range(n.dense_slot):
        put(slots, slot, filled(0.0))
    for i in range(len(s.copied)):
        put(slots, s.copied[i, 1], load(entry, s.copied[i, 0], k))
    for e in range(len(s.hessian_slot)):
        put(slots, s.hessian_slot[e], load(work.hessian, e, k))
    for j in range(n.variables):
        put(slots, s.gradient_slot[j], load(work.slope, j, k))
    for i in range(n.equalities):
        put(slots, s.gradient_slot[n.variables + i], load(work.value, n.rows - n.equalities + i, k))
    add_products(s, work, work.weight, 0, n.weighted_products, k)
    add_products(s, work, work.coupling, n.weighted_products, len(s.products), k)


@kernel
def add_products(s: Structure, work: Workspace, by: Array, first: int, last: int, k: int) -> None:
    for i in range(first, last):
        slot, row = s.products[i, 0], s.products[i, 1]
        product = load(work.entry, s.products[i, 2], k) * load(work.entry, s.products[i, 3], k)
        put(work.slots, slot, get(work.slots, slot) + load(by, row, k) * product)


@kernel
def weight_rows(s: Structure, work: Workspace, block: int, k: int) -> None:
    """W C, for the rows of one supernode."""
    width, first = s.blocks[block, WIDTH], s.blocks[block, FIRST_SLOT]
    for i in range(s.blocks[block, COUNT]):
        weight = load(work.weight, s.nodes[s.blocks[block, FIRST_NODE] + i], k)
        for slot in range(first + i * width, first + (i + 1) * width):
            put(work.weighted_rows, slot, weight * get(work.slots, slot))


@kernel
def regularise(s: Structure, slots: Array, first: int, last: int, shift: float) -> None:
    for i in range(first, last):
        put(slots, s.diagonal[i], filled(1 + ROUNDING) * get(slots, s.diagonal[i]) + filled(shift))


@kernel
def eliminate(s: Structure, slots: Array, gain: Array, block: int) -> None:
    """Within one supernode. A pivot's gains are its row over minus its diagonal entry."""
    count, width = int(s.blocks[block, COUNT]), int(s.blocks[block, WIDTH])
    for i in range(count):
        row = s.blocks[block, FIRST_SLOT] + i * width
        scale = filled(-1.0) / get(slots, row + i)
        for slot in range(row + i + 1, row + width):
            put(gain, slot, scale * get(slots, slot))
        for j in range(i + 1, count):
            if s.is_filled[row + j]:
                factor, below = get(gain, row + j), (j - i) * width
                for slot in range(row + j, row + width):
                    put(slots, slot + below, get(slots, slot + below) + factor * get(slots, slot))


@kernel
def is_near(n: Sizes, s: Structure, slots: Array, right: Array, block: int, skip: int) -> bool:
    """Whether `update` would change the diagonal noticeably, in any of the stages."""
    width, first = int(s.blocks[block, WIDTH]), int(s.blocks[block, FIRST_SLOT])
    size, end = width - skip, first + s.blocks[block, COUNT] * width
    for j in range(size - (skip > 0)):
        change, target = filled(0.0), s.targets[s.blocks[block, FIRST_TARGET] + j * (size + 1)]
        for slot in range(first + skip + j, end, width):
            change += get(slots, slot) * get(right, slot)
        least = filled(FAR_SHARE) * get(slots, target) + filled(FAR * (target >= n.dense_slot))
        if any_above(change * change, least * least):
            return True
    return False


@kernel
def update_gradient(s: Structure, slots: Array, gain: Array, block: int) -> None:
    """The last column of `update` alone."""
    count, width = int(s.blocks[block, COUNT]), int(s.blocks[block, WIDTH])
    first, size = int(s.blocks[block, FIRST_SLOT]), width - count
    for j in range(size - 1):
        target = s.targets[s.blocks[block, FIRST_TARGET] + (j + 1) * size - 1]
        total = get(slots, target)
        for row in range(first, first + count * width, width):
            total += get(slots, row + count + j) * get(gain, row + width - 1)
        put(slots, target, total)


@kernel
def update(s: Structure, slots: Array, right: Array, block: int, skip: int) -> None:
    """Add rowsᵀ · `right` of a supernode to its targets, without the first `skip` columns.

    The eight sums of a tile stay in registers.
    """
    width, first = int(s.blocks[block, WIDTH]), int(s.blocks[block, FIRST_SLOT])
    size, end = width - skip, first + s.blocks[block, COUNT] * width
    for i in range(0, size, 2):
        for j in range(i & -4, size, 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = filled(0.0)
            row = first + skip
            while row < end:
                a, b = get(slots, row + i), get(slots, row + i + 1)
                c0, c1 = get(right, row + j), get(right, row + j + 1)
                c2, c3 = get(right, row + j + 2), get(right, row + j + 3)
                a0, a1, a2, a3 = a0 + a * c0, a1 + a * c1, a2 + a * c2, a3 + a * c3
                b0, b1, b2, b3 = b0 + b * c0, b1 + b * c1, b2 + b * c2, b3 + b * c3
                row += width
            at = s.blocks[block, FIRST_TARGET] + i * size + j
            scatter(s, slots, at, (a0, a1, a2, a3))
            scatter(s, slots, at + size, (b0, b1, b2, b3))


@kernel
def scatter(s: Structure, slots: Array, at: int, sums: tuple[Vector, ...]) -> None:
    for i in range(4):
        target = s.targets[uint(at + i)]
        put(slots, target, get(slots, target) + sums[i])


@kernel
def separate_stages(n: Sizes, work: Workspace) -> None:
    """Move the dense matrix from its slots, which are cleared, to one matrix for each stage."""
    slots, width = work.slots, work.step.shape[1] - LANES
    for i in range(n.dense):
        for j in range(i & -LANES, width, LANES):
            at = n.dense_slot + i * width + j
            transpose_square(work.factor[:, i], 0, j, slots, at, 0)
            for lane in range(LANES):
                put(slots, at + lane, filled(0.0))


@kernel
def substitute(n: Sizes, s: Structure, work: Workspace, k: int) -> None:
    """The steps of the unknowns that `reduce` eliminated, from those of the others."""
    gain, step = work.sparse_gain[k // LANES], work.z_step
    for block in range(len(s.blocks) - 1, n.row_blocks - 1, -1):
        width, nodes = int(s.blocks[block, WIDTH]), s.nodes[s.blocks[block, FIRST_NODE] :]
        for i in range(s.blocks[block, COUNT] - 1, -1, -1):
            row, total = s.blocks[block, FIRST_SLOT] + i * width, filled(0.0)
            for j in range(width - 1, i, -1):
                total += get(gain, row + j) * load(step, nodes[uint(j)], k)
            store(step, nodes[i], k, total)
