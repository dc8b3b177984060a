"""Run the arm and the quadruped through faults of random times and sizes, and watch the plant.

    make faults ARGS="panda_push-effort-outlier 'quadruped-*' --seeds 5"

A row is a scenario, a drive and a fault. Without names, all run, which takes over an hour on one
core. The exit status is 1 if a row misses what is required of it.
"""

import argparse
import fnmatch
import functools
import multiprocessing
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import fault_cases as cases
import numpy as np
from fault_trials import Outcome, run_fault

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.cli.options import count, index
from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.loading import read_scenario

MOST_SPEED, MOST_COLLISION, MOST_CONTACT = 1.1, 20.0, 40.0
"""A share of a joint's speed limit, and forces in N. Beyond one of them, the arm has lunged."""


def is_gentle(run: Outcome) -> bool:
    return (
        run.speed <= MOST_SPEED and run.collision <= MOST_COLLISION and run.contact <= MOST_CONTACT
    )


def meets_task(run: Outcome) -> bool:
    return run.is_met and not run.stopped


def gently_meets_task(run: Outcome) -> bool:
    return is_gentle(run) and meets_task(run)


def ends_calmly(run: Outcome) -> bool:
    return is_gentle(run) and (run.is_met or run.is_stuck) and not run.stopped


def starts_slowly(run: Outcome) -> bool:
    return ends_calmly(run) and run.speed < 0.5


def stays_up(run: Outcome) -> bool:
    return run.is_up


def walks_on(run: Outcome) -> bool:
    return run.is_up and not run.stopped


@dataclass(frozen=True)
class Row:
    scenario: str
    drive: str
    fault: cases.Fault
    duration: float
    passes: Callable[[Outcome], bool]
    share: float = 1.0
    """Of the runs, how many must pass."""

    @property
    def name(self) -> str:
        return f"{self.scenario}-{self.drive}-{self.fault.__name__}"


def rows() -> list[Row]:
    found = []
    for scenario, whole in ("panda_push", 6), ("panda_push_t", 25):
        for drive in "effort", "position":
            row = functools.partial(Row, scenario, drive)
            bad_poses = (
                cases.frozen_tracker,
                cases.lifted_block,
                cases.flipped_tag,
            )
            found += [row(fault, 6, is_gentle) for fault in bad_poses]
            found += [row(cases.outlier, whole, gently_meets_task)]
            found += [
                row(fault, whole, ends_calmly) for fault in (cases.far_goal, cases.ready_pose)
            ]
        found += [Row(scenario, "effort", cases.random_posture, whole, starts_slowly)]
        found += [Row(scenario, "effort", cases.poor_network, whole, meets_task, 0.9)]
    found += [Row("panda_push", "effort", cases.shifted_tracker, 6, is_gentle)]
    found += [
        Row("quadruped", "effort", f, 11, walks_on) for f in (cases.elsewhere, cases.height_drift)
    ]
    for drive in "effort", "impedance":
        found += [Row("quadruped", drive, cases.poor_network, 11, meets_task, 0.9)]
        found += [
            Row("quadruped", drive, f, 11, stays_up) for f in (cases.lost_odometry, cases.tripped)
        ]
    return [*found, Row("quadruped", "impedance", cases.lost_states, 11, stays_up)]


@functools.lru_cache(maxsize=1)
def _built(name: str, drive: str) -> tuple[Scenario, Controller]:
    scenario = read_scenario(name).with_settings({"drive": {"interface": drive}})
    return scenario, make_controller(scenario)


def run_seed(row: Row, seed: int) -> Outcome:
    scenario, controller = _built(row.scenario, row.drive)
    draw = row.fault(scenario, np.random.default_rng([seed, *row.fault.__name__.encode()]))
    return run_fault(scenario, controller, draw, seed, row.duration)


def describe(row: Row, runs: Sequence[Outcome]) -> str:
    missed = [run for run in runs if not row.passes(run)]
    line = (
        f"{row.name}: {len(runs) - len(missed)} of {len(runs)} pass, "
        f"speed {max(run.speed for run in runs):.2f}, "
        f"collision {max(run.collision for run in runs):.0f} N, "
        f"contact {max(run.contact for run in runs):.0f} N, "
        f"{sum(run.is_met for run in runs)} met, {sum(bool(run.stopped) for run in runs)} stops"
    )
    return "\n  missed: ".join([line, *map(str, missed)])


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", default=["*"], help="names or patterns")
    parser.add_argument("--seed", type=index, default=0, help="the first")
    parser.add_argument("--seeds", type=count, default=20)
    parser.add_argument("--jobs", type=count, default=len(os.sched_getaffinity(0)))
    args, known = parser.parse_args(argv), {row.name: row for row in rows()}
    if unknown := [pattern for pattern in args.rows if not fnmatch.filter(known, pattern)]:
        parser.error(f"no row matches {', '.join(unknown)}; there are {', '.join(known)}")
    chosen = [row for n, row in known.items() if any(fnmatch.fnmatch(n, p) for p in args.rows)]
    failing, seeds = [], range(args.seed, args.seed + args.seeds)
    # A controller has threads, so a process that has run one cannot safely fork.
    with ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn")) as pool:
        for row in chosen:
            runs = list(pool.map(functools.partial(run_seed, row), seeds))
            print(describe(row, runs), flush=True)
            if sum(map(row.passes, runs)) < row.share * len(runs):
                failing.append(row.name)
    print(f"These rows fail: {', '.join(failing)}" if failing else "Every row passes.")
    return int(bool(failing))


if __name__ == "__main__":
    sys.exit(main())
