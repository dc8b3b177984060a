"""Run the rows of a benchmark, each from many seeds, on all cores."""

import argparse
import multiprocessing
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from hybrid_mpc_ros.cli.options import count, index

Trial = TypeVar("Trial")
_trial_of: Callable[[int], Any]


def parse(
    parser: argparse.ArgumentParser, known: Collection[str], argv: Sequence[str] | None
) -> argparse.Namespace:
    """With the options that choose among the `known` rows, their seeds and the processes."""
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(known))
    parser.add_argument("--seed", type=index, default=0, help="the first")
    parser.add_argument("--seeds", type=count, help="default: each case's own number")
    parser.add_argument("--jobs", type=count, help="default: one for each core")
    args = parser.parse_args(argv)
    if unknown := set(args.cases) - set(known):
        parser.error(f"unknown: {', '.join(unknown)}")
    return args


def run_seeds(
    prepare: Callable[[], Callable[[int], Trial]], seeds: range, jobs: int | None
) -> Iterator[Trial]:
    """The trial of each seed in turn. Each process calls `prepare` once, as that takes long."""
    jobs = min(jobs or len(os.sched_getaffinity(0)), len(seeds))
    if jobs == 1:
        yield from map(prepare(), seeds)
        return
    # A controller has threads, so a process that has run one cannot safely fork.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _set_up, (prepare,))
    try:
        yield from pool.map(_run_seed, seeds)
    finally:
        pool.shutdown(cancel_futures=True)


def verdict(failing: Sequence[str]) -> int:
    """Name the rows that miss a threshold, and give the exit status."""
    print(
        f"These rows fail: {', '.join(failing)}" if failing else "Every row meets its thresholds."
    )
    return int(bool(failing))


def _set_up(prepare: Callable[[], Callable[[int], Any]]) -> None:
    global _trial_of
    _trial_of = prepare()


def _run_seed(seed: int) -> Any:
    return _trial_of(seed)
