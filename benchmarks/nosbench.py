"""The MPCC toolbox beside a plain Ipopt homotopy, on a folder of NOSBENCH's JSON files.

    python benchmarks/nosbench.py nosbench/problems/casadi

It takes the smallest file of each family. Each solver gets a freshly loaded problem, and its time
includes building the derivatives. An answer counts if it is reported as a success within the limit
and meets the constraints, and G·H = 0, to 1e-6.
"""

import argparse
import statistics
import time
from pathlib import Path
from typing import NamedTuple

import casadi as ca
import numpy as np

from hybrid_mpc_ros.cli.options import index, positive
from hybrid_mpc_ros.mpcc import MPCC, load_nosbench, solve
from hybrid_mpc_ros.utils.arrays import Array


class Outcome(NamedTuple):
    solved: bool
    seconds: float
    objective: float
    remark: str

    def __str__(self) -> str:
        verdict = "solved" if self.solved else "FAILED"
        return f"{verdict} {self.seconds:6.2f} s {self.objective:12.6g} {self.remark:<12.12}"


def homotopy(problem: MPCC, w: Array, p: Array, limit: float) -> tuple[Array, bool, str]:
    """G·H ≤ τ for τ = 1, 0.1, ... 1e-8, each solve from the one before."""
    began, pairs = time.perf_counter(), problem.G.numel()
    rows = ca.vertcat(problem.h, problem.g, problem.G, problem.H, problem.G * problem.H)
    nlp = {"x": problem.w, "p": problem.p, "f": problem.objective, "g": rows}
    ipopt = {"print_level": 0, "sb": "yes", "max_wall_time": limit}
    quiet = {"print_time": False, "show_eval_warnings": False}
    solver = ca.nlpsol("homotopy", "ipopt", nlp, {**quiet, "ipopt": ipopt})
    (lbx, ubx), (lbg, ubg) = problem.bounds, (b[: -len(w)] for b in problem.row_bounds)
    for tau in 10.0 ** -np.arange(9):
        if time.perf_counter() - began > limit:
            return w, False, "time limit"
        low, high = np.append(lbg, np.full(pairs, -np.inf)), np.append(ubg, np.full(pairs, tau))
        w = solver(x0=w, p=p, lbx=lbx, ubx=ubx, lbg=low, ubg=high)["x"].full().ravel()
    return w, solver.stats()["success"], solver.stats()["return_status"]


def ours(problem: MPCC, w: Array, p: Array, limit: float) -> tuple[Array, bool, str]:
    solution = solve(problem, w, p, time_limit=limit)
    if not solution.ok:
        return solution.w, False, solution.status
    verdict = solution.stationarity
    return solution.w, True, f"{verdict.kind}, B: {verdict.is_b_stationary}"


def attempt(method: object, path: Path, limit: float) -> Outcome:
    problem, w0, p = load_nosbench(path)
    began = time.perf_counter()
    w, success, remark = method(problem, w0, p, limit)
    seconds = time.perf_counter() - began
    values = ca.Function("values", [problem.w, problem.p], [problem.objective, problem.rows])
    objective, rows = (value.full().ravel() for value in values(w, p))
    lower, upper = problem.row_bounds
    error = np.r_[lower - rows, rows - upper, rows[problem.pairs].prod(axis=1)].max()
    return Outcome(success and error <= 1e-6 and seconds <= limit, seconds, objective[0], remark)


def one_of_each_family(folder: Path, rank: int) -> list[Path]:
    families: dict[str, list[Path]] = {}
    for path in sorted(folder.glob("*.json"), key=lambda path: (path.stat().st_size, path.name)):
        families.setdefault(path.name.partition("_")[0], []).append(path)
    return [paths[min(rank, len(paths) - 1)] for paths in families.values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=positive, default=60.0, metavar="S")
    parser.add_argument("--rank", type=index, default=0, help="0 for the smallest, 1 for the next")
    args = parser.parse_args()
    if not (paths := one_of_each_family(args.folder, args.rank)):
        parser.error(f"there is no JSON file in {args.folder}")
    results = []
    print(f"{'':<18}{'ours':<43}homotopy")
    for path in paths:
        results.append([attempt(method, path, args.time_limit) for method in (ours, homotopy)])
        print(f"{path.name:<17.15}", *results[-1], flush=True)
    counts = [sum(outcome.solved for outcome in own) for own in zip(*results, strict=True)]
    print(f"of {len(paths)}, we solve {counts[0]} and the homotopy {counts[1]}")
    if both := [(a, b) for a, b in results if a.solved and b.solved]:
        medians = [statistics.median(o.seconds for o in own) for own in zip(*both, strict=True)]
        ratio = statistics.median(a.seconds / b.seconds for a, b in both)
        excess = np.array(
            [(a.objective - b.objective) / max(abs(b.objective), 1e-4) for a, b in both]
        )
        print(f"{len(both)} by both, in a median of {medians[0]:.3g} s and {medians[1]:.3g} s")
        print(f"median ratio {ratio:.2f}; we are over 1% higher on {(excess > 0.01).sum()}")
        print(f"and over 1% lower on {(excess < -0.01).sum()}")


if __name__ == "__main__":
    main()
