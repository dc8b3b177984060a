"""The page that maps the paper to the code names only what exists."""

import dataclasses
import pkgutil
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "paper.md").read_text("utf-8")
QUOTED = set(re.findall(r"`([^`\s]+)`", PAGE))


def exists(name):
    owner, _, member = f"hybrid_mpc_ros.{name}".rpartition(".")
    found = pkgutil.resolve_name(owner)
    # A field without a default is no attribute of its class.
    fields = getattr(found, "model_fields", ())
    if dataclasses.is_dataclass(found):
        fields = [field.name for field in dataclasses.fields(found)]
    return member in fields or hasattr(found, member)


def test_the_code_that_it_names_exists():
    dotted = {name for name in QUOTED if re.fullmatch(r"\w+(\.\w+)+", name)}
    names = {name for name in dotted if not name.endswith((".json", ".png"))}
    assert names
    assert not {name for name in names if not exists(name)}


def test_the_tests_that_it_names_exist():
    sources = "".join(path.read_text("utf-8") for path in ROOT.glob("test/**/test_*.py"))
    names = {name for name in QUOTED if name.startswith("test_")}
    assert names
    assert not names - set(re.findall(r"^def (\w+)", sources, re.MULTILINE))


def test_the_files_that_it_names_exist():
    paths = {name for name in QUOTED if "/" in name}
    assert paths
    assert not {path for path in paths if not (ROOT / path).is_file()}
