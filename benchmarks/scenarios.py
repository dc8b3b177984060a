"""Run the shipped scenarios from many starts in PyBullet, and hold each row to its thresholds.

    make scenarios ARGS="pusher pusher-rough --seeds 5 --json pusher.json"

A case is a scenario in some world. Without names, all run, which takes about an hour on one core.
The exit status is 1 if a row misses a threshold. Those suit each case's own number of seeds.
"""

import argparse
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from scenario_cases import THRESHOLDS, Case, cases
from scenario_thresholds import Thresholds, failed_share, median_time
from scenario_trials import Trial, run_trial
from seeded import parse, run_seeds, verdict

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.cli.output import progress, to_json
from hybrid_mpc_ros.scenario.loading import read_scenario


def prepared(case: Case) -> Callable[[int], Trial]:
    """From a seed to its trial."""
    scenario = read_scenario(case.scenario).with_settings(case.changes)
    controller = None if case.told else make_controller(scenario)
    return partial(run_trial, scenario, case.conditions, case.told, controller=controller)


def describe(trials: Sequence[Trial], thresholds: Thresholds) -> str:
    """A row's figures in one line."""
    missed = [trial.seed for trial in trials if not thresholds.passes(trial)]
    costs = [trial.cost for trial in trials]
    parts = [f"{len(trials) - len(missed)} of {len(trials)} pass"]
    if shares := [trial.cost / trial.idle_cost for trial in trials if trial.idle_cost]:
        parts += [
            f"cost {statistics.median(costs):.3g}",
            f"worst {max(costs):.3g}",
            f"at most {max(shares):.1%} of idle",
            f"variation {statistics.median(trial.variation for trial in trials):.3g}/s",
        ]
    if thresholds.median_time < float("inf"):
        parts.append(f"median {median_time(trials):.3g} s")
    unconverged = sum(t.unconverged_samples for t in trials) / sum(t.samples for t in trials)
    parts += [f"{failed_share(trials):.2%} failed", f"{unconverged:.2%} unconverged"]
    parts.append(f"{sum(bool(trial.stopped) for trial in trials)} stops")
    if forces := [trial.collision_force for trial in trials if trial.collision_force]:
        parts.append(f"{len(forces)} with collisions, of up to {max(forces):.3g} N")
    return ", ".join(parts) + (f"; missed: {missed}" if missed else "")


def main(known: Mapping[str, Case], argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--json", type=Path, metavar="FILE", help="write each seed's figures")
    args = parse(parser, known, argv)
    if args.json and (args.json.is_dir() or not os.access(args.json.parent, os.W_OK)):
        parser.error(f"cannot write {args.json}")
    rows = {}
    for name in args.cases or known:
        case, thresholds, trials = known[name], THRESHOLDS[name], []
        seeds = range(args.seed, args.seed + (args.seeds or case.seeds))
        with progress(name, len(seeds), "seeds") as show:
            for trial in run_seeds(partial(prepared, case), seeds, args.jobs):
                trials.append(trial)
                show(len(trials))
        shortfalls = thresholds.shortfalls(trials, case.as_shipped)
        lines = [f"{name}: {describe(trials, thresholds)}", *shortfalls]
        print("\n  FAILS: ".join(lines), flush=True)
        runs = [asdict(trial) | {"passed": thresholds.passes(trial)} for trial in trials]
        rows[name] = {"thresholds": asdict(thresholds), "shortfalls": shortfalls, "runs": runs}
        if args.json:  # After every row, so that an interrupted hour is not lost.
            args.json.write_text(to_json(rows) + "\n", "utf-8")
    return verdict([name for name, row in rows.items() if row["shortfalls"]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(cases(Path(scratch))))
