"""Let the Allegro hand turn objects to random goals, and judge that on the plant's true state.

    make hands ARGS="ball cube-rough --seeds 5"

Without names, all rows run. The exit status is 1 if a row misses a threshold.
"""

import argparse
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from hand_cases import Case, cases
from hand_trials import Trial, prepared
from seeded import parse, run_seeds, verdict


def describe(case: Case, trials: Sequence[Trial]) -> str:
    """A row's figures in one line."""
    times = [time for trial in trials for time in trial.times]
    missed = [trial.seed for trial in trials if len(trial.times) < case.goals]
    parts = [
        f"{len(times)} of {case.goals * len(trials)} goals reached",
        *([f"median {np.median(times):.1f} s"] if times else []),
        f"{sum(t.dropped for t in trials)} drops",
        f"{sum(t.held for t in trials)} with a hold",
        f"{sum(t.stopped for t in trials)} stops",
        f"peaks {max(t.peak_speed for t in trials):.0%}",
        f"{max(t.peak_force for t in trials):.0f} N",
        f"collisions {max(t.collision_force for t in trials):.0f} N",
        f"{sum(t.failed_samples for t in trials) / sum(t.samples for t in trials):.1%} failed",
    ]
    return ", ".join(parts) + (f"; missed: {missed}" if missed else "")


def main(known: Mapping[str, Case], argv: Sequence[str] | None = None) -> int:
    args, failing = parse(argparse.ArgumentParser(description=__doc__), known, argv), []
    for name in args.cases or known:
        case = known[name]
        seeds = range(args.seed, args.seed + (args.seeds or case.seeds))
        trials = list(run_seeds(partial(prepared, case), seeds, args.jobs))
        shortfalls = case.shortfalls([len(t.times) for t in trials], [t.dropped for t in trials])
        print("\n  FAILS: ".join([f"{name}: {describe(case, trials)}", *shortfalls]), flush=True)
        failing += [name] * bool(shortfalls)
    return verdict(failing)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(cases(Path(scratch))))
