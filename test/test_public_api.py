"""What was written for a release keeps working. Each has a folder in fixtures/releases."""

import json
import pkgutil
import re
import runpy
import shutil
from pathlib import Path

import pytest
from public_api import can_import, describe, exported

from hybrid_mpc_ros.scenario import ScenarioSettings
from hybrid_mpc_ros.scenario.validation import settings_class

ROOT = Path(__file__).parents[1]
RELEASES = ROOT / "test" / "fixtures" / "releases"


def each(pattern):
    paths = sorted(RELEASES.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda p: str(p.relative_to(RELEASES)))


def accepts_the_calls_of(old, new):
    """Whether the parameters `new` take every call that `old` took."""

    def positional(parameters):
        return [name.rstrip("=") for name in parameters if name[0] != "*"]

    def required(parameters):
        return {name.lstrip("*") for name in parameters if name[-1] != "="}

    return (
        positional(new)[: len(positional(old))] == positional(old)
        and {name.strip("*=") for name in old} <= {name.strip("*=") for name in new}
        and required(new) <= required(old)
    )


@pytest.mark.parametrize("new", [["b=", "a="], ["a"], ["a", "b"], ["a", "b=", "*c"], ["a", "*b="]])
def test_a_reordered_removed_or_required_parameter_is_a_break(new):
    assert accepts_the_calls_of(["a", "b="], ["a=", "b=", "c=", "*d="])
    assert not accepts_the_calls_of(["a", "b="], new)


@each("python.json")
def test_every_released_name_has_its_attributes_and_takes_its_arguments(path):
    for name, members in json.loads(path.read_text()).items():
        if not can_import(name):
            continue
        now = describe(pkgutil.resolve_name(name))
        assert members.keys() <= now.keys(), name
        for member, parameters in members.items():
            assert parameters is None or accepts_the_calls_of(parameters, now[member]), (
                f"{name}.{member}"
            )


@each("interfaces.json")
def test_every_released_flag_key_topic_and_parameter_is_there(path, hybrid_mpc):
    released = json.loads(path.read_text())
    for command, flags in released["flags"].items():
        assert set(flags) <= set(re.findall(r"--[\w-]+", hybrid_mpc(command, "--help").out))
    for key in released["keys"]:
        block = ScenarioSettings
        for part in key.split("."):
            block = settings_class(block.model_fields[part].annotation)
    for module in released["runnable"]:
        assert (ROOT / module.replace(".", "/") / "__main__.py").is_file()
    # Another test holds these tables to what the nodes do.
    page = (ROOT / "docs" / "topics.md").read_text("utf-8")
    assert set(released["ros"]) <= set(re.findall(r"^\| `([^`]+)`", page, re.MULTILINE))


@each("programs/*.py")
def test_a_program_of_a_release_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(path.parent, tmp_path / "programs"))
    runpy.run_path(path.name)


def test_the_manual_lists_every_exported_name():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    rows = re.findall(r"^\| `(hybrid_mpc_ros[\w.]*)` \| ([^|]*) \|", page, re.MULTILINE)
    listed = {module: re.findall(r"`(\w+)`", names) for module, names in rows}
    for module in filter(can_import, listed):
        assert all(hasattr(pkgutil.resolve_name(module), name) for name in listed[module])
    for module, names in exported().items():
        assert set(names) == set(listed[module])
