"""Time the controller beside Ipopt, Uno and PIQP, on the same problems of closed-loop runs.

Its parts are the whole sample, an iteration beside PIQP's on the convex QP of a branch, the
feedback beside other solvers (peers), and the scaling with the horizon, with the robot, and with
its contact points.
Without SCENARIO, the first two are timed on a finger, an arm, a quadruped and a humanoid, and the
feedback on the paper's scenario.

examples:
  hybrid-mpc bench
  hybrid-mpc bench my_robot.yaml --part sample
  hybrid-mpc bench --part peers --problems 160 --json
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

from hybrid_mpc_ros.cli import options
from hybrid_mpc_ros.cli.output import Output, if_slow, progress, say, table, to_json
from hybrid_mpc_ros.errors import InputError

if TYPE_CHECKING:
    from hybrid_mpc_ros.benchmarking.results import SolverResult
    from hybrid_mpc_ros.benchmarking.scaling import Scaling
    from hybrid_mpc_ros.control import Controller
    from hybrid_mpc_ros.scenario import Scenario
    from hybrid_mpc_ros.utils.arrays import Array

DEFAULT_REPLAYED = "finger_wheel_paper"
DEFAULT_SAMPLED = ("finger_wheel", "panda_push", "quadruped", "humanoid")
PARTS = ("sample", "branch", "peers", "horizon", "robots", "contacts")
FEEDBACK, UNPREPARED = "ours, feedback", "ours, unprepared"
FILE = "bench.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_run_options(parser, scenario=None, algorithm=False)
    add = parser.add_argument
    add("--part", action="append", choices=PARTS, help="only this; repeatable")
    add("--problems", type=options.count, default=32, metavar="N", help="for each baseline (32)")
    add("--time-limit", type=options.positive, default=2.0, metavar="S", help="of one solve (2)")


def run(args: argparse.Namespace) -> Output:
    from hybrid_mpc_ros.experiments import simulate
    from hybrid_mpc_ros.scenario import make_controller

    parts, scenario = args.part or PARTS, options.chosen_scenario(args, DEFAULT_REPLAYED)
    scenario = scenario.with_settings(
        {"controller": {"delay": 0, "solver": {"backend": "riccati"}}}
    )
    folder = options.output_folder(args.out, "bench", [FILE])
    outputs = {}
    if "sample" in parts or "branch" in parts:
        sampled = list(_installed_defaults(args)) if args.scenario is None else [scenario]
        if "sample" in parts:
            outputs["sample"] = _whole_samples(sampled, args.problems, args.time_limit)
        if "branch" in parts:
            outputs["branch"] = _branches(sampled, args.problems)
    before_replay = len(outputs)
    if "peers" in parts or "horizon" in parts:
        with if_slow("Compiling the solver; that happens once."):
            controller = make_controller(scenario, "hyrti")
        states = simulate(scenario, controller=controller).x
        if "peers" in parts:
            outputs["peers"] = _baselines(controller, states, args.problems, args.time_limit)
        if "horizon" in parts:
            outputs["horizon"] = _horizon(controller, states, args.time_limit)
    if "robots" in parts:
        outputs["robots"] = _robots(args.time_limit)
    if "contacts" in parts:
        outputs["contacts"] = _contact_points()
    data = {"scenario": scenario.name, **{name: part.data for name, part in outputs.items()}}
    (folder / FILE).write_text(to_json(data) + "\n")
    texts = [part.text for part in outputs.values()]
    if "peers" in parts or "horizon" in parts:
        texts.insert(before_replay, f"HyRTI on {scenario.name}")
    return Output("\n\n".join([*texts, f"figures: {folder / FILE}"]), data)


def _installed_defaults(args: argparse.Namespace) -> Iterator["Scenario"]:
    """A shipped scenario is refused only if the extra with its URDF is missing."""
    for name in DEFAULT_SAMPLED:
        try:
            yield options.chosen_scenario(args, name)
        except InputError as error:
            say(f"Without {name}: {error}")


def _whole_samples(scenarios: list["Scenario"], problems: int, time_limit: float) -> Output:
    from hybrid_mpc_ros.benchmarking.whole_sample import WholeSample

    rows = {}
    with progress("whole samples", len(scenarios), "scenarios") as show:
        for scenario in scenarios:
            # Large problems take Ipopt long, so it gets fewer of them and more time for each.
            rows[scenario.name] = WholeSample.of(scenario, -(-problems // 4), 10 * time_limit)
            show(len(rows))
    cells = [
        {
            "whole sample of": name,
            "period ms": _number(row.period_ms),
            "median": _number(row.ms.median),
            "p99": _number(row.ms.p99),
            "feedback": _number(row.feedback_ms.median),
            "search, mean": _number(row.search_ms.mean),
            "Ipopt ms": _number(row.ipopt.ms.median),
            "Ipopt solved": f"{row.ipopt.solved}/{row.ipopt.problems}",
            "ratio": _number(row.ipopt.ms.median / row.ms.median),
        }
        for name, row in rows.items()
    ]
    return Output(_table(cells), {name: asdict(row) for name, row in rows.items()})


def _branches(scenarios: list["Scenario"], problems: int) -> Output:
    from hybrid_mpc_ros.benchmarking import branches
    from hybrid_mpc_ros.benchmarking.replay import replay, spaced
    from hybrid_mpc_ros.experiments import simulate

    cells, data = [], {}
    with progress("branches", len(scenarios), "scenarios") as show:
        for scenario in scenarios:
            settings = scenario.settings.controller
            samples = replay(scenario.problem, simulate(scenario, "hyrti").x, settings)
            rows = branches.compare(spaced(samples, problems), settings.solver)
            cells += [
                {
                    "a branch of": scenario.name,
                    "solver": name,
                    "solved": f"{row.solved}/{row.problems}",
                    "iterations": f"{row.iterations:g}",
                    "µs/iteration": _number(row.iteration_us),
                    "ratio": _number(row.iteration_us / rows[branches.OURS].iteration_us),
                }
                for name, row in rows.items()
            ]
            data[scenario.name] = {name: asdict(row) for name, row in rows.items()}
            show(len(data))
    return Output(_table(cells), data)


def _baselines(
    controller: "Controller", states: "Array", problems: int, time_limit: float
) -> Output:
    from hybrid_mpc_ros.benchmarking import results
    from hybrid_mpc_ros.benchmarking.baselines import BASELINES
    from hybrid_mpc_ros.benchmarking.replay import replay, spaced

    solver = controller.options.solver
    samples = replay(controller.problem, states, controller.options)
    shared = spaced(samples, problems)
    rows = {
        FEEDBACK: results.of_feedback(samples),
        UNPREPARED: results.SolverResult.of(samples, results.unprepared(samples, solver)),
    }
    baselines = [baseline for baseline in BASELINES if baseline.is_installed]
    if missing := [baseline.name for baseline in BASELINES if baseline not in baselines]:
        say(f"This CasADi lacks: {'; '.join(missing)}. Fix: pip install --upgrade casadi")
    with progress("baselines", len(baselines) * len(shared), "solves") as show:
        done = itertools.count(1)
        for baseline in baselines:
            rows[baseline.name] = results.of_baseline(
                baseline, shared, solver.tolerance, time_limit, lambda: show(next(done))
            )
    lines = [_results_table(rows), ""]
    lines += ["better, worse: an objective over 0.01 lower, or higher, than our feedback's"]
    ours, ratios = rows[FEEDBACK].ms, {}
    for kind, prepared in (("unprepared", False), ("prepared", True)):
        names = [
            baseline.name for baseline in baselines if (baseline.prepared is not None) == prepared
        ]
        if names := [name for name in names if 2 * rows[name].solved > rows[name].problems]:
            name = min(names, key=lambda name: rows[name].ms.median)
            median, p99 = (rows[name].ms.median / ms for ms in (ours.median, ours.p99))
            ratios[kind] = {"peer": name, "median": median, "p99": p99}
            lines.append(
                f"the fastest {kind} baseline ({name}) takes {median:.0f} times our median"
                f" feedback, and {p99:.0f} times our p99"
            )
    solvers = {name: asdict(row) for name, row in rows.items()}
    return Output("\n".join(lines), {"solvers": solvers, "speedup": ratios})


def _horizon(controller: "Controller", states: "Array", time_limit: float) -> Output:
    from hybrid_mpc_ros.benchmarking import scaling

    rows, problem = {}, controller.problem
    with progress("horizons", len(scaling.HORIZON_FACTORS), "sizes") as show:
        for factor in scaling.HORIZON_FACTORS:
            label = f"{factor * problem.grid.horizon:.3g} s"
            rows[label] = scaling.at_horizon(
                factor, problem, states, controller.options, time_limit
            )
            show(len(rows))
    cells = [{"horizon": label, **_scaling_cells(row)} for label, row in rows.items()]
    return Output(_table(cells), {label: asdict(row) for label, row in rows.items()})


def _robots(time_limit: float) -> Output:
    from hybrid_mpc_ros.benchmarking import scaling

    cells, data = [], {}
    with progress("robots", len(scaling.ROBOTS), "sizes") as show:
        for joints, contacts in scaling.ROBOTS:
            row, ready = scaling.at_robot((joints, contacts), time_limit)
            label = f"{joints}, {contacts}"
            cells.append(
                {"joints, contacts": label, **_scaling_cells(row), "ready s": f"{ready:.1f}"}
            )
            data[label] = {"joints": joints, "contacts": contacts, "ready_s": ready, **asdict(row)}
            show(len(cells))
    return Output(_table(cells), data)


def _contact_points() -> Output:
    from hybrid_mpc_ros.benchmarking import scaling

    times: dict[int, float] = {}
    with progress("contact points", len(scaling.CONTACT_POINTS), "sizes") as show:
        for points in scaling.CONTACT_POINTS:
            times[points] = scaling.iteration_us_with(points)
            show(len(times))
    fewest = times[min(times)]
    cells = [
        {"contact points": str(k), "µs/iteration": _number(us), "ratio": _number(us / fewest)}
        for k, us in times.items()
    ]
    return Output(_table(cells), {str(k): {"iteration_us": us} for k, us in times.items()})


def _results_table(rows: dict[str, "SolverResult"]) -> str:
    return _table(
        [
            {
                "solver": name,
                "solved": f"{row.solved}/{row.problems}",
                "median ms": _number(row.ms.median),
                "p99": _number(row.ms.p99),
                "worst": _number(row.ms.max),
                "iterations": f"{row.iterations.median:g}",
                "better": "" if name == FEEDBACK else str(row.better),
                "worse": "" if name == FEEDBACK else str(row.worse),
            }
            for name, row in rows.items()
        ]
    )


def _scaling_cells(row: "Scaling") -> dict[str, str]:
    return {
        "variables": str(row.variables),
        "pairs": str(row.pairs),
        "µs/iteration": _number(row.iteration_us),
        "kB": f"{row.memory_kb:.0f}",
        "preparation ms": _number(row.preparation_ms),
        "feedback ms": _number(row.feedback.ms.median),
        "solved": f"{row.feedback.solved}/{row.feedback.problems}",
        "Ipopt ms": _number(row.ipopt.ms.median),
        "Ipopt solved": f"{row.ipopt.solved}/{row.ipopt.problems}",
    }


def _table(rows: list[dict[str, str]]) -> str:
    return table([list(rows[0]), *(list(row.values()) for row in rows)])


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
