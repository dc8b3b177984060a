"""Run legged robots under velocity commands in PyBullet, and hold each row to its thresholds.

    make legs ARGS="0.5 step-up --seeds 5"
    make legs ARGS="1.5 --forward 2.5"

Without names, all rows run, which takes about an hour and a half on one core. The exit status is 1
if a row misses a threshold.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from leg_cases import Case, cases
from leg_trials import Trial, run_trial
from seeded import parse, run_seeds, verdict

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.scenario.loading import read_scenario


def prepared(case: Case) -> Callable[[int], Trial]:
    """From a seed to its trial."""
    scenario = read_scenario(case.scenario)
    if case.command is not None:  # In place of the scenario's own task.
        top = {"steering": {"max_velocity": [5, 5, 5]}} if isinstance(case.command, tuple) else {}
        own = {"duration": case.duration, "disturbances": []}
        scenario = scenario.with_settings(top | {"simulation": own})
    scenario = scenario.with_settings(case.changes)
    return partial(run_trial, scenario, make_controller(scenario), case.conditions, case.commands)


def describe(case: Case, trials: Sequence[Trial]) -> str:
    """A row's figures in one line: medians of the runs without a fall, and some of their worst."""
    missed = [trial.seed for trial in trials if not case.passes(trial)]
    parts = [f"{len(trials) - len(missed)} of {len(trials)} pass"]
    parts.append(
        f"{sum(t.fell for t in trials)} falls, {sum(bool(t.stopped) for t in trials)} stops"
    )
    if kept := [vars(trial) for trial in trials if not trial.fell]:
        of = {key: np.array([trial[key] for trial in kept]) for key in kept[0] if key != "stopped"}
        usual = {key: np.median(values, axis=0) for key, values in of.items()}
        parts += [
            "velocity {:.2f} {:.2f} {:.2f}".format(*usual["velocity"]),
            f"drag {usual['drag']:.1%} (worst {of['drag'].max():.1%})",
            f"swing {1e3 * usual['swing']:.0f} mm",
            f"landing {usual['landing']:.2f} m/s ({usual['hardest_landing']:.2f})",
            f"variation {usual['variation']:.0f}",
            f"peaks {of['peak_speed'].max():.0%} and {usual['peak_force']:.0f} N",
            f"{of['failed_samples'].sum() / of['samples'].sum():.2%} failed",
        ]
        if touched := np.count_nonzero(forces := of["collision_force"]):
            parts.append(f"{touched} with collisions, of up to {forces.max():.0f} N")
    return ", ".join(parts) + (f"; missed: {missed}" if missed else "")


def main(known: Mapping[str, Case], argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--forward", type=float, metavar="M/S", help="in place of the command")
    args = parse(parser, known, argv)
    failing = []
    for name in args.cases or known:
        case = known[name]
        if args.forward is not None:
            case = replace(case, command=(args.forward, 0, 0), duration=5 + abs(args.forward))
        seeds = range(args.seed, args.seed + (args.seeds or case.seeds))
        trials = list(run_seeds(partial(prepared, case), seeds, args.jobs))
        lines = [f"{name}: {describe(case, trials)}", *case.shortfalls(trials)]
        print("\n  FAILS: ".join(lines), flush=True)
        failing += [name] * (len(lines) > 1)
    return verdict(failing)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(cases(Path(scratch))))
