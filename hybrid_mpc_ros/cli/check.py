"""Check a scenario and its URDF without running, and say what was understood.

examples:
  hybrid-mpc check my_robot.yaml
  hybrid-mpc check pusher --json
"""

import argparse
import math
from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from hybrid_mpc_ros.cli.check_collisions import collision_data, collision_text
from hybrid_mpc_ros.cli.options import add_json_option
from hybrid_mpc_ros.cli.output import Output, table

if TYPE_CHECKING:
    from collections.abc import Iterable

    from hybrid_mpc_ros.mechanics.shapes import Shape
    from hybrid_mpc_ros.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a shipped scenario's name, or a path")
    add_json_option(parser)


def run(args: argparse.Namespace) -> Output:
    from hybrid_mpc_ros.benchmarking.estimate import estimate
    from hybrid_mpc_ros.scenario.loading import read_scenario

    scenario = read_scenario(args.scenario)
    joints, contacts, problem = _joints(scenario), _contacts(scenario), _problem(scenario)
    bodies, shapes, speed = _bodies(scenario), _shapes(scenario), estimate(scenario)
    warnings, collisions = scenario.warnings, collision_data(scenario._collisions)
    terms, stages, rows = _terms(scenario), _stages(scenario), problem["avoidance_rows"]
    avoidance = f"\n{'':14}and {rows} rows that keep unlisted pairs apart" if rows else ""
    shared = (
        f"\n{'':14}{p['points']} contact points share {p['slots']} slots" for p in problem["slots"]
    )
    verdict = f"too slow for this rate: {'; or '.join(speed.advice)}" if speed.advice else "it fits"
    paragraphs = [
        f"scenario  {scenario.path}\nURDF      {scenario.urdf_path}",
        _table("joint", joints),
        *([_table("free body", bodies)] if bodies else []),
        _table("contact", contacts) if contacts else "No contacts.",
        *([_table("link", shapes)] if shapes else []),
        *([_table("cover of", collisions["covers"])] if collisions["covers"] else []),
        collision_text(collisions),
        *([_table("term", terms)] if terms else []),
        *([table([["stage", "ends when"], *stages])] if stages else []),
        _PROBLEM.format(**problem, avoidance=avoidance + "".join(shared))
        + _SPEED.format(**asdict(speed), verdict=verdict),
        "\n".join(f"warning: {warning}" for warning in warnings) or "No faults found.",
    ]
    data = {"joints": joints, "contacts": contacts, "problem": problem, "warnings": warnings}
    data |= {
        "free_bodies": bodies,
        "shapes": shapes,
        "speed": asdict(speed),
        "collisions": collisions,
        "terms": terms,
    }
    return Output("\n\n".join(paragraphs), data)


_PROBLEM = """\
controller    {algorithm} at {rate:g} Hz, {horizon:.4g} s ahead in {steps} steps
problem size  {variables} variables, {pairs} complementarity pairs, {bounds} bounds on states\
{avoidance}
scales        {length_scale:.3g} m, {mass_scale:.3g} kg, {time_scale:.3g} s"""
_SPEED = """
a sample      about {sample_ms:.2g} ms here, which allows about {highest_rate:.0f} Hz; {verdict}"""


def _joints(scenario: "Scenario") -> dict[str, dict[str, Any]]:
    mechanism, limits = scenario.mechanism, scenario.limits
    efforts = dict(zip(scenario.actuated, limits.effort, strict=True))
    turning = ["continuous" if endless else "revolute" for endless in mechanism.continuous]
    return {
        joint: {
            "type": "prismatic" if mechanism.prismatic[j] else turning[j],
            "start": mechanism.home[j],
            "lower": limits.lower[j],
            "upper": limits.upper[j],
            "max_speed": limits.velocity[j],
            "max_effort": efforts.get(joint, "passive"),
            "damping": mechanism.damping[j],
            "friction": mechanism.dry_friction[j],
        }
        for j, joint in enumerate(scenario.joints)
    }


def _contacts(scenario: "Scenario") -> dict[str, dict[str, Any]]:
    mechanism = scenario.mechanism
    states = mechanism.contact_states(scenario.initial_state)
    return {
        contact.name: {
            "shapes": "/".join("+".join(shape.kind for shape in own) for own in contact.shapes),
            "friction": contact.friction,
            "model": "+".join(
                mechanism.points[i].friction_model for i in mechanism.points_of(contact)
            )
            or "sliding",
            "starting_gap": state.gap,
        }
        for contact, state in zip(mechanism.contacts, states, strict=True)
    }


def _bodies(scenario: "Scenario") -> dict[str, dict[str, Any]]:
    mechanism = scenario.mechanism
    return {
        body.link: {
            "motion": "free" if body in mechanism.floating else "planar",
            **dict(zip("xyz", body.pose(mechanism.home).tolist(), strict=False)),
        }
        for body in mechanism.free_bodies
    }


def _shapes(scenario: "Scenario") -> dict[str, dict[str, Any]]:
    """What stands for the shapes of each link that touches, and how far off that is."""

    def counted(shapes: "Iterable[Shape]") -> str:
        kinds = Counter(shape.kind for shape in shapes)
        return " + ".join(f"{n} × {kind}" if n > 1 else kind for kind, n in kinds.items())

    return {
        link: {
            "shapes": counted(shapes),
            "modelled_as": counted(piece for shape in shapes for piece in shape.pieces),
            "error": max(shape.error for shape in shapes),
        }
        for contact in scenario.mechanism.contacts
        for link, shapes in zip(contact.links, contact.shapes, strict=True)
    }


def _terms(scenario: "Scenario") -> dict[str, dict[str, Any]]:
    task = scenario._task
    return {
        name: {
            "kind": given.kind,
            "unit": task.unit(name) or "-",
            "rows": task.cost[name].rows,
            "weight": task.weights[name].max(),
        }
        for name, given in scenario.settings.terms.items()
    }


def _stages(scenario: "Scenario") -> list[list[str]]:
    rows = []
    for stage in scenario._script.stages:
        within = (
            f"{k} within {v:g} {scenario._task.unit(k)}".strip() for k, v in stage.until.items()
        )
        passed = [f"{stage.duration:g} s have passed"] if stage.duration else []
        rows.append(
            [stage.name, ", ".join([*within, *passed]) or "its targets have stopped moving"]
        )
    return rows


def _problem(scenario: "Scenario") -> dict[str, Any]:
    from hybrid_mpc_ros.benchmarking.estimate import avoidance_rows

    problem, scales = scenario.problem, scenario.mechanism.scales
    system, steps = problem.system, len(problem.grid.steps)
    controls = len(problem.grid.intervals) * system.u.numel()
    pairs, pools = steps * scenario.mechanism.planned_pairs, scenario.mechanism.pools
    return {
        "algorithm": scenario.settings.controller.algorithm,
        "rate": scenario.settings.controller.rate,
        "horizon": problem.grid.horizon,
        "steps": steps,
        "variables": (steps + 1) * system.x.numel() + pairs + controls,
        "pairs": pairs,
        "slots": [{"slots": pool.slots, "points": len(pool.rows)} for pool in pools],
        "bounds": steps * len(problem.constraints),
        "avoidance_rows": steps * avoidance_rows(scenario),
        "length_scale": scales.length,
        "mass_scale": scales.mass,
        "time_scale": scales.time,
    }


def _table(kind: str, rows: dict[str, dict[str, Any]]) -> str:
    head = [kind, *(key.replace("_", " ") for key in next(iter(rows.values())))]
    return table([head, *([name, *map(_cell, row.values())] for name, row in rows.items())])


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.4g}" if math.isfinite(value) else "-"
