"""What every command has in common."""

import io
import json
import math
import shlex
import subprocess
import sys

import numpy as np
import pytest

from hybrid_mpc_ros.cli.entry_points import COMMANDS
from hybrid_mpc_ros.cli.output import show, to_json
from hybrid_mpc_ros.errors import InputError, RunError


def python(code, cwd):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=cwd)


def test_every_help_has_examples_and_imports_nothing_heavy(tmp_path):
    result = python(
        f"""
import contextlib, sys
from hybrid_mpc_ros.cli import main
for words in [[], *([name] for name in {list(COMMANDS)})]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
sys.exit(" ".join({{"numpy", "casadi", "pydantic", "rclpy"}} & set(sys.modules)) or 0)
""",
        tmp_path,
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.count("examples:") == 1 + len(COMMANDS)


def test_json_stands_alone_whatever_c_code_and_children_print(tmp_path):
    result = python(
        """
import ctypes, os
from hybrid_mpc_ros.cli import main, output, simulate
def run(args):
    print("python"), ctypes.CDLL(None).printf(b"libc"), os.system("echo child")
    return output.Output("text", {"cost": 1})
simulate.run = run
main(["simulate", "--json"])
""",
        tmp_path,
    )
    assert json.loads(result.stdout) == {"cost": 1}
    assert all(word in result.stderr for word in ("python", "libc", "child"))


def test_a_closed_pipe_gives_no_traceback(tmp_path):
    closed = "import os; reader, writer = os.pipe(); os.dup2(writer, 1); os.close(reader)"
    result = python(
        f"{closed}; from hybrid_mpc_ros.cli import main; main(['x', '--json'])", tmp_path
    )
    assert (result.returncode, result.stderr.count("\n")) == (0, 1)


def test_json_is_strict():
    text = to_json({"a": math.nan, "b": np.array([1.0, np.inf]), "c": np.int64(2)})
    assert json.loads(text, parse_constant=pytest.fail) == {"a": None, "b": [1, None], "c": 2}


@pytest.mark.parametrize(
    ("error", "status"),
    [(InputError("a\nb"), 2), (RunError("a"), 1), (OSError("full"), 1), (KeyboardInterrupt(), 130)],
)
def test_an_error_is_one_line_and_a_status(hybrid_mpc, monkeypatch, error, status):
    def run(args):
        raise error

    monkeypatch.setattr("hybrid_mpc_ros.cli.simulate.run", run)
    plain, as_json = hybrid_mpc("simulate"), hybrid_mpc("simulate", "--json")
    assert (plain.status, plain.out, plain.err.count("\n")) == (status, "", 1)
    assert (as_json.status, list(json.loads(as_json.out))) == (status, ["error"])


def test_a_misspelt_command_gets_the_nearest(hybrid_mpc):
    result = hybrid_mpc("simulat")
    assert result.status == 2
    assert "did you mean 'simulate'" in result.err


@pytest.mark.parametrize(
    ("module", "words", "package"),
    [
        ("viser", ["demo", "--view"], "viser>="),
        ("rosbags", ["report", "bag"], "rosbags>="),
        ("rclpy", ["controller"], "ros-rclpy"),
    ],
)
def test_a_missing_extra_gives_the_command_that_installs_it(module, words, package, tmp_path):
    code = f"import sys; sys.modules['{module}'] = None; from hybrid_mpc_ros.cli import main"
    result = python(f"{code}; sys.exit(main({words}))", tmp_path)
    [line] = result.stderr.splitlines()
    command = shlex.split(line.partition("run: ")[2])
    assert result.returncode == 1
    assert command[:4] == [sys.executable, "-m", "pip", "install"]
    assert any(word.startswith(package) for word in command)


def test_a_name_that_the_terminal_cannot_show_is_escaped(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr("sys.stdout", terminal)
    show("épaule")
    assert terminal.buffer.getvalue() == b"\\xe9paule\n"
