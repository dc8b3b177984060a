"""What was written for a release keeps working. Each has a folder in fixtures/releases."""

import json
import pkgutil
import re
import runpy
import shutil
from pathlib import Path

import pytest
from public_api import can_import, describe, exported, signature

from hybrid_mpc_ros.scenario import ScenarioSettings
from hybrid_mpc_ros.scenario.validation import settings_class

ROOT = Path(__file__).parents[1]
RELEASES = ROOT / "test" / "fixtures" / "releases"
WITH_METHODS = {"Controller", "Plant", "Scenario", "StateAssembler", "Supervisor"}
"""The classes of which the manual lists every method."""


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


def rows_of_the_manual():
    """For each module with a section in docs/api.md: by name, its signature and its sentence."""
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    sections = re.findall(r"^### `([\w.]+)`\n(.*?)(?=^#|\Z)", page, re.MULTILINE | re.DOTALL)
    row = re.compile(r"^\| `(([\w.]+)[^`]*)` \| (.*) \|$", re.MULTILINE)
    return {
        module: {name: (written, sentence) for written, name, sentence in row.findall(text)}
        for module, text in sections
    }


def line(module, name, sentence="WHAT IT DOES."):
    return f"{module}: | `{signature(module, name) if can_import(module) else name}` | {sentence} |"


def test_a_signature_shows_the_order_the_kind_and_the_default_of_each_parameter():
    written = signature("hybrid_mpc_ros.mpcc", "follow_path")
    assert written == "follow_path(problem, w0, parameters, iterations=1, *, hessian='exact')"


def test_the_manual_lists_every_exported_name_and_no_other():
    listed, missing = rows_of_the_manual(), []
    for module, names in exported().items():
        wanted = list(names)
        for owner in WITH_METHODS.intersection(names):
            members = describe(pkgutil.resolve_name(f"{module}:{owner}"))
            wanted += [f"{owner}.{k}" for k, v in members.items() if v is not None and k != "()"]
        missing += [line(module, name) for name in wanted if name not in listed.get(module, ())]
        assert {name.partition(".")[0] for name in listed.get(module, ())} <= set(names), module
    assert not missing, "\n".join(["docs/api.md lacks these rows:", *missing])


def test_the_manual_gives_each_name_its_signature_and_a_sentence():
    wrong = []
    for module, rows in rows_of_the_manual().items():
        for name, (written, sentence) in rows.items():
            assert re.fullmatch(r".*[a-z].*\.", sentence), f"{module}.{name} has no sentence"
            if can_import(module) and written != signature(module, name):
                wrong.append(line(module, name, sentence))
    assert not wrong, "\n".join(["in docs/api.md, these rows must read:", *wrong])
