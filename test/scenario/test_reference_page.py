"""docs/scenario.md against the code. Run this file with Python to rewrite the page's tables."""

import json
import re
import typing
from pathlib import Path

from pydantic_core import to_jsonable_python

from hybrid_mpc_ros.mechanics import coordinates, meshes, pools
from hybrid_mpc_ros.mechanics.urdf import reader, xml
from hybrid_mpc_ros.scenario import ScenarioSettings, controller, scenario, yaml_reader
from hybrid_mpc_ros.scenario.validation import settings_class

PAGE = Path(__file__).parents[2] / "docs" / "scenario.md"
TABLE = re.compile(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*")
LIMITS = {
    "Size of a scenario file, in MB": yaml_reader.MAX_MEGABYTES,
    "Levels of YAML nesting": yaml_reader.MAX_DEPTH,
    "YAML aliases": yaml_reader.MAX_ALIASES,
    "YAML values, with the aliases written out": yaml_reader.MAX_VALUES,
    "Size of each URDF or xacro file, in MB": xml.MAX_MEGABYTES,
    "Links": reader.MAX_LINKS,
    "Size of each mesh file in a contact, in MB": meshes.MAX_MEGABYTES,
    "Moving joints, with six for each free body": coordinates.MAX_VELOCITIES,
    "Points and slots in all contacts": pools.MAX_CONTACT_POINTS,
    "Points with those that share slots": pools.MAX_CANDIDATES,
    "Steps in the horizon": controller.MAX_STEPS,
    "Steps × (states + controls + pairs of one step)²": scenario.MAX_PROBLEM_SIZE,
}
SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def row(key, field):
    default = "required"
    if not field.is_required():
        value = to_jsonable_python(field.get_default(call_default_factory=True))
        text = f"{value:g}" if type(value) is float else json.dumps(value).replace('"', "")
        default = "none" if value in (None, [], {}) else f"`{text}`"
    bounds = [
        f"{sign} {getattr(rule, name):g}"
        for rule in field.metadata
        for name, sign in SIGNS.items()
        if abs(getattr(rule, name, 1e12)) < 1e12
    ]
    meaning = " ".join(field.description.split()) + (f" ({', '.join(bounds)})" if bounds else "")
    return f"| `{key}` | {default} | {meaning} |\n"


def rows(block, prefix=""):
    for key, field in block.model_fields.items():
        inner = settings_class(field.annotation)
        if inner is not field.annotation:
            yield row(prefix + key, field)
        if inner:
            many = typing.get_origin(field.annotation) is list
            yield from rows(inner, f"{prefix}{key}{'[].' if many else '.'}")


def tables():
    head = "| Key | Default | Meaning |\n|---|---|---|\n"
    limits = (f"| {what} | {limit:,} |\n" for what, limit in LIMITS.items())
    found = {"top": head, "limits": "| What | At most |\n|---|---|\n" + "".join(limits)}
    for key, field in ScenarioSettings.model_fields.items():
        block = settings_class(field.annotation)
        if block is not field.annotation:
            found["top"] += row(key, field)
        if block:
            found[key] = head + "".join(rows(block))
    return found


def rewritten(text):
    return TABLE.sub(lambda match: match[1] + tables()[match[2]], text)


def test_the_page_gives_every_key_default_and_limit_as_the_code_has_it():
    text = PAGE.read_text(encoding="utf-8")
    assert {match[2] for match in TABLE.finditer(text)} == set(tables())
    assert text == rewritten(text), f"to update the page, run: python {__file__}"


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
