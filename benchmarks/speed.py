"""The control thread's time for a sample, beside that of an earlier commit in the same run.

    python benchmarks/speed.py --against 51d3ce1 finger_wheel pusher my_robot.yaml

Both take turns on each seed, in lock-step on PyBullet. A shipped scenario is each commit's own.
The start is a new program's time to its first command, with a warm cache and without ROS.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

from hybrid_mpc_ros.cli.options import count
from hybrid_mpc_ros.cli.output import table

ROOT = Path(__file__).parents[1]
RUN = """
import json, sys
from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments import simulate, summarise

scenario = load_scenario(sys.argv[1])
log = simulate(scenario, seed=int(sys.argv[2]))
ms = 1e3 * (log.preparation_time + log.feedback_time)
print(json.dumps({**summarise(scenario, log).as_dict(), "ms": ms.tolist()}))
"""
START = """
import os, sys
from hybrid_mpc_ros import load_scenario, make_controller

scenario = load_scenario(sys.argv[1])
controller = make_controller(scenario)
controller.reset(scenario.initial_state)
controller.prepare(0.0)
print(controller.feedback(scenario.initial_state).u.tolist(), flush=True)
os._exit(0)
"""


def run(code: Path, scenario: str, seed: int) -> dict:
    result = execute(RUN, code, scenario, seed)
    began = time.perf_counter()
    execute(START, code, scenario, seed)
    return result | {"start": time.perf_counter() - began}


def execute(program: str, code: Path, scenario: str, seed: int) -> dict:
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    path = Path(scenario)
    command = [sys.executable, "-c", program, str(path.resolve()) if path.exists() else scenario]
    done = subprocess.run(
        [*command, str(seed)], cwd=code, env=os.environ | threads, text=True, capture_output=True
    )
    if done.returncode:
        raise ChildProcessError(f"{scenario}, seed {seed}, does not run in {code}:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def in_turns(earlier: Path, scenario: str, seeds: int) -> tuple[list[dict], list[dict]]:
    """The runs of both commits, without the seeds that the earlier one cannot finish."""
    old, new = [], []
    for seed in range(seeds):
        try:
            old.append(run(earlier, scenario, seed))
        except ChildProcessError as error:
            print(error, file=sys.stderr)
        else:
            new.append(run(ROOT, scenario, seed))
    if not old:
        sys.exit(f"The earlier commit finishes no seed of {scenario}.")
    return old, new


def median_ms(runs: list[dict]) -> float:
    return float(np.median([np.median(run["ms"]) for run in runs]))


def cells(runs: list[dict]) -> list[str]:
    samples = sum(run["samples"] for run in runs)
    tail = np.median([np.percentile(run["ms"], 99) / np.median(run["ms"]) for run in runs])
    search = np.mean([run.get("search_ms", {}).get("mean", 0) for run in runs])
    start, cost = (np.median([run[key] for run in runs]) for key in ("start", "cost"))
    figures = median_ms(runs), tail, search, start, cost
    counts = ("failed_samples", "unconverged_samples")
    shares = (sum(run.get(key, 0) for run in runs) / samples for key in counts)
    return [*(f"{figure:.3g}" for figure in figures), *(f"{share:.1%}" for share in shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="+", metavar="SCENARIO", help="a name or a path")
    parser.add_argument("--against", default="51d3ce1", metavar="COMMIT")
    parser.add_argument("--seeds", type=count, default=3)
    args = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", "--", args.against], cwd=ROOT)
    rows = [["", "median ms", "p99/median", "search ms", "start s", "cost"]]
    rows[0] += ["failed", "unconverged", "gain"]
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder)
        for scenario in args.scenarios:
            old, new = in_turns(Path(folder), scenario, args.seeds)
            gain, name = median_ms(old) / median_ms(new), Path(scenario).stem
            rows += [[f"{name}, {args.against}", *cells(old), ""]]
            rows += [[name, *cells(new), f"{gain:.1f}"]]
    print(table(rows))


if __name__ == "__main__":
    main()
