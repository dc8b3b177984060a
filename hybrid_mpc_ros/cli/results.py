"""How a run ends: a few lines, a summary and a figure."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hybrid_mpc_ros.cli.output import Output, to_json
from hybrid_mpc_ros.experiments import RunLog, Summary, summarise
from hybrid_mpc_ros.experiments.summary import Spread
from hybrid_mpc_ros.plants import collision_text
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tracked import targets_of, unit_of
from hybrid_mpc_ros.utils.files import writing

SUMMARY, FIGURE = "summary.json", "run.png"
HOLDS_SHOWN = 5


def finish_run(scenario: Scenario, log: RunLog, folder: Path, interrupted: bool = False) -> Output:
    """Score a run, and write its summary and its figure into `folder`."""
    from hybrid_mpc_ros.plotting.run_figure import save_figure  # Matplotlib would delay the start.

    summary = summarise(scenario, log)
    error = "interrupted" if interrupted else summary.blew_up
    data = save_summary(scenario, summary.as_dict(), folder, error)
    lines = list(describe(scenario, summary).items())
    lines += [("collision", collision_text.describe(each)) for each in summary.collisions]
    lines += [
        (hold.mode, f"at {hold.time:g} s, for {hold.duration:.3g} s: {hold.reason}")
        for hold in summary.holds[:HOLDS_SHOWN]
    ]
    if len(summary.holds) > HOLDS_SHOWN:
        lines.append(("", f"and {len(summary.holds) - HOLDS_SHOWN} more, in {SUMMARY}"))
    lines += [("warning", text) for text in summary.warnings]
    if summary.samples:
        save_figure(scenario, log, folder / FIGURE)
        lines.append(("figure", str(folder / FIGURE)))
    text = "\n".join(f"{label:<13}{text}" for label, text in lines)
    return Output(text, data, error, interrupted)


def save_summary(
    scenario: Scenario, figures: Mapping[str, Any], folder: Path, error: str
) -> dict[str, Any]:
    """Write the figures, with what they belong to, and return all that."""
    algorithm = scenario.settings.controller.algorithm
    data = {"scenario": scenario.name, "algorithm": algorithm, **figures, "out": str(folder)}
    data |= {"error": error} if error else {}
    with writing(folder / SUMMARY):
        (folder / SUMMARY).write_text(to_json(data) + "\n")
    return data


def describe(scenario: Scenario, summary: Summary) -> dict[str, str]:
    """The lines with which a run ends, by label."""
    controller = scenario.settings.controller
    task, stated = scenario._task, [k for k in scenario._task.cost.stated if k in summary.rms_error]
    errors = [
        f"{k} {summary.rms_error[k]:.3g} {unit_of(scenario, k)}" for k in targets_of(scenario)
    ]
    last = [f"{k} {summary.final_error[k]:.2g} {task.unit(k)}".strip() for k in stated]
    stages = ", ".join(f"{stage.name} {stage.duration:.2g} s" for stage in summary.stages)
    counts = f"{summary.failed_samples} failed, {summary.missed_deadlines} late"
    if summary.unconverged_samples:
        counts += f", {summary.unconverged_samples} usable but unconverged"
    reached = f"reached at {summary.reached_at:.3g} s" if summary.succeeded else "not reached"
    peaks = [f"{summary.peak_speed:.0%} of a speed limit"] if summary.peak_speed else []
    name, force = max(summary.peak_force.items(), key=lambda entry: entry[1], default=("", 0.0))
    peaks += [f"{force:.3g} N at {name}"] if force else []
    return {
        "run": f"{scenario.name}, {controller.algorithm} at {controller.rate:g} Hz",
        "cost": f"{summary.cost:.4g}",
        **({"RMS error": ", ".join(errors)} if errors else {}),
        **({"last error": ", ".join(last)} if last else {}),
        **({"stages": stages} if stages else {}),
        **({"goal": reached} if summary.succeeded is not None else {}),
        "contacts": f"{summary.contacts_made} made",
        **({"peaks": ", ".join(peaks)} if peaks else {}),
        **({"gait": _gait(summary)} if summary.foot_drag is not None else {}),
        "feedback": _times(summary.feedback_ms),
        "preparation": _times(summary.preparation_ms),
        **({"search": f"mean {summary.search_ms.mean:.2f} ms"} if summary.search_ms.mean else {}),
        "samples": f"{summary.samples}, of which {counts}",
    }


def _gait(summary: Summary) -> str:
    landing = summary.landing_speed
    return (
        f"foot drag {summary.foot_drag:.1%}, "
        + ("" if landing is None else f"landings at {landing:.2f} m/s, ")
        + f"torques vary by {summary.effort_variation:.0f} N m/s"
    )


def _times(spread: Spread) -> str:
    return f"median {spread.median:.2f} ms, p99 {spread.p99:.2f} ms, max {spread.max:.2f} ms"
