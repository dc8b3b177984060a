"""The MPCC toolbox's time and memory against the horizon, on a pendulum with dry friction.

python benchmarks/mpcc_scaling.py
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mpcc import MPCC, solve

STEP, FRICTION = 0.05, 0.3


def pendulum(steps: int) -> MPCC:
    """It follows a clipped sine, and sticks at each end. The parameter is its first state."""
    x, u, y = (ca.SX.sym(name, size, steps) for name, size in (("x", 2), ("u", 1), ("y", 3)))
    start = ca.SX.sym("start", 2)
    (q, v), (forward, backward, speed) = ca.vertsplit(x), ca.vertsplit(y)
    rates = ca.vertcat(v, u - ca.sin(q) + forward - backward)
    reference = ca.DM(np.sin(0.7 * STEP * np.arange(1, steps + 1)).clip(-0.8, 0.8)).T
    return MPCC(
        w=ca.vertcat(x, u, y),
        p=start,
        residual=ca.vertcat(3 * (q - reference), 0.3 * u, 0.01 * y),
        h=x - ca.horzcat(start, x[:, :-1]) - STEP * rates,
        G=y,
        H=ca.vertcat(speed + v, speed - v, FRICTION - forward - backward),
    )


def measure(steps: int) -> str:
    solve(pendulum(2), 0, [0.1, 0], method="homotopy")  # Loads the libraries.
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    solution = solve(pendulum(steps), 0, [0.1, 0])
    seconds = time.perf_counter() - began
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e3
    return f"{len(solution.w)} variables: {solution.status}, {seconds:.2f} s, {megabytes:.0f} MB"


if __name__ == "__main__":
    for steps in (17, 167, 1667):
        with ProcessPoolExecutor(1) as fresh:
            print(fresh.submit(measure, steps).result(), flush=True)
