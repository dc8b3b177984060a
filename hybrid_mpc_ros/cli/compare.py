"""Run the paper's experiment: all five algorithms in lock-step, with a table and two figures.

It also times `full` against an Ipopt homotopy, on problems of the first seed's run.

examples:
  hybrid-mpc compare finger_wheel_paper
  hybrid-mpc compare finger_wheel_paper --seeds 5 --json
  hybrid-mpc compare --plant pybullet --algorithm hyrti --algorithm hyasrti
"""

import argparse
import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hybrid_mpc_ros.cli import options
from hybrid_mpc_ros.cli.output import Output, progress, table, to_json

if TYPE_CHECKING:
    from hybrid_mpc_ros.experiments.compare import HomotopyComparison, Runs
    from hybrid_mpc_ros.scenario import Scenario

TRACKING, TIMING = "tracking.png", "timing.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_run_options(parser, algorithm=False)
    add = parser.add_argument
    add("--algorithm", action="append", dest="only", metavar="NAME", help="only this; repeatable")
    plants = ("pybullet", "stepper")
    add("--plant", type=str.lower, choices=plants, help="default: the scenario's, else stepper")
    add("--seed", type=options.index, default=0, metavar="N", help="the first seed (default: 0)")
    add("--seeds", type=options.count, default=1, metavar="N", help="report medians over N seeds")


def run(args: argparse.Namespace) -> Output:
    from hybrid_mpc_ros.cli.results import SUMMARY
    from hybrid_mpc_ros.control.options import ALGORITHMS, algorithm_name
    from hybrid_mpc_ros.experiments import compare
    from hybrid_mpc_ros.plotting import compare_figures

    names = dict.fromkeys(map(algorithm_name, args.only or ALGORITHMS))
    scenario, seeds = options.chosen_scenario(args), range(args.seed, args.seed + args.seeds)
    scenario = scenario.with_settings({"controller": {"search": "inline"}})  # As in the paper.
    simulation = scenario.settings.simulation
    plant = args.plant or simulation.model_dump(exclude_unset=True).get("plant", "stepper")
    folder = options.output_folder(args.out, scenario.name, [SUMMARY, TRACKING, TIMING])

    runs = {}
    for name in names:
        with progress(f"{name:<14}", len(seeds) * simulation.duration) as show:
            runs[name] = compare.run_algorithm(scenario, name, seeds, plant, show)
    data = {name: _figures(own, seeds) for name, own in runs.items()}
    which = f"median of {len(seeds)} seeds" if len(seeds) > 1 else f"seed {args.seed}"
    lines = [f"{scenario.name} on the plant {plant}, {which}", "", _table(scenario, runs), ""]

    if "full" in runs and (samples := compare.homotopy_samples(runs["full"])):
        with progress("Ipopt homotopy", len(samples), "solves") as show:
            homotopy = compare.compare_homotopy(scenario, runs["full"], show)
        data["full"]["ipopt_homotopy"] = dataclasses.asdict(homotopy)
        lines += _verdict(homotopy)

    (folder / SUMMARY).write_text(to_json(data) + "\n")
    compare_figures.save_tracking(scenario, runs, folder / TRACKING)
    compare_figures.save_timing(scenario, runs, folder / TIMING)
    return Output("\n".join([*lines, f"figures: {folder / TRACKING}, {folder / TIMING}"]), data)


def _figures(runs: "Runs", seeds: range) -> dict[str, Any]:
    each = [{"seed": seed, **s.as_dict()} for seed, s in zip(seeds, runs.summaries, strict=True)]
    return {**runs.median.as_dict(), "worst": runs.worst.as_dict(), "runs": each}


def _table(scenario: "Scenario", runs: Mapping[str, "Runs"]) -> str:
    from hybrid_mpc_ros.scenario.tracked import targets_of

    rows = []
    for name, own in runs.items():
        median = own.median
        row = {"algorithm": name, "cost": f"{median.cost:.4g}"}
        if len(own.summaries) > 1:
            row["worst cost"] = f"{own.worst.cost:.4g}"
        row |= {f"RMS {part}": f"{median.rms_error[part]:.3f}" for part in targets_of(scenario)}
        row["contacts"], row["failed"] = f"{median.contacts_made:g}", f"{median.failed_samples:g}"
        row["preparation ms"] = f"{median.preparation_ms.median:.2f}"
        row["feedback ms"] = f"{median.feedback_ms.median:.2f}"
        row["at worst"] = f"{median.feedback_ms.max:.2f}"
        rows.append(row)
    return table([list(rows[0]), *(list(row.values()) for row in rows)])


def _verdict(ipopt: "HomotopyComparison") -> list[str]:
    return [
        f"full against the Ipopt homotopy, {ipopt.solves} problems (Ipopt failed {ipopt.failed}):",
        f"  median {ipopt.full_ms.median:.3g} ms against {ipopt.solve_ms.median:.3g} ms,"
        f" {ipopt.speedup:.3g} times as fast",
        f"  objective over 1% lower on {ipopt.full_better}, over 1% higher on {ipopt.full_worse}",
        f"  largest violation of a constraint by full: {ipopt.full_violation:.1e}",
    ]
