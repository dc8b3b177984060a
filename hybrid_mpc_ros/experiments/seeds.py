"""The same run from many starts, on all cores. One run says little: its cost can double."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial

from hybrid_mpc_ros.errors import RunError
from hybrid_mpc_ros.experiments.lockstep import Conditions, controller_for, simulate
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.experiments.summary import Summary, summarise
from hybrid_mpc_ros.scenario import Scenario

_worker_run: Callable[[int], RunLog]


def simulate_seeds(
    scenario: Scenario,
    algorithm: str | None = None,
    seeds: Iterable[int] = range(10),
    conditions: Conditions | None = None,
    *,
    jobs: int | None = None,
) -> list[Summary]:
    """The summary of each seed's run, from `jobs` processes (default: one for each core)."""
    logs = run_seeds(scenario, algorithm, seeds, conditions, jobs=jobs)
    return [summarise(scenario, log) for log in logs]


def run_seeds(
    scenario: Scenario,
    algorithm: str | None,
    seeds: Iterable[int],
    conditions: Conditions | None = None,
    *,
    jobs: int | None = None,
) -> Iterator[RunLog]:
    """Yield the log of each seed's run, in the order of `seeds`."""
    seeds, conditions = list(seeds), conditions or Conditions()
    run = partial(_run, scenario, algorithm, conditions)
    # Only a fork hands the built scenario and the compiled solver on, and only Linux forks safely.
    jobs = min(jobs or len(os.sched_getaffinity(0)), len(seeds)) if sys.platform == "linux" else 1
    if jobs <= 1:
        yield from map(run, seeds)
        return
    controller_for(scenario, algorithm, conditions)  # Compile once, and not in every worker.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _start_worker, (run,))
    try:
        yield from pool.map(_run_in_worker, seeds)
    except BrokenProcessPool:
        raise RunError("a worker process was killed; try fewer jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _run(scenario: Scenario, algorithm: str | None, conditions: Conditions, seed: int) -> RunLog:
    try:
        return simulate(scenario, algorithm, seed, conditions)
    except RunError as error:
        raise RunError(f"seed {seed}: {error}") from error


def _start_worker(run: Callable[[int], RunLog]) -> None:
    global _worker_run
    _worker_run = run
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _run_in_worker(seed: int) -> RunLog:
    return _worker_run(seed)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
