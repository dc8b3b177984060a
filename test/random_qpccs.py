"""Seeded random QPCCs that are feasible by construction, and their branches solved by a library."""

import itertools

import casadi as ca
import numpy as np
import scipy.linalg

from hybrid_mpc_ros.qpcc import QPCC, Affine


def random_qpcc(seed, stages=2, free=4, states=2, pairs=2, equalities=1, plain=False):
    """Each stage also has a hard and a soft inequality, and bounds on its last free variable."""
    rng = np.random.default_rng(seed)
    size = free + states
    z = rng.normal(size=(stages, size))
    at_zero = rng.random((stages, pairs)) < 0.5
    G_values, H_values = rng.random((2, stages, pairs)) * [~at_zero, at_zero]
    if plain:
        z[:, :pairs] = G_values
    z[:, free - 1] = rng.uniform(-1, 1, stages)

    def through(values):
        matrix = rng.normal(size=(*values.shape, size)) / 2
        return Affine(matrix, values - np.einsum("kij,kj->ki", matrix, z[: len(values)]))

    root = rng.normal(size=(stages, size, size))
    lower, upper = np.full(free, -np.inf), np.full(free, np.inf)
    lower[-1], upper[-1] = -1.0, 1.5
    return QPCC(
        hessian=root @ root.transpose(0, 2, 1) / size + 0.1 * np.eye(size),
        gradient=rng.normal(size=(stages, size)),
        x0=z[0, free:].copy(),
        dynamics=through(z[1:, free:]),
        G=None if plain else through(G_values),
        H=through(H_values),
        equalities=through(np.zeros((stages, equalities))),
        inequalities=through(rng.random((stages, 2)) - [0.0, 1.0]),
        penalty=np.tile([np.inf, 3.0], (stages, 1)),
        lower=lower,
        upper=upper,
    )


def branch_minimum(problem, branch):
    """The minimiser of one branch by the active-set solver DAQP, or None if it is infeasible."""
    stages, size = problem.gradient.shape
    soft = np.isfinite(problem.penalty).ravel()
    G, H = problem.sides
    states = np.kron(np.eye(stages), np.eye(size)[problem.free :])
    arrival = np.pad(
        scipy.linalg.block_diag(np.zeros((len(problem.x0), 0)), *problem.dynamics.matrix),
        ((0, 0), (0, size)),
    )
    parts = (G, H, problem.equalities, problem.inequalities)
    rows = np.vstack([arrival - states, *(scipy.linalg.block_diag(*p.matrix) for p in parts)])
    offsets = [problem.x0, problem.dynamics.offset, *(p.offset for p in parts)]
    lower = -np.concatenate([offset.ravel() for offset in offsets])
    equal = np.ones(len(rows), dtype=bool)
    equal[len(states) :][: 2 * branch.size] = np.concatenate([branch.ravel(), ~branch.ravel()])
    equal[-soft.size :] = False
    slacks = np.eye(len(rows))[:, -soft.size :][:, soft]
    free = np.full(len(problem.x0), np.inf), np.full(soft.sum(), np.inf)
    data = {
        "h": scipy.linalg.block_diag(*problem.hessian, np.diag(2 * problem.penalty.ravel()[soft])),
        "g": np.pad(problem.gradient.ravel(), (0, soft.sum())),
        "a": np.hstack([rows, slacks]),
        "lba": lower,
        "uba": np.where(equal, lower, np.inf),
        "lbx": np.append(np.tile(np.append(problem.lower, -free[0]), stages), -free[1]),
        "ubx": np.append(np.tile(np.append(problem.upper, free[0]), stages), free[1]),
    }
    shapes = {name: ca.Sparsity.dense(*data[name].shape) for name in "ha"}
    solver = ca.conic("branch", "daqp", shapes, {"error_on_fail": False})
    x = solver(**data)["x"].full().ravel()
    return x[: stages * size].reshape(stages, size) if solver.stats()["success"] else None


def local_minima(problem):
    """The branch minimisers that no branch through the same point can improve on."""
    shape = problem.H.offset.shape
    choices = itertools.product([False, True], repeat=problem.H.offset.size)
    branches = [np.array(choice, dtype=bool).reshape(shape) for choice in choices]
    solved = [(b, z) for b in branches if (z := branch_minimum(problem, b)) is not None]
    G, H = problem.sides

    def is_local(z):
        through = (best for b, best in solved if (np.where(b, G.at(z), H.at(z)) < 1e-7).all())
        return all(problem.objective(best) > problem.objective(z) - 1e-7 for best in through)

    return [z for _, z in solved if is_local(z)]
