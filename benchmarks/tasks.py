"""Run the tasks that are stated in terms and stages, and judge them on the plant's true state.

    make tasks ARGS="pick pick-rough 'wipe-*' --seeds 5"

Each seed draws a world. The exit status is 1 if a row misses what is required of it.
"""

import argparse
import fnmatch
import sys
from collections.abc import Sequence

import numpy as np
from task_cases import ROWS, Row

from hybrid_mpc_ros.cli.options import count, index
from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.experiments.log import Interrupted
from hybrid_mpc_ros.utils.arrays import Array

MOST_SPEED, MOST_COLLISION = 1.1, 20.0
"""A share of a joint's speed limit, and a force in N, as in faults.py."""


def run_seed(row: Row, seed: int) -> tuple[str, dict[str, float]]:
    """Why the run has failed, if it has, and its figures."""
    trial = row.draw(np.random.default_rng([seed, 7]), seed)
    states = ["running"]

    def stop_at_the_end(t: float, x: Array, controller: Controller) -> None:
        if states[-1] != "running":  # The log has had that sample by now.
            raise KeyboardInterrupt
        states.append(controller.status.state)

    try:
        given = trial.world, None, seed, trial.conditions
        log = simulate(*given, controller=trial.controller, on_sample=stop_at_the_end)
    except Interrupted as ended:
        log = ended.log
    summary, (is_met, figures) = summarise(trial.world, log), trial.judge(log)
    figures["speed"] = summary.peak_speed
    figures["collision"] = max((each.peak_force for each in summary.collisions), default=0.0)
    is_gentle = figures["speed"] <= MOST_SPEED and figures["collision"] <= MOST_COLLISION
    return summary.reason or ("" if is_met and is_gentle else f"{figures}"), figures


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", default=["*"], help="names or patterns")
    parser.add_argument("--seed", type=index, default=100, help="the first")
    parser.add_argument("--seeds", type=count, help="by default each row's own number")
    args, failing = parser.parse_args(argv), []
    if unknown := [pattern for pattern in args.rows if not fnmatch.filter(ROWS, pattern)]:
        parser.error(f"no row matches {', '.join(unknown)}; there are {', '.join(ROWS)}")
    for name in (name for name in ROWS if any(fnmatch.fnmatch(name, p) for p in args.rows)):
        row, runs = ROWS[name], []
        for seed in range(args.seed, args.seed + (args.seeds or row.seeds)):
            runs.append(run_seed(row, seed))
            if runs[-1][0]:
                print(f"  {name}, seed {seed}: {runs[-1][0]}", flush=True)
        passed = sum(not reason for reason, _ in runs)
        worst = ", ".join(f"{k} {max(own[k] for _, own in runs):.3g}" for k in runs[0][1])
        print(f"{name}: {passed} of {len(runs)} pass; the largest {worst}", flush=True)
        failing += [name] * (passed < row.share * len(runs))
    print(f"These rows fail: {', '.join(failing)}" if failing else "Every row passes.")
    return int(bool(failing))


if __name__ == "__main__":
    sys.exit(main())
