"""Run the closed loop in lock-step, without ROS. The same options give the same run.

examples:
  hybrid-mpc simulate
  hybrid-mpc simulate finger_wheel_paper --plant stepper --algorithm hyasc
  hybrid-mpc simulate --seeds 20 --rough
  hybrid-mpc simulate push_t --seeds 20 --random-goals
  hybrid-mpc simulate --seeds 10 --delay 0.01 --position-noise 0.001
  hybrid-mpc simulate --seeds 10 --friction 0.3 --mass-scale 1.2 --inertia-scale wheel=2
"""

import argparse
import statistics
from pathlib import Path
from typing import TYPE_CHECKING

from hybrid_mpc_ros.cli import options
from hybrid_mpc_ros.cli.options import count, index, non_negative, positive
from hybrid_mpc_ros.cli.output import STOPPING, Output, if_slow, progress, say, table
from hybrid_mpc_ros.errors import InputError

if TYPE_CHECKING:
    from hybrid_mpc_ros.experiments import Conditions
    from hybrid_mpc_ros.scenario import Scenario

ANIMATION = "run.gif"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_run_options(parser)
    options.add_rate_option(parser)
    add = parser.add_argument
    add("--plant", type=str.lower, choices=("pybullet", "stepper"), help="default: the scenario's")
    add("--seed", type=index, default=0, metavar="N", help="0 is the nominal start (the default)")
    add("--seeds", type=count, metavar="N", help="run N seeds from --seed on: median and worst")
    add("--random-goals", action="store_true", help="each seed draws a goal for the objects")
    add("--jobs", type=count, metavar="N", help="processes for --seeds (default: one a core)")
    add("--animation", action="store_true", help="also render the run as a GIF")

    add = parser.add_argument_group("a world that is not as the controller expects").add_argument
    add("--rough", action="store_true", help="each seed draws a roughly built robot")
    add("--delay", type=non_negative, metavar="S", help="seconds until a command acts")
    add("--no-compensation", action="store_true", help="do not tell the controller the delay")
    for name in ("position", "velocity"):
        text = f"standard deviation of each measured {name}"
        add(f"--{name}-noise", type=non_negative, default=0.0, metavar="SD", help=text)
    add("--friction", type=non_negative, metavar="MU", help="the true friction of every contact")
    for name, what in ("mass", "mass and inertia"), ("inertia", "inertia alone"):
        text = f"multiply the {what} of one link, or of all; may be repeated"
        add(f"--{name}-scale", type=_factor, action="append", metavar="[LINK=]F", help=text)


def run(args: argparse.Namespace) -> Output:
    from hybrid_mpc_ros.cli.results import FIGURE, SUMMARY
    from hybrid_mpc_ros.experiments.lockstep import controller_for

    if args.animation and args.seeds:
        raise InputError("--animation shows one run; choose it with --seed, not --seeds")
    scenario, conditions = options.chosen_scenario(args), _conditions(args)
    conditions.mismatch.check(scenario.mechanism)
    with if_slow("loading the solver; the very first run also compiles it"):
        controller_for(scenario, None, conditions)
    folder = options.output_folder(args.out, scenario.name, [SUMMARY, FIGURE, ANIMATION])
    return (_run_seeds if args.seeds else _run_once)(scenario, conditions, args, folder)


def _factor(text: str) -> tuple[str, float]:
    link, _, factor = text.rpartition("=")
    return link or "*", positive(factor)


def _conditions(args: argparse.Namespace) -> "Conditions":
    from hybrid_mpc_ros.experiments import Conditions
    from hybrid_mpc_ros.plants import Mismatch

    mass, inertia = dict(args.mass_scale or ()), dict(args.inertia_scale or ())
    return Conditions(
        plant=args.plant,
        mismatch=Mismatch(friction=args.friction, mass=mass, inertia=inertia),
        delay=args.delay,
        compensate=not args.no_compensation,
        position_noise=args.position_noise,
        velocity_noise=args.velocity_noise,
        rough=args.rough,
        random_goal=args.random_goals,
    )


def _run_once(
    scenario: "Scenario", conditions: "Conditions", args: argparse.Namespace, folder: Path
) -> Output:
    from hybrid_mpc_ros.cli.results import finish_run
    from hybrid_mpc_ros.experiments import simulate
    from hybrid_mpc_ros.experiments.log import Interrupted
    from hybrid_mpc_ros.plotting.animation import Animation

    animation = Animation(scenario) if args.animation else None
    try:
        with progress(scenario.name, scenario.settings.simulation.duration) as show:
            watch = None if animation is None else animation.add_frame
            log = simulate(scenario, None, args.seed, conditions, progress=show, on_sample=watch)
    except Interrupted as interruption:
        say(STOPPING)
        return finish_run(scenario, interruption.log, folder, interrupted=True)
    output = finish_run(scenario, log, folder)
    if animation is None:
        return output
    with progress("rendering", len(animation), "frames") as show:
        animation.save(log, folder / ANIMATION, show)
    return output.with_line("animation", folder / ANIMATION)


def _run_seeds(
    scenario: "Scenario", conditions: "Conditions", args: argparse.Namespace, folder: Path
) -> Output:
    from hybrid_mpc_ros.cli.results import FIGURE, save_summary
    from hybrid_mpc_ros.experiments.seeds import run_seeds
    from hybrid_mpc_ros.experiments.summary import combine, summarise
    from hybrid_mpc_ros.plants.collision_text import describe
    from hybrid_mpc_ros.plotting.run_figure import save_figure
    from hybrid_mpc_ros.scenario.tracked import targets_of

    seeds, logs = range(args.seed, args.seed + args.seeds), []
    with progress(scenario.name, len(seeds), "seeds") as show:
        for log in run_seeds(scenario, None, seeds, conditions, jobs=args.jobs):
            logs.append(log)
            show(len(logs))
    summaries = [summarise(scenario, log) for log in logs]
    median, worst = combine(summaries, statistics.median), combine(summaries, max)
    runs = [{"seed": seed, **s.as_dict()} for seed, s in zip(seeds, summaries, strict=True)]
    warnings = [f"seed {run['seed']}: {text}" for run in runs for text in run["warnings"]]
    error = next((f"seed {run['seed']}: {run['blew_up']}" for run in runs if run["blew_up"]), "")
    figures = {**median.as_dict(), "warnings": warnings, "worst": worst.as_dict(), "runs": runs}
    times = [summary.reached_at for summary in summaries if summary.reached_at is not None]
    figures["share_reached"] = len(times) / len(summaries)
    data = save_summary(scenario, figures, folder, error)
    costliest = [summary.cost for summary in summaries].index(worst.cost)
    save_figure(scenario, logs[costliest], folder / FIGURE, others=logs)

    targets = targets_of(scenario)
    rows = [["seed", "cost", *(f"RMS {name}" for name in targets)]]
    rows[0] += ["contacts", "failed", "feedback ms"]
    for label, s in zip([*seeds, "median", "worst"], [*summaries, median, worst], strict=True):
        errors = (f"{s.rms_error[name]:.4f}" for name in targets)
        counts = f"{s.contacts_made:g}", f"{s.failed_samples:g}"
        rows.append([str(label), f"{s.cost:.4g}", *errors, *counts, f"{s.feedback_ms.median:.2f}"])
    where = f"figure of the costliest seed, {seeds[costliest]}: {folder / FIGURE}"
    lines = [table(rows)]
    if worst.succeeded is not None:
        met = [s.reached_at for s in summaries if s.succeeded and s.reached_at is not None]
        after = f", after {statistics.median(met):.3g} s in the median" if met else ""
        lines.append(f"{len(met)} of {len(summaries)} goals reached{after}")
    for seed, summary in zip(seeds, summaries, strict=True):
        lines += [f"collision: seed {seed}: {describe(each)}" for each in summary.collisions]
    lines += [*(f"warning: {text}" for text in warnings), where]
    return Output("\n".join(lines), data, error)
